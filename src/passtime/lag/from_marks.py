"""The lag from an operator's mark: the one that moves the planned culmination onto it."""

import numpy as np
from scipy.optimize import brentq

from passtime.lag.search import REACH_S
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.passes import Sky
from passtime.orbit.station import Station
from passtime.timescale import Instant

_ONLY = np.zeros(1, dtype=int)


def lag_from_mark(mark: Instant, station: Station, path: Ephemeris, reach_s: float = REACH_S) -> float | None:
    """None if no lag within reach has the satellite culminate above the horizon at that moment."""
    sky = Sky(path, [station])
    lags = np.arange(-reach_s - STEP_S / 2, reach_s + STEP_S, STEP_S)
    lags = lags[(mark - lags > path.start) & (mark - lags < path.end)]
    times, here = np.full(len(lags), mark), np.zeros(len(lags), dtype=int)
    climb, height = sky.climb(times, here, lags), sky.height(times, here, lags)
    peaks = np.flatnonzero((climb[:-1] < 0) & (climb[1:] >= 0) & (height[1:] > -0.02))
    if not len(peaks):
        return None
    peak = peaks[np.argmin(np.abs(lags[peaks]))]
    return float(brentq(lambda lag: sky.climb(times[:1], _ONLY, lag)[0], lags[peak], lags[peak + 1], xtol=1e-5))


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
    after = brentq(lambda s: sky.climb(times[peak : peak + 1] + s, _ONLY, lag_s)[0], 0, STEP_S, xtol=1e-5)
    top = sky.height(times[peak : peak + 1] + after, _ONLY, lag_s)[0]
    return float(times[peak] + after), float(np.degrees(np.arcsin(min(top, 1))))
