"""Lists of stations: STRF's `sites.txt`, and SINEX."""

import re
from collections import defaultdict
from functools import partial

import numpy as np

from passtime.errors import InputError
from passtime.formats.contents import Contents, UnknownFormatError
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.measurements.attribution import station_key
from passtime.measurements.site_selection import Sites
from passtime.orbit.earth import geodetic
from passtime.orbit.station import Route, Station
from passtime.timescale import DAY, Instant, Posix, from_posix

SITES_SIGNATURE = re.compile(r"^[ \t]*\d{1,9}[ \t]+\S{1,4}([ \t]+[-+−]?\d+[.,]\d+){2}[ \t]+[-−]?\d+", re.MULTILINE)
SINEX_SIGNATURE = re.compile(r"\A\s*%=SNX")
FORMAT = "station list"
_YEAR_S = 365.25 * DAY


def read_sites(text: Text) -> Contents:
    """A faulty site is an error only once a measurement names it."""
    found: dict[str, tuple[int, str, tuple[float, ...]]] = {}  # each site's first line, number and place
    faults: dict[str, InputError] = {}
    for line, content in text.lines():
        words = content.split()
        if not words[0].isdecimal():
            continue
        try:
            place = _place(text, line, words)
            first, _, before = found.setdefault(station_key(words[0]), (line, words[0], place))
            if not np.allclose(place, before, rtol=0, atol=[2e-4, 2e-4, 20]):
                raise text.error(line, f"the site {words[0]} is at another place on line {first}. Keep one of the two.")
        except InputError as error:
            faults.setdefault(station_key(words[0]), error)
    sound = [
        Station(name=name, route=Route.fixed(*place)) for key, (_, name, place) in found.items() if key not in faults
    ]
    sites = Sites(sound, faults)
    return Contents(format=FORMAT, site_lists=[lambda _: sites])


def _place(text: Text, line: int, words: list[str]) -> tuple[float, ...]:
    if len(words) < 5:
        raise text.error(line, "a site needs its number, ID, latitude, longitude and height.")
    latitude, longitude, height = (text.number(line, word, "a coordinate") for word in words[2:5])
    if abs(latitude) > 90 or abs(longitude) > 360 or abs(height) > 20e3:
        raise text.error(line, "the position is not on the Earth.")
    return latitude, longitude, height


def read_sinex(text: Text) -> Contents:
    if "+SOLUTION/ESTIMATE" not in text.content:
        raise UnknownFormatError(text.name, None, "the SINEX file has no station coordinates (SOLUTION/ESTIMATE).")
    _sinex_sites(text, 0.0)  # so that a faulty file is refused when it arrives
    return Contents(format=FORMAT, site_lists=[partial(_sinex_sites, text)])


def _sinex_sites(text: Text, at: Instant) -> Sites:
    """Each marker where it stood at a time, plate motion included. Eccentricities, a few metres, are not added."""
    block, starts = "", {}
    solutions: dict[tuple[str, ...], dict[str, tuple[float, Instant]]] = defaultdict(dict)
    for line, content in text.lines():
        words = content.split()
        try:
            if content[0] in "+-":
                block = words[0]
            elif content[0] == " " and block == "+SOLUTION/EPOCHS":
                starts[tuple(words[:3])] = _sinex_time(words[4])
            elif content[0] == " " and block == "+SOLUTION/ESTIMATE":
                solutions[tuple(words[2:5])][words[1]] = text.number(line, words[8], words[1]), _sinex_time(words[5])
        except (ValueError, IndexError, OverflowError):
            raise text.error(line, "the SINEX record is incomplete or malformed.") from None

    def precedence(solution: tuple[str, ...]) -> tuple[bool, float]:
        """The solution in force sorts last. It is the latest that had started, or else the earliest."""
        start = starts.get(solution, -np.inf)
        return start <= at, -abs(at - start)

    stations = {}
    for key in sorted(solutions, key=precedence):
        found = solutions[key]
        if all(f"STA{axis}" in found for axis in "XYZ"):
            years = (at - found["STAX"][1]) / _YEAR_S
            place = np.array([found[f"STA{axis}"][0] + years * found.get(f"VEL{axis}", (0.0,))[0] for axis in "XYZ"])
            latitude, longitude, height = map(float, geodetic(place))
            stations[key[0]] = Station(
                name=key[0], route=Route.fixed(np.degrees(latitude), np.degrees(longitude), height)
            )
    if not stations:
        raise text.error(None, "the SINEX file has no station coordinates (no SOLUTION/ESTIMATE block).")
    return Sites(sorted(stations.values(), key=lambda station: station.name))


def _sinex_time(word: str) -> Instant:
    year, day, second = map(int, word.split(":"))
    if year < 100:
        year += 1900 if year > 50 else 2000
    return float(from_posix(Posix((day_number(year, 1, 1) + day - 1) * DAY + second)))
