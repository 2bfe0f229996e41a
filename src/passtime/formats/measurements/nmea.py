"""NMEA 0183 from the satellite's receiver. GGA or GNS gives each fix, and RMC or ZDA the date.

pynmeagps checks the sentences, names their fields and converts them. Its `NMEAMessage` is not used, since converting
every field makes a long log four times as slow to read.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.formats.contents import Contents
from passtime.formats.measurements.fixes import LOWEST_M, as_tracks, from_geodetic, in_orbit
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.timescale import DAY, MINUTE, from_posix

SIGNATURE = re.compile(r"\$[A-Z]{2}(GGA|GNS|RMC|ZDA),[\d.]*,")
# A logger may put its own time before a sentence, and a cut line runs into the next one.
_SENTENCE = re.compile(r"\$([A-Z]{2}(?:GGA|GNS|RMC|ZDA),[^$*\s\"]*)(?:\*([0-9A-Fa-f]{2}))?")
# GGA's qualities and GNS's modes of a measured fix. The others are no fix, dead reckoning, typed in or simulated.
# Quality 9 is NovAtel's, for a fix with SBAS corrections.
_MEASURED = frozenset("123459ADPRF")
_LEAP_SECOND = re.compile(r"235960(\.[0-9]*)?")


class _Reading(NamedTuple):
    line: int
    minute: int  # of the day
    second: float
    day: float = math.nan  # since 1970, in a sentence that gives the date
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    height_m: float = math.nan  # above the ellipsoid


def read_nmea(text: Text) -> Contents:
    readings = []
    for line, kind, fields in _sentences(text):
        try:
            if _knows_the_time(kind, fields):
                readings.append(_reading(text, line, kind, fields))
        except (KeyError, ValueError):
            text.remark(line, "sentences that are cut short or garbled are left out.")
    lines, minute, second, day, latitude, longitude, height = np.array(readings).reshape(-1, len(_Reading._fields)).T
    position = from_geodetic(np.radians(latitude), np.radians(longitude), height)
    is_date, sound = np.isfinite(day), in_orbit(position)
    if is_date.all():
        raise text.error(None, "no sound GGA or GNS sentence gives a time and a height. Log those too.")
    if not sound.any():
        raise text.error(int(lines[~is_date][0]), f"no sentence holds a fix above {LOWEST_M / 1000:.0f} km.")
    if not is_date.any():
        raise text.error(
            int(lines[0]), "GGA has no date, and no valid RMC or ZDA sentence gives it. Log one of those too."
        )
    days = _days(minute * MINUTE + second, day, sound | is_date)
    times = from_posix(days * DAY + minute * MINUTE) + second  # in this order, 23:59:60 is the leap second
    tracks = as_tracks(text, times[~is_date], position[~is_date], lines[~is_date].astype(int), sound[~is_date])
    return Contents(format="NMEA", tracks=tracks)


def _sentences(text: Text) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each sentence's line, type and fields. Where most have a checksum, one that lacks it was cut short."""
    import pynmeagps  # type: ignore[import-untyped]

    found = [(line, body, checksum) for line, row in text.lines() for body, checksum in _SENTENCE.findall(row)]
    most_have_one = sum(bool(checksum) for _, _, checksum in found) >= len(found) / 2
    for line, body, checksum in found:
        if (checksum or most_have_one) and checksum.upper() != pynmeagps.calc_checksum(body):
            text.remark(line, "sentences whose checksum is wrong or missing are left out.")
            continue
        address, *values = body.split(",")
        kind = address[2:]  # after the talker
        yield line, kind, dict(zip(pynmeagps.NMEA_PAYLOADS_GET[kind], values, strict=False))


def _knows_the_time(kind: str, fields: dict[str, str]) -> bool:
    if not fields["time"]:
        return False
    if kind == "RMC":
        return fields["status"] == "A"
    if kind == "ZDA":
        return bool(fields["day"].strip("0"))
    return True


def _reading(text: Text, line: int, kind: str, fields: dict[str, str]) -> _Reading:
    """Raises KeyError or ValueError for a field that is missing or garbled."""
    import pynmeagps

    if _LEAP_SECOND.fullmatch(fields["time"]):  # which a `datetime.time` cannot hold
        when = line, 23 * 60 + 59, float(fields["time"][4:])
    elif clock := pynmeagps.time2utc(fields["time"]):
        when = line, 60 * clock.hour + clock.minute, clock.second + clock.microsecond / 1e6
    else:
        raise ValueError
    if kind == "ZDA":
        return _Reading(*when, day=day_number(int(fields["year"]), int(fields["month"]), int(fields["day"])))
    if kind == "RMC":
        if not (date := pynmeagps.date2utc(fields["date"])):
            raise ValueError
        return _Reading(*when, day=day_number(date.year, date.month, date.day))
    if _MEASURED.isdisjoint(fields["quality" if kind == "GGA" else "posMode"]) or not fields["alt"]:
        return _Reading(*when)
    if not fields["sep"]:
        text.remark(line, "the geoid's separation is not given, so the heights are taken as above the ellipsoid.")
    height_m = float(fields["alt"]) + float(fields["sep"] or 0)
    if not abs(height_m) < 1e30:
        raise ValueError
    latitude_deg = float(pynmeagps.dmm2ddd(fields["lat"])) * {"N": 1, "S": -1}[fields["NS"]]
    longitude_deg = float(pynmeagps.dmm2ddd(fields["lon"])) * {"E": 1, "W": -1}[fields["EW"]]
    return _Reading(*when, latitude_deg=latitude_deg, longitude_deg=longitude_deg, height_m=height_m)


def _days(clock_s: Floats, dates: Floats, trusted: Bools) -> Floats:
    """The day of each sentence, from the date before or after it in the file, whichever is nearer in time.

    A clock that goes back has passed midnight. That of a sentence with no fix may show anything, and does not count.
    """
    midnights = np.zeros(len(clock_s))
    midnights[np.flatnonzero(trusted)[1:]] = np.diff(clock_s[trusted]) < -MINUTE
    midnights = np.cumsum(midnights)
    elapsed, dated = midnights * DAY + clock_s, np.flatnonzero(np.isfinite(dates))
    place = np.searchsorted(dated, np.arange(len(dates)))
    before, after = dated[np.maximum(place - 1, 0)], dated[np.minimum(place, len(dated) - 1)]
    source = np.where(np.abs(elapsed - elapsed[before]) <= np.abs(elapsed - elapsed[after]), before, after)
    return np.asarray(dates[source] + midnights - midnights[source])
