"""NMEA 0183 from the satellite's receiver. GGA or GNS gives each fix, and RMC or ZDA the date."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.formats.contents import Contents
from passtime.formats.measurements.fixes import LOWEST_M, as_tracks, from_geodetic, in_orbit
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.timescale import DAY, MINUTE, from_posix

SIGNATURE = re.compile(r"\$[A-Z]{2}(GGA|GNS|RMC|ZDA),[\d.]*,")
# A logger may put its own time before a sentence, and a cut line runs into the next one.
_SENTENCE = re.compile(r"(\$[A-Z]{2}(?:GGA|GNS|RMC|ZDA),[^$*\s\"]*)(?:\*([0-9A-Fa-f]{2}))?")
# GGA's qualities and GNS's modes of a measured fix. The others are no fix, dead reckoning, typed in or simulated.
_MEASURED = frozenset("12345ADPRF")
_LEAP_SECOND = re.compile(r"235960(\.[0-9]*)?")
_GARBLED = "sentences that are cut short or garbled are left out."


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
    for line, message in _messages(text):
        try:
            if _knows_the_time(message):
                readings.append(_reading(text, line, message))
        except (AttributeError, TypeError, ValueError):  # pynmeagps omits a missing field, and empties a garbled one
            text.remark(line, _GARBLED)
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


def _messages(text: Text) -> Iterator[tuple[int, Any]]:
    """Each sentence's line and its `NMEAMessage`. Where most have a checksum, one that lacks it was cut short."""
    import pynmeagps  # type: ignore[import-untyped]

    found = [(line, *sentence) for line, content in text.lines() for sentence in _SENTENCE.findall(content)]
    most_have_one = sum(bool(checksum) for _, _, checksum in found) >= len(found) / 2
    for line, body, checksum in found:
        validate = pynmeagps.VALCKSUM if checksum or most_have_one else pynmeagps.VALNONE
        try:
            yield line, pynmeagps.NMEAReader.parse(f"{body}*{checksum}".encode(), validate=validate)
        except pynmeagps.NMEAParseError:
            text.remark(line, "sentences whose checksum is wrong or missing are left out.")
        except pynmeagps.NMEATypeError:
            text.remark(line, _GARBLED)


def _knows_the_time(message: Any) -> bool:
    if not message.payload[0]:
        return False
    if message.msgID == "RMC":
        return bool(message.status == "A")
    if message.msgID == "ZDA":
        return bool(message.day)
    return True


def _reading(text: Text, line: int, message: Any) -> _Reading:
    clock = message.payload[0]  # hhmmss.ss
    if _LEAP_SECOND.fullmatch(clock):  # which pynmeagps cannot hold
        when = line, 23 * 60 + 59, float(clock[4:])
    else:
        when = line, 60 * message.time.hour + message.time.minute, message.time.second + message.time.microsecond / 1e6
    if message.msgID == "ZDA":
        return _Reading(*when, day=day_number(message.year, message.month, message.day))
    if message.msgID == "RMC":
        return _Reading(*when, day=day_number(message.date.year, message.date.month, message.date.day))
    mode = str(message.quality) if message.msgID == "GGA" else message.posMode
    if _MEASURED.isdisjoint(mode) or message.alt == "":
        return _Reading(*when)
    if message.sep == "":
        text.remark(line, "the geoid's separation is not given, so the heights are taken as above the ellipsoid.")
    height_m = message.alt + (message.sep or 0.0)
    if not abs(height_m) < 1e30 or message.NS not in ("N", "S") or message.EW not in ("E", "W"):
        raise ValueError
    return _Reading(*when, latitude_deg=float(message.lat), longitude_deg=float(message.lon), height_m=height_m)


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
