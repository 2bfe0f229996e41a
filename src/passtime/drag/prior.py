"""What is expected of the drag and of the orbit before any session is seen. All figures are one sigma."""

import math
from dataclasses import dataclass, replace

import numpy as np

from passtime.drag.drift import Drift
from passtime.orbit.earth import RADIUS_M
from passtime.orbit.forms import Elements, StateVector
from passtime.planning.plan import BallisticSource
from passtime.timescale import DAY


@dataclass(frozen=True, kw_only=True)
class Prior:
    # The error of the logarithm of drag: a constant, and terms that forget with an exponential.
    constant: float = 0.4
    slow: float = 0.07
    slow_days: float = 8.0
    fast: float = 0.08
    fast_days: float = 0.4
    storm_ap: float = 75.0  # the ap that doubles the fast term
    thin_air: float = 0.1  # thin air varies more: the terms below the constant go as density to minus this power
    response: float = 0.25  # the share by which the gains of `response.py` may be wrong, for the flux and for storms
    # More of the same in days to come, whose indices are a guess.
    coming: float = 0.05
    coming_days: float = 1.0
    # The error of the orbit.
    offset_s: float = 0.0125
    rate_s_day: float = 0.006
    theory_s: float = 0.0  # an offset that all element sets share
    stations_s: float = 0.0  # one that all sessions share, which only other evidence can show
    wobble_s: float = 0.005  # once a revolution
    wobble_s_day: float = 0.002
    tide_s: float = 0.001  # twice a day, from the lumps of the gravity field that SGP4 leaves out
    scatter_s: float = 0.003
    least_scatter_s: float = 0.0  # a pass also feels the plan's error across the track, which fixes' lags never show
    push_m_day: float = 0.3  # forces that are not drag, as a decay rate
    # An element set is a parabola fitted to days of flight. Its errors are multiples of the disagreement between
    # neighbouring sets, and its rate is also off by so many days of the gap between its drag and that at its epoch.
    set_s: float = 0.02
    set_per_noise: float = 0.37
    rate_per_noise: float = 1.4
    rate_per_misfit: float = 0.31
    # How many sessions' worth of trust these figures get, against what the sessions themselves show.
    trust: float = 2.5


_TLE = Prior(
    slow=0.10,
    fast=0.05,
    coming=0.07,
    offset_s=0.02,
    rate_s_day=0.08,
    theory_s=0.08,
    wobble_s=0.025,
    wobble_s_day=0.005,
    tide_s=0.02,
    scatter_s=0.05,
    least_scatter_s=0.045,
    push_m_day=1.5,
)
# With a history of sets. `python -m benchmarks tuning` fits these again.
SETS = replace(_TLE, slow=0.24, fast=0.08, coming=0.084, rate_s_day=0.027, push_m_day=5.7, trust=1.7)
_TABLE = Prior(rate_s_day=0.03)
_STATIONS_S = 0.1
_UNKNOWN_BALLISTIC = 1.0
_UNKNOWN_INDICES = 0.7


def prior_for(drift: Drift, of_sets: Prior = SETS) -> Prior:
    plan, orbit, history = drift.plan, drift.plan.orbit, drift.history
    prior = _TLE if isinstance(orbit, Elements) else Prior() if isinstance(orbit, StateVector) else _TABLE
    if isinstance(orbit, StateVector):
        offset = np.hypot(prior.offset_s, (orbit.position_sigma_m or 0) / 4400)  # all of it may lie along the track
        rate = np.hypot(prior.rate_s_day, 1.5 * DAY * (orbit.axis_sigma_m or 0) / RADIUS_M)
        prior = replace(
            prior, offset_s=offset, rate_s_day=rate, wobble_s=np.hypot(prior.wobble_s, offset - prior.offset_s)
        )
    if drift.course:
        return replace(prior, constant=0, slow=0, fast=0, coming=0, response=0)
    if history:
        (of_lag, of_rate), prior = history.noise, of_sets
        set_s = math.hypot(prior.set_s, prior.set_per_noise * of_lag)
        rate = math.hypot(prior.rate_s_day, prior.rate_per_noise * of_rate, prior.rate_per_misfit * drift.misfit_s_day2)
        prior = replace(prior, set_s=set_s, offset_s=set_s, rate_s_day=rate, stations_s=_STATIONS_S)
    if not plan.atmosphere.is_dynamic or drift.weather.is_assumed:
        prior = replace(prior, constant=_UNKNOWN_INDICES, slow=max(prior.slow, 0.17), fast=0.16, coming=0.13)
    elif not drift.stimuli.any():
        prior = replace(prior, slow=max(prior.slow, 0.11), fast=0.08, coming=0.13)
    if plan.ballistic.source == BallisticSource.DEFAULT and not (history and history.coast()):
        prior = replace(prior, constant=max(prior.constant, _UNKNOWN_BALLISTIC))
    if plan.thrust_m_day and not history:  # it may stop at any time, or have been an artefact of the orbit's fit
        prior = replace(prior, push_m_day=float(np.hypot(prior.push_m_day, plan.thrust_m_day)))
    return prior
