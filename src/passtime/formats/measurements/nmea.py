"""NMEA 0183 from the satellite's receiver. GGA or GNS gives each fix, and RMC or ZDA the date."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.formats.measurements.fixes import LOWEST_M, as_tracks, from_geodetic, in_orbit
from passtime.formats.text import Text
from passtime.formats.times import day_number
from passtime.measurements.tracks import Track
from passtime.timescale import DAY, MINUTE, from_posix

SIGNATURE = re.compile(r"\$[A-Z]{2}(GGA|GNS|RMC|ZDA),[\d.]*,")
# A logger may put its own time before a sentence, and a cut line runs into the next one.
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|GNS|RMC|ZDA),[^$*\s\"]*)(?:\*([0-9A-Fa-f]{2}))?")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)", re.ASCII)
_ANGLE = re.compile(r"(\d{0,3})([0-5]\d(?:\.\d*)?)", re.ASCII)
_MEASURED = {"GGA": "12345", "GNS": "ADPRF"}  # the others are no fix, dead reckoning, typed in or simulated
_NOWHERE = (math.nan,) * 3


class _Reading(NamedTuple):
    line: int
    minute: int  # of the day
    second: float
    day: float = math.nan  # since 1970, in a sentence that gives the date
    place: tuple[float, ...] = _NOWHERE  # in radians, and metres above the ellipsoid


def read_nmea(text: Text) -> list[Track]:
    readings = list[_Reading]()
    for line, kind, fields in _sentences(text):
        try:
            readings += _reading(text, line, kind, fields)
        except (ValueError, IndexError):
            text.remark(line, "sentences that are cut short or garbled are left out.")
    rows = np.array([(*each[:4], *each.place) for each in readings]).reshape(-1, 7)
    lines, minute, second, day = rows[:, :4].T
    position, is_date = from_geodetic(*rows[:, 4:].T), np.isfinite(day)
    if is_date.all():
        raise text.error(None, "no sound GGA or GNS sentence gives a time and a height. Log those too.")
    if not (sound := in_orbit(position)).any():
        raise text.error(int(lines[~is_date][0]), f"no sentence holds a fix above {LOWEST_M / 1000:.0f} km.")
    if not is_date.any():
        raise text.error(
            int(lines[0]), "GGA has no date, and no valid RMC or ZDA sentence gives it. Log one of those too."
        )
    # The seconds are added last, so that 23:59:60 is the leap second.
    times = from_posix(_days(minute * MINUTE + second, day, sound | is_date) * DAY + minute * MINUTE) + second
    return as_tracks(text, times[~is_date], position[~is_date], lines[~is_date].astype(int), sound[~is_date])


def _sentences(text: Text) -> Iterator[tuple[int, str, list[str]]]:
    """Where most sentences have a checksum, one that lacks it was cut short."""
    found = [(line, m[1], m[2], m[3]) for line, words in text.lines() for m in _SENTENCE.finditer(words)]
    are_checked = sum(checksum is not None for *_, checksum in found) >= len(found) / 2
    for line, body, kind, checksum in found:
        if reduce(xor, body.encode()) == int(checksum, 16) if checksum else not are_checked:
            yield line, kind, body.split(",")
        else:
            text.remark(line, "sentences whose checksum is wrong or missing are left out.")


def _reading(text: Text, line: int, kind: str, fields: Sequence[str]) -> list[_Reading]:
    """Nothing for a sentence in which the receiver does not yet know the time."""
    if not fields[1] or (kind == "RMC" and fields[2] != "A") or (kind == "ZDA" and not fields[2].strip("0")):
        return []
    if not (clock := _CLOCK.fullmatch(fields[1])):
        raise ValueError
    when = line, 60 * int(clock[1]) + int(clock[2]), float(clock[3])
    if kind == "ZDA":
        return [_Reading(*when, day=day_number(int(fields[4]), int(fields[3]), int(fields[2])))]
    if kind == "RMC":
        day, month, year = (int(fields[9][at : at + 2]) for at in (0, 2, 4))
        return [_Reading(*when, day=day_number(year + (1900 if year >= 80 else 2000), month, day))]
    if set(fields[6]).isdisjoint(_MEASURED[kind]) or not fields[9]:
        return [_Reading(*when)]
    if not (separation := fields[11 if kind == "GGA" else 10]):
        text.remark(line, "the geoid's separation is not given, so the heights are taken as above the ellipsoid.")
    if not abs(height_m := float(fields[9]) + float(separation or 0)) < 1e30:
        raise ValueError
    return [_Reading(*when, place=(_angle(fields[2], fields[3], "NS"), _angle(fields[4], fields[5], "EW"), height_m))]


def _angle(word: str, side: str, sides: str) -> float:
    if not (match := _ANGLE.fullmatch(word)):
        raise ValueError
    return math.radians(int(match[1] or 0) + float(match[2]) / 60) * (1, -1)[list(sides).index(side)]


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
