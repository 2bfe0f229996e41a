"""How well a station can be expected to measure a coming pass, by how well it measured the earlier ones."""

from collections.abc import Sequence

import numpy as np

from passtime.arrays import Floats, Words
from passtime.drag.solution import Solution
from passtime.lag.observation import Lag, Status

UNTRIED_S = 0.3  # at 45°, for a station with no session: amateur Doppler, or a careful mark
_USUAL_POWER, _POWER_TRUST = 1.0, 0.3  # of the sigma in `_lowness`, and how firmly that is held against the sessions
_UNSEEN_DEG = 6.0  # a pass that peaks here has no arc to measure
_LATEST = 60


def usable_sessions(lags: Sequence[Lag], solution: Solution, station: str) -> list[Lag]:
    own = [lag for lag in lags if lag.station == station and lag.status != Status.REJECTED]
    own = [lag for lag in own if lag.sigma_s > 0 and np.isfinite(lag.peak_deg)]
    return [lag for lag in own if not (solution.set_aside and lag.label in solution.set_aside)][-_LATEST:]


def expected_sigma_s(lags: Sequence[Lag], solution: Solution, stations: Words, peak_deg: Floats) -> Floats:
    """Of the lag from each pass. A low pass is short and its curves are flat, so it says less."""
    sigma = UNTRIED_S * np.exp(_USUAL_POWER * _lowness(peak_deg))
    for station in set(stations):
        if own := usable_sessions(lags, solution, station):
            lowness, log_sigma = _lowness(np.array([lag.peak_deg for lag in own])), np.log([lag.sigma_s for lag in own])
            apart, rows = lowness - lowness.mean(), stations == station
            power = max((apart @ log_sigma + _POWER_TRUST * _USUAL_POWER) / (apart @ apart + _POWER_TRUST), 0)
            stated = np.exp(log_sigma.mean() + power * (_lowness(peak_deg[rows]) - lowness.mean()))
            sigma[rows] = stated * solution.station_scatter.get(station, 1.0)
    return np.asarray(sigma)


def _lowness(peak_deg: Floats) -> Floats:
    """Zero at 45°, −0.5 overhead, and 2.2 at 10°."""
    above = np.radians(np.maximum(peak_deg - _UNSEEN_DEG, 0.5))
    return np.asarray(np.log(np.sin(np.radians(45 - _UNSEEN_DEG)) / np.sin(above)))
