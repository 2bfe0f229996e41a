"""How far a satellite may be from a set of elements: if they are its own, and if they are a neighbour's.

The sets of the first days after a launch are poor, and their drag term is zero or wild. So each error has a ladder of
sizes, and a *variant* takes one rung of each. Within a variant the lags are Gaussian. All figures are one sigma.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats, Ints
from passtime.atmosphere.static import density_kg_m3
from passtime.drag.burns import Burn
from passtime.identification.candidates import Candidate
from passtime.orbit import analytical
from passtime.orbit.earth import GM, RADIUS_M
from passtime.orbit.forms import Elements
from passtime.planning.plan import DEFAULT_BALLISTIC_M2_KG
from passtime.timescale import DAY

# Each ladder gives the prior weight of each size.
_TIMING_S = {0.15: 0.5, 0.6: 0.4, 2.5: 0.1}  # the lag at the epoch, and as much again with each day
_SHAPE_M = {300.0: 0.55, 1200.0: 0.3, 5000.0: 0.15}  # of the eccentricity and of the plane
_DRAGS = {1 / 64: 0.08, 1 / 16: 0.2, 1 / 4: 0.3, 1.0: 0.28, 4.0: 0.12, 16.0: 0.02}  # over that of a usual satellite
_BSTAR_IS_RIGHT = 0.6  # the weight of one more rung, where B* is positive
_DRAG_SPREAD, _BSTAR_SPREAD = 0.55, 0.3  # about a rung
# A neighbour's distance in seconds, in seconds a day and in metres: from one deployer, one stage, or one launch.
_NEIGHBOURS = {(3.0, 5.0, 300.0): 0.3, (20.0, 20.0, 2e3): 0.4, (200.0, 100.0, 15e3): 0.3}
_NEIGHBOURS_TIMING_S = 0.6

_DRAG_VARIES, _DRAG_DAYS = 0.25, 1.0  # by how much, and how long it remembers
_FITTED_DAYS = (0.5, 3.0)  # that a set is fitted to, as far as the satellite has flown
_UNSHARED, _UNSHARED_A_DAY = 0.25, 0.1  # of those errors, since perigee and node turn
_SGP4_M = 150.0  # what its theory leaves out
_CLOCK_S = 0.1  # of each station
_SCALE_HEIGHT_M = 50e3
_UNKNOWN_BURN_M_S, _SPEED_M_S = 1.0, 7600.0

_OWN = [(a * b, timing, shape, 0, 0, 0) for (timing, a), (shape, b) in product(_TIMING_S.items(), _SHAPE_M.items())]
_OTHER = [
    (a * b, _NEIGHBOURS_TIMING_S, shape, *apart)
    for (apart, a), (shape, b) in product(_NEIGHBOURS.items(), _SHAPE_M.items())
]


class Allowance(NamedTuple):
    """The unknowns are the mean lag at each time, and then each set's errors of eccentricity and plane, in metres.

    The weights of the object's own variants sum to one, and so do those of a neighbour.
    """

    is_own: Bools  # by variant
    weight: Floats
    mean: Floats  # by variant and unknown
    covariance: Floats
    effects: Floats  # by time, way in which a pass may be off, and unknown
    scatter: Floats  # by variant, time and way: what each pass has to itself


def allowance(
    candidate: Candidate, times: Floats, phases: Floats, stations: Sequence[str], burns: Sequence[Burn] = ()
) -> Allowance:
    """`phases` has the argument of latitude at each time."""
    used, which = np.unique(candidate.nearest(times), return_inverse=True)
    sets = [candidate.sets[at] for at in used]
    figures = [(each.epoch, _stated_drag(each), each.revolution / each.mean_motion_rev_day) for each in sets]
    epochs, stated, flown = np.array(figures)[which].T
    age, from_middle = (times - epochs) / DAY, (times - epochs.mean()) / DAY
    same_set, same_station = np.equal.outer(which, which), np.equal.outer(stations, stations)

    # By rung of the drag, which is in seconds of lag per day squared.
    drag = np.vstack([np.outer(list(_DRAGS), np.full(len(times), _usual_drag(sets[-1]))), np.maximum(stated, 0)])
    trusted = _BSTAR_IS_RIGHT * (stated > 0).all()
    drag_weight = np.append((1 - trusted) * np.array(list(_DRAGS.values())), trusted)
    spread = np.append(np.full(len(_DRAGS), _DRAG_SPREAD), _BSTAR_SPREAD)[:, None]
    near, far = np.minimum.outer(abs(age), abs(age)), np.maximum.outer(abs(age), abs(age))
    wander = 8 * _DRAG_DAYS * near**2 * (3 * far - near) / 6 * (np.outer(age, age) > 0)
    of_drag = _squared(spread * drag * age**2) + _squared(_DRAG_VARIES * drag) * wander
    # A line that is fitted to a parabola leaves it at its end: a wrong drag term spoils the set at its own epoch.
    wrong, fitted = np.hypot(drag - stated, _DRAG_VARIES * drag / 2), np.clip(flown, *_FITTED_DAYS)
    of_drag += _squared(wrong * fitted * age) + _squared(wrong * fitted**2 / 6)
    # Air thickens as the satellite sinks, by B* and in truth, and that bends the parabola.
    of_drag += _squared((drag**2 - stated**2) * age**3 * 4 / 9 * RADIUS_M / DAY / _SCALE_HEIGHT_M)
    of_drag = of_drag * same_set + _CLOCK_S**2 * same_station
    for burn in burns:
        felt_s = np.maximum((times - burn.time) * np.sign(burn.time - epochs), 0)
        of_drag += _squared(3 * felt_s * (burn.delta_v_m_s or _UNKNOWN_BURN_M_S) / _SPEED_M_S)

    weight, timing_s, shape_m, apart_s, parting_s, apart_m = np.array([*_OWN, *_OTHER]).T
    of_orbit = np.multiply.outer(timing_s**2, (1 + _squared(age)) * same_set)
    of_orbit += apart_s[:, None, None] ** 2 + np.multiply.outer(parting_s**2, _squared(from_middle))

    orbit, rung = np.divmod(np.flatnonzero(np.outer(weight, drag_weight)), len(drag))
    error_m, lags = np.hypot(shape_m, apart_m)[orbit], slice(len(times))
    effects = _effects(phases, which)
    covariance = error_m[:, None, None] ** 2 * np.eye(effects.shape[2])
    covariance[:, lags, lags] = of_orbit[orbit] + of_drag[rung]
    mean = np.zeros(covariance.shape[:2])
    mean[:, lags] = ((stated - drag) * age**2)[rung]
    scatter_m = np.hypot(np.outer(error_m, np.hypot(_UNSHARED, _UNSHARED_A_DAY * age)), _SGP4_M)
    return Allowance(
        is_own=orbit < len(_OWN),
        weight=weight[orbit] * drag_weight[rung],
        mean=mean,
        covariance=covariance,
        effects=effects,
        scatter=scatter_m[..., None] * np.array([3 / _SPEED_M_S, 1, 1, 1, 1, 2]),
    )


def _effects(phases: Floats, which: Ints) -> Floats:
    """Hill's equations: an error of eccentricity, or of plane, swings once a revolution."""
    count, zero = len(phases), np.zeros((len(phases), 2))
    wave, rate = np.column_stack([np.cos(phases), np.sin(phases)]), np.column_stack([-np.sin(phases), np.cos(phases)])
    of_shape = np.stack([2 * rate / _SPEED_M_S, -wave, zero, -rate, zero, 2 * wave], axis=1)
    of_plane = np.stack([zero, zero, wave, zero, rate, zero], axis=1)
    of_sets = np.zeros((count, 6, which.max() + 1, 4))
    of_sets[np.arange(count), :, which] = np.concatenate([of_shape, of_plane], axis=2)
    return np.concatenate([np.eye(count)[:, None] * np.eye(6, 1), of_sets.reshape(count, 6, -1)], axis=2)


def _squared(feature: Floats) -> Floats:
    return feature[..., :, None] * feature[..., None, :]


def _as_lag(decay_m_s: float, elements: Elements) -> float:
    return -0.75 * decay_m_s / elements.shape()[0] * DAY**2


def _stated_drag(elements: Elements) -> float:
    return _as_lag(float(analytical.decay_rate(elements, np.array([elements.epoch]))[0]), elements)


def _usual_drag(elements: Elements) -> float:
    axis, eccentricity = elements.shape()
    height_km = np.clip((axis * (1 - eccentricity / 2) - RADIUS_M) / 1000, 150, 1500)
    return _as_lag(-density_kg_m3(np.array([height_km]))[0] * DEFAULT_BALLISTIC_M2_KG * np.sqrt(GM * axis), elements)
