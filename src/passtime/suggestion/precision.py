"""How well a station can be expected to measure a coming pass, from how well it measured the earlier ones.

The sigma is a power law in the pass's peak elevation E,

    σ = σ₄₅ (sin(45° − 6°) / sin(E − 6°))^p,

fitted to the station's sessions in logarithms, by ridge regression of p towards 1.
"""

from collections.abc import Sequence

import numpy as np

from passtime.arrays import Floats, Words
from passtime.drag.solution import Solution
from passtime.lag.observation import Lag, Status

UNTRIED_S = 0.3  # at 45°, for a station with no session: amateur Doppler, or a careful mark
_PRIOR_POWER, _PRIOR_WEIGHT = 1.0, 0.3  # the prior value of p, and its weight in the regression
_UNSEEN_DEG = 6.0  # a pass that peaks here has no arc to measure
_LATEST = 60


def usable_sessions(lags: Sequence[Lag], solution: Solution, station: str) -> list[Lag]:
    own = [lag for lag in lags if lag.station == station and lag.status != Status.REJECTED]
    own = [lag for lag in own if lag.sigma_s > 0 and np.isfinite(lag.peak_deg)]
    return [lag for lag in own if not (solution.set_aside and lag.label in solution.set_aside)][-_LATEST:]


def expected_sigma_s(lags: Sequence[Lag], solution: Solution, stations: Words, peak_deg: Floats) -> Floats:
    """The sigma of the lag that each pass would give. A low pass is short and its curves are flat, so it says less."""
    sigma = UNTRIED_S * np.exp(_PRIOR_POWER * _log_ratio(peak_deg))
    for station in set(stations):
        if own := usable_sessions(lags, solution, station):
            log_ratio, log_sigma = (
                _log_ratio(np.array([lag.peak_deg for lag in own])),
                np.log([lag.sigma_s for lag in own]),
            )
            centred, rows = log_ratio - log_ratio.mean(), stations == station
            power = max((centred @ log_sigma + _PRIOR_WEIGHT * _PRIOR_POWER) / (centred @ centred + _PRIOR_WEIGHT), 0)
            stated = np.exp(log_sigma.mean() + power * (_log_ratio(peak_deg[rows]) - log_ratio.mean()))
            sigma[rows] = stated * solution.station_scatter.get(station, 1.0)
    return np.asarray(sigma)


def _log_ratio(peak_deg: Floats) -> Floats:
    """The logarithm of the ratio of sines: zero at 45°, −0.5 overhead, and 2.2 at 10°."""
    above = np.radians(np.maximum(peak_deg - _UNSEEN_DEG, 0.5))
    return np.asarray(np.log(np.sin(np.radians(45 - _UNSEEN_DEG)) / np.sin(above)))
