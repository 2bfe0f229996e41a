"""The scorecard: each recent pass, as it was forecast and as it came. Each run carries it on from the one before.

A pass is entered once, from the last forecast that was issued at least half a day before it. It stays open until a
session or a later TLE says when it came, which may be some runs later.
"""

from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats, Words
from passtime.lag.from_marks import culmination_near
from passtime.lag.observation import Lag, Status
from passtime.orbit import analytical
from passtime.orbit.ephemeris import STEP_S
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.station import Station
from passtime.timescale import DAY, HOUR, Instant

SAME_PASS_S = HOUR / 2
TLE_NOISE_S = 0.05  # of a TLE just before its epoch, against another TLE
_TLE_ERROR_S = 0.15  # and against the real satellite, which another kind of orbit follows more closely
_LEAST_LEAD_S = 12 * HOUR  # at a shorter lead, the TLE that scores a pass is nearly the one that forecast it
_TLE_WITHIN_S = 12 * HOUR
_OPEN_S, _KEPT_S, _MOST_KEPT = 3 * DAY, 30 * DAY, 500


class Truth(StrEnum):
    """What gave the real time of a pass."""

    NONE_YET = ""
    SESSION = "session"
    TLE = "TLE"


class Rival(StrEnum):
    """What the uncorrected plan was."""

    NEWEST_TLE = "newest TLE"
    PLAN = "plan"


class Entry(NamedTuple):
    """One pass. Its errors are of the time of culmination, since a lag changes its meaning with the plan.

    While the entry is open, the forecast's own culmination stands in for the real one.
    """

    station: str
    culmination_utc: Instant
    forecast_as_of_utc: Instant
    error_s: float
    sigma_s: float
    uncorrected_error_s: float
    truth: str
    rival: str

    def settled(self, real: Instant, sigma_s: float, truth: Truth) -> "Entry":
        early_s = self.culmination_utc - real
        return self._replace(
            culmination_utc=real,
            error_s=self.error_s + early_s,
            sigma_s=float(np.hypot(self.sigma_s, sigma_s)),
            uncorrected_error_s=self.uncorrected_error_s + early_s,
            truth=str(truth),
        )


class Scorecard(NamedTuple):
    entries: Sequence[Entry]  # in order of time
    new: Sequence[Entry]  # those that this run settled


def entries_of(passes: Mapping[str, Any], rival: str, as_of: Instant) -> list[Entry]:
    """Open entries for the passes of an earlier forecast that are past, or less than half a day after `as_of`."""
    names = ("station", "culmination_utc", "as_of_utc", "sigma_s", "planned_culmination_utc")
    return [
        Entry(station, time, issued, 0.0, sigma_s, planned - time, str(Truth.NONE_YET), rival)
        for station, time, issued, sigma_s, planned in zip(*(passes[name].tolist() for name in names), strict=True)
        if time < as_of + _LEAST_LEAD_S
    ]


def merged(parts: Sequence[Sequence[Entry]], moved: Collection[str] = ()) -> list[Entry]:
    """One entry for each pass, from the first part that has it. Open entries of `moved` stations are dropped."""
    found = list[Entry]()
    for part in parts:
        stations, times = np.array([e.station for e in found], dtype=str), np.array([e.culmination_utc for e in found])
        found += [entry for entry in part if not (len(times) and _is_same(entry, stations, times).any())]
    return sorted((entry for entry in found if entry.truth or entry.station not in moved), key=_in_order)


def settle(
    entries: Sequence[Entry],
    lags: Sequence[Lag],
    orbits: Sequence[Orbit],
    stations: Mapping[str, Station],
    as_of: Instant,
) -> Scorecard:
    """Close the open entries by sessions, or else by the next TLE. A TLE scores only one pass of a revolution."""
    card = _by_sessions(entries, lags)
    sets = sorted((o for o in orbits if isinstance(o, Elements) and not o.is_export), key=lambda o: o.epoch)
    sets = [each for each in sets if each.catalogue_number == sets[-1].catalogue_number]
    epochs, judged = [each.epoch for each in sets], [entry.culmination_utc for entry in card if entry.truth]
    for row, entry in enumerate(card):
        if entry.truth or entry.station not in stations:
            continue
        time = entry.culmination_utc
        later = int(np.searchsorted(epochs, time))
        is_judged = any(abs(time - other) < SAME_PASS_S for other in reversed(judged))
        if is_judged or later == len(sets) or epochs[later] - time > _TLE_WITHIN_S:
            continue
        if np.isfinite(real := _culmination(sets[later], stations[entry.station], time)):
            card[row] = entry.settled(real, TLE_NOISE_S if entry.rival == Rival.NEWEST_TLE else _TLE_ERROR_S, Truth.TLE)
            judged.append(real)

    scored, known = [e for e in card if e.truth and e.culmination_utc > as_of - _KEPT_S], set(entries)
    waiting = [entry for entry in card if not entry.truth and entry.culmination_utc > as_of - _OPEN_S]
    return Scorecard(
        entries=sorted([*scored[-_MOST_KEPT:], *waiting], key=_in_order),
        new=[entry for entry in card if entry.truth and entry not in known],
    )


def _by_sessions(entries: Sequence[Entry], lags: Sequence[Lag]) -> list[Entry]:
    """A pass whose session has since been rejected, as by `exclude`, is struck off."""
    sessions = [lag for lag in lags if lag.station]
    stations, times = np.array([lag.station for lag in sessions], dtype=str), np.array([lag.time for lag in sessions])
    card = []
    for entry in entries:
        rows = np.flatnonzero(_is_same(entry, stations, times)) if sessions and entry.truth != Truth.TLE else ()
        own = [sessions[row] for row in rows]
        if entry.truth and own and all(lag.status == Status.REJECTED for lag in own):
            continue
        usable = [lag for lag in own if lag.status == Status.OK and lag.start > entry.forecast_as_of_utc]
        lag = min((lag for lag in usable if np.isfinite(lag.culmination)), key=lambda lag: lag.sigma_s, default=None)
        card.append(entry.settled(lag.culmination, lag.sigma_s, Truth.SESSION) if lag and not entry.truth else entry)
    return card


def _culmination(elements: Elements, station: Station, near: Instant) -> Instant:
    """NaN if these elements have none there."""
    middle, half = round((near - elements.epoch) / STEP_S), round(SAME_PASS_S / STEP_S)
    path = analytical.propagate(elements, middle - half, middle + half)
    return culmination_near(near, 0.0, station, path)[0] if len(path.times) > half else np.nan


def _is_same(entry: Entry, stations: Words, times: Floats) -> Bools:
    return np.asarray((np.abs(times - entry.culmination_utc) < SAME_PASS_S) & (stations == entry.station))


def _in_order(entry: Entry) -> tuple[Instant, str]:
    return entry.culmination_utc, entry.station
