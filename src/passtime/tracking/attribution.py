"""Whose measurements these are: which station took them, and of which satellite."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from passtime.arrays import norm
from passtime.errors import InputError, quote
from passtime.orbit.sources import Orbit
from passtime.orbit.station import Route, Station
from passtime.tracking.tracks import Track

_SAME_PLACE_M = 3000.0
_PLACEHOLDERS = {"", "sat", "satellite", "sc", "spacecraft", "target", "unknown", "na"}


def at_stations(
    tracks: Sequence[Track], stations: Mapping[str, Station], folder: str | None = None
) -> tuple[list[Track], list[InputError]]:
    """Give one file's tracks the names of known stations, and say which could not be placed.

    The name or position in the file comes first, then the folder that it lies in, then the only station there is.
    """
    known = {_folded(name): s.name for s in stations.values() for name in (*s.aliases, s.name)}
    one_name = len({track.station for track in tracks}) == 1
    placed, strays = [], {}
    for track in tracks:
        name = known.get(_folded(track.station)) or _standing_at(track, stations.values())
        if name is None and (one_name or not track.station):
            if folder is not None:
                name = known.get(_folded(folder))
            if name is None and len(stations) == 1 and track.place is None:
                (only,) = stations.values()
                name = None if track.station and only.aliases else only.name
        if name is not None:
            placed.append(replace(track, station=name))
        elif track.station not in strays:
            cause = (
                f"the station {quote(track.station)} is unknown. Add it, or make it an alias of a known one."
                if track.station
                else "the station is not named. Add a station column, or put the file in its station's folder."
            )
            strays[track.station] = InputError(track.file, int(track.lines[0]), cause)
    return placed, list(strays.values())


def _standing_at(track: Track, stations: Iterable[Station]) -> str | None:
    if track.place is None:
        return None
    time = track.times[:1]
    here = Station(name="", route=Route.fixed(*track.place)).site(time).position
    distances = {station.name: float(norm(station.site(time).position - here)[0]) for station in stations}
    name = min(distances, key=distances.__getitem__, default=None)
    return name if name is not None and distances[name] < _SAME_PLACE_M else None


def require_target(track: Track, orbit: Orbit, aliases: Sequence[str] = ()) -> None:
    """Refuse measurements that name another satellite. Like is compared with like: number, designator or name."""
    target = _plain(track.target)
    if target in _PLACEHOLDERS or target in map(_plain, (*aliases, orbit.name, orbit.designator)):
        return
    if target.isdecimal():
        differs = orbit.catalogue_number not in (None, int(target))
    elif re.fullmatch(r"\d{7}[a-z]{1,3}", target):
        differs = _plain(orbit.designator) not in _PLACEHOLDERS
    else:
        name = _plain(orbit.name)
        differs = name not in _PLACEHOLDERS and name not in target and target not in name
    if differs:
        labels = ", ".join(str(label) for label in (orbit.name, orbit.catalogue_number, orbit.designator) if label)
        raise InputError(
            track.file,
            int(np.min(track.lines)),
            f"these measurements are of another object, {quote(track.target)}; {orbit.file} is of {quote(labels)}. "
            "If they are one satellite, give that name with --satellite, or among the satellite's aliases.",
        )


def _folded(name: str) -> str:
    """macOS spells a letter such as ї in two parts, and an editor in one."""
    return unicodedata.normalize("NFC", name).casefold()


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", _folded(name))
