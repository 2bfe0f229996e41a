"""A new lake, and the first tables of its configuration."""

import secrets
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
    """Make a lake, and return what to tell its owner. Satellites are named by number, and the station is `home`."""
    numbers, config = list(dict.fromkeys(map(_number, satellites))), f"{address}/{CONFIG_FILE}"
    tables = [_station_table(station)] if station is not None else []
    tables += [f"[satellites.{number}]\ncatalogue_number = {number}\n{_PRODUCTS}" for number in numbers]
    if numbers:
        tables.append(f'[orbits]\nsource = "{source}"\n')
    if Lake.at(address).blobs.stat(CONFIG_FILE):
        held = Lake.create(address).blobs.get(CONFIG_FILE)
        if missing := "\n".join(table for table in tables if table.encode() not in held).strip():
            raise PasstimeError(f"{address} is a lake already, and was left as it is. {config} would need:\n{missing}")
        return f"{address} is a lake already, and was left as it is."

    template = (files("passtime.config") / "template.toml").read_text(encoding="utf-8")
    if numbers and source == "space-track":
        tables.insert(0, _schedule_for_space_track())
    lake = Lake.create(address, "\n".join([template, *tables]))
    if isinstance(lake.blobs, Disk):
        for number in numbers:
            (lake.blobs.root / lake.inbox(str(number))).mkdir(exist_ok=True)
    steps = _next_steps(address, source, has_station=station is not None, has_satellites=bool(numbers))
    before = f"{', '.join(steps)}, and then " if steps else ""
    return f"Made the lake {address}. For a forecast, {before}use `passtime run`."


def _next_steps(address: str, source: OrbitSource, *, has_station: bool, has_satellites: bool) -> list[str]:
    steps = []
    if unnamed := [what for what, has in (("a station", has_station), ("a satellite", has_satellites)) if not has]:
        steps.append(f"name {' and '.join(unnamed)} in {address}/{CONFIG_FILE}")
    if not has_satellites or source == "none":
        steps.append(f"put the orbit and the sessions in {address}/inbox/SATELLITE")
    elif source == "space-track":
        steps.append(f"set {' and '.join(LOGIN)}")
    return steps


def _schedule_for_space_track() -> str:
    minute = secrets.choice([*range(5, 26), *range(35, 56)])
    why = "Space-Track asks for a random minute, away from :00 and :30"
    return f'[schedule]\ndaily_cron = "{minute} 6 * * *"  # {why}\n'


def _number(word: str) -> int:
    if number := catalogue_number(word):
        return number
    raise PasstimeError(f"--satellite takes a catalogue number, such as 25544 for the ISS, and not {quote(word)}.")


def _station_table(place: str) -> str:
    latitude, longitude, height = coordinates(place, instead="")
    return f"[stations.home]\nlatitude_deg = {latitude}\nlongitude_deg = {longitude}\nheight_m = {height}\n"
