"""The lag from a mark, which is the time of culmination as an operator noted it.

The lag is the one that moves the planned culmination onto the mark: the root of d(sin elevation)/dt at that time.
"""

import numpy as np
from scipy.optimize import brentq

from passtime.lag import hints
from passtime.lag.search import REACH_S
from passtime.measurements.channels import UnfitError
from passtime.measurements.sessions import Session
from passtime.measurements.tracks import Kind
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.passes import Sky
from passtime.orbit.station import Station
from passtime.planning.plan import Plan
from passtime.timescale import DAY, HOUR, Instant

_ONLY_STATION = np.zeros(1, dtype=int)
_LOWEST_PEAK = -0.02  # the sine of the elevation, about a degree under the horizon
_MISTAKE_LAG_S = 30.0  # a mistake is named only if the mark is this close to the plan without it


def lags_from_marks(session: Session, plan: Plan, path: Ephemeris) -> list[tuple[float, float]]:
    """The lag and the sigma of each of a session's marks."""
    found = []
    for track in (track for track in session.tracks if track.kind == Kind.MARK):
        for mark, sigma_s in zip(track.times, track.values, strict=True):
            lag_s = lag_from_mark(mark, session.station, path)
            is_implausible = lag_s is None or abs(lag_s) > _largest_plausible_lag_s(session.start - plan.epoch)
            if is_implausible and (mistake := _find_mistake(mark, session, plan)):
                raise UnfitError(f"the mark is far off the plan, but {mistake}")
            if lag_s is None:
                raise UnfitError(hints.UNDER_THE_HORIZON)
            found.append((lag_s, float(sigma_s)))
    return found


def _largest_plausible_lag_s(age_s: float) -> float:
    """A generous bound on what drag does to an orbit of this age."""
    return 300 + 30 * (age_s / DAY) ** 2


def _find_mistake(mark: Instant, session: Session, plan: Plan) -> str | None:
    """Try each time zone, and the other sign of the longitude. One time proves little, so it must match closely."""
    if (path := hints.whole_day(plan, session)) is None:
        return None
    trials = {hints.local_time(hours): (mark - hours * HOUR, session.station) for hours in hints.ZONES_H}
    trials[hints.SWAPPED_LONGITUDE] = mark, hints.mirrored(session.station)
    lags = {text: lag_from_mark(*trial, path, reach_s=2 * _MISTAKE_LAG_S) for text, trial in trials.items()}
    close = {text: abs(lag) for text, lag in lags.items() if lag is not None and abs(lag) < _MISTAKE_LAG_S}
    return min(close, key=close.__getitem__, default=None)


def lag_from_mark(mark: Instant, station: Station, path: Ephemeris, reach_s: float = REACH_S) -> float | None:
    """The smallest lag at which the satellite culminates in view at the mark, or None if there is none in reach."""
    sky = Sky(path, [station])
    lags = np.arange(-reach_s - STEP_S / 2, reach_s + STEP_S, STEP_S)
    lags = lags[(mark - lags > path.start) & (mark - lags < path.end)]
    times, stations = np.full(len(lags), mark), np.zeros(len(lags), dtype=int)
    climb, height = sky.climb(times, stations, lags), sky.height(times, stations, lags)
    peaks = np.flatnonzero((climb[:-1] < 0) & (climb[1:] >= 0) & (height[1:] > _LOWEST_PEAK))
    if not len(peaks):
        return None
    peak = peaks[np.argmin(np.abs(lags[peaks]))]
    return float(brentq(lambda lag: sky.climb(times[:1], _ONLY_STATION, lag)[0], lags[peak], lags[peak + 1], xtol=1e-5))


def culmination_near(time: Instant, lag_s: float, station: Station, path: Ephemeris) -> tuple[Instant, float]:
    """When, and how high in degrees, a satellite with a given lag culminates in the pass around `time`."""
    sky = Sky(path, [station])
    times = time + STEP_S * np.arange(-25, 26)
    times = times[(times - lag_s > path.start) & (times - lag_s < path.end)]
    climb = sky.climb(times, np.zeros(len(times), dtype=int), lag_s)
    peaks = np.flatnonzero((climb[:-1] > 0) & (climb[1:] <= 0))
    if not len(peaks):
        return np.nan, np.nan
    peak = peaks[np.argmin(np.abs(times[peaks] - time))]
    after = brentq(lambda s: sky.climb(times[peak : peak + 1] + s, _ONLY_STATION, lag_s)[0], 0, STEP_S, xtol=1e-5)
    top = sky.height(times[peak : peak + 1] + after, _ONLY_STATION, lag_s)[0]
    return float(times[peak] + after), float(np.degrees(np.arcsin(min(top, 1))))
