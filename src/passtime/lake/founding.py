"""A new lake, and the first tables of its configuration."""

from collections.abc import Sequence
from importlib.resources import files

from passtime.choices import OrbitSource
from passtime.errors import PasstimeError, quote
from passtime.formats.labels import catalogue_number
from passtime.ingest.downloads.orbit_feeds import LOGIN
from passtime.ingest.loose import coordinates
from passtime.store.disk import Disk
from passtime.store.lake import CONFIG_FILE, Lake

_PRODUCTS = 'products = ["report", "tle"]\n'  # a tracker reads outbox/fleet.tle, which gathers the TLEs


def found_lake(address: str, satellites: Sequence[str], station: str | None, source: OrbitSource) -> str:
    """Returns what to tell its owner. Satellites are named by their numbers, and the station is `home`."""
    numbers, config = list(dict.fromkeys(map(_number, satellites))), f"{address}/{CONFIG_FILE}"
    tables = [_station_table(station)] if station is not None else []
    tables += [f"[satellites.{number}]\ncatalogue_number = {number}\n{_PRODUCTS}" for number in numbers]
    tables += [f'[orbits]\nsource = "{source}"\n'] * bool(numbers)
    if Lake.at(address).blobs.stat(CONFIG_FILE):
        held = Lake.create(address).blobs.get(CONFIG_FILE)
        if missing := "\n".join(table for table in tables if table.encode() not in held).strip():
            raise PasstimeError(f"{address} is a lake already, and was left as it is. {config} would need:\n{missing}")
        return f"{address} is a lake already, and was left as it is."

    template = (files("passtime.config") / "template.toml").read_text(encoding="utf-8")
    lake = Lake.create(address, "\n".join([template, *tables]))
    for number in numbers:
        if isinstance(lake.blobs, Disk):
            (lake.blobs.root / lake.inbox(str(number))).mkdir(exist_ok=True)
    unnamed = " and ".join(["a station"] * (station is None) + ["a satellite"] * (not numbers))
    steps = [f"name {unnamed} in {config}"] * bool(unnamed)
    if not numbers or source == "none":
        steps.append(f"put the orbit and the sessions in {address}/inbox/SATELLITE")
    elif source == "space-track":
        steps.append(f"set {' and '.join(LOGIN)}")
    before = "".join(f"{step}, " for step in steps) + "and then " * bool(steps)
    return f"Made the lake {address}. For a forecast, {before}use `passtime run`."


def _number(word: str) -> int:
    if number := catalogue_number(word):
        return number
    raise PasstimeError(f"--satellite takes a catalogue number, such as 25544 for the ISS, and not {quote(word)}.")


def _station_table(place: str) -> str:
    latitude, longitude, height = coordinates(place, instead="")
    return f"[stations.home]\nlatitude_deg = {latitude}\nlongitude_deg = {longitude}\nheight_m = {height}\n"
