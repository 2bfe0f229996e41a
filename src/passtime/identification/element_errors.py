"""The prior on how far a satellite is from a set of elements: if they are its own, and if they are a neighbour's.

The element sets of the first days after a launch are poor, and their drag term is often zero or far off, so no one
sigma describes them. The prior is a Gaussian mixture over the size of each error,

    p(x) = Σ w_k N(x; m_k, C_k),

where x holds the lags and the errors of eccentricity and plane. Each component k takes one size of the timing error,
one of the error of shape and one level of drag, and w_k is the product of their weights. All sizes are one sigma.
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

# Each of these maps a size to its prior weight.
_TIMING_S = {0.15: 0.5, 0.6: 0.4, 2.5: 0.1}  # the lag at the epoch, and as much again with each day
_SHAPE_M = {300.0: 0.55, 1200.0: 0.3, 5000.0: 0.15}  # of the eccentricity and of the plane
_DRAGS = {1 / 64: 0.08, 1 / 16: 0.2, 1 / 4: 0.3, 1.0: 0.28, 4.0: 0.12, 16.0: 0.02}  # times a typical satellite's
_BSTAR_IS_RIGHT = 0.6  # the weight of one more level of drag, that of B* itself, where B* is positive
_DRAG_SPREAD, _BSTAR_SPREAD = 0.55, 0.3  # the relative sigma of the drag about its level
# A neighbour's distance in seconds, in seconds a day and in metres: from one deployer, one stage, or one launch.
_NEIGHBOURS = {(3.0, 5.0, 300.0): 0.3, (20.0, 20.0, 2e3): 0.4, (200.0, 100.0, 15e3): 0.3}
_NEIGHBOURS_TIMING_S = 0.6

_DRAG_VARIES, _DRAG_DAYS = 0.25, 1.0  # the relative sigma of its variation, and its correlation time
_FITTED_DAYS = (0.5, 3.0)  # the shortest and the longest arc that a set is taken to be fitted to
_UNSHARED, _UNSHARED_A_DAY = 0.25, 0.1  # the share of the shape error that is independent in each pass
_SGP4_M = 150.0  # the error of SGP4's theory
_CLOCK_S = 0.1  # the error of each station's clock
_SCALE_HEIGHT_M = 50e3
_UNKNOWN_BURN_M_S, _SPEED_M_S = 1.0, 7600.0

# Each row is a weight, a timing error, an error of shape, and a neighbour's three distances.
_OWN = [(a * b, timing, shape, 0, 0, 0) for (timing, a), (shape, b) in product(_TIMING_S.items(), _SHAPE_M.items())]
_OTHER = [
    (a * b, _NEIGHBOURS_TIMING_S, shape, *apart)
    for (apart, a), (shape, b) in product(_NEIGHBOURS.items(), _SHAPE_M.items())
]


class MixturePrior(NamedTuple):
    """The unknowns are the mean lag at each time, and then each set's errors of eccentricity and plane, in metres.

    The weights of the object's own components sum to one, and so do those of a neighbour's. A pass has the six errors
    that `sightings` defines.
    """

    is_own: Bools  # by component
    weight: Floats
    mean: Floats  # by component and unknown
    covariance: Floats
    design: Floats  # from the unknowns to the errors of each pass: by time, error and unknown
    scatter: Floats  # the sigma of each pass's independent errors: by component, time and error


def mixture_prior(
    candidate: Candidate, times: Floats, phases: Floats, stations: Sequence[str], burns: Sequence[Burn] = ()
) -> MixturePrior:
    """`phases` has the argument of latitude at each time."""
    used, which = np.unique(candidate.nearest(times), return_inverse=True)
    sets = [candidate.sets[at] for at in used]
    figures = [(each.epoch, _stated_drag(each), each.revolution / each.mean_motion_rev_day) for each in sets]
    epochs, stated, flown = np.array(figures)[which].T
    age, from_middle = (times - epochs) / DAY, (times - epochs.mean()) / DAY
    same_set, same_station = np.equal.outer(which, which), np.equal.outer(stations, stations)

    # The covariance of the lags for each level of drag, which is in seconds of lag per day squared.
    drag = np.vstack([np.outer(list(_DRAGS), np.full(len(times), _typical_drag(sets[-1]))), np.maximum(stated, 0)])
    trusted = _BSTAR_IS_RIGHT * (stated > 0).all()
    drag_weight = np.append((1 - trusted) * np.array(list(_DRAGS.values())), trusted)
    spread = np.append(np.full(len(_DRAGS), _DRAG_SPREAD), _BSTAR_SPREAD)[:, None]
    near, far = np.minimum.outer(abs(age), abs(age)), np.maximum.outer(abs(age), abs(age))
    random_walk = 8 * _DRAG_DAYS * near**2 * (3 * far - near) / 6 * (np.outer(age, age) > 0)
    of_drag = _outer(spread * drag * age**2) + _outer(_DRAG_VARIES * drag) * random_walk
    # A set fitted with a wrong drag term also has errors of phase and period at its epoch, the end of the fitted arc.
    wrong, fitted = np.hypot(drag - stated, _DRAG_VARIES * drag / 2), np.clip(flown, *_FITTED_DAYS)
    of_drag += _outer(wrong * fitted * age) + _outer(wrong * fitted**2 / 6)
    # The density grows as the satellite sinks, which adds a cubic term to the lag.
    of_drag += _outer((drag**2 - stated**2) * age**3 * 4 / 9 * RADIUS_M / DAY / _SCALE_HEIGHT_M)
    of_drag = of_drag * same_set + _CLOCK_S**2 * same_station
    for burn in burns:
        since_burn_s = np.maximum((times - burn.time) * np.sign(burn.time - epochs), 0)
        of_drag += _outer(3 * since_burn_s * (burn.delta_v_m_s or _UNKNOWN_BURN_M_S) / _SPEED_M_S)

    weight, timing_s, shape_m, apart_s, drift_s_day, apart_m = np.array([*_OWN, *_OTHER]).T
    of_orbit = np.multiply.outer(timing_s**2, (1 + _outer(age)) * same_set)
    of_orbit += apart_s[:, None, None] ** 2 + np.multiply.outer(drift_s_day**2, _outer(from_middle))

    orbit, level = np.divmod(np.flatnonzero(np.outer(weight, drag_weight)), len(drag))
    error_m, lags = np.hypot(shape_m, apart_m)[orbit], slice(len(times))
    design = _design(phases, which)
    covariance = error_m[:, None, None] ** 2 * np.eye(design.shape[2])
    covariance[:, lags, lags] = of_orbit[orbit] + of_drag[level]
    mean = np.zeros(covariance.shape[:2])
    mean[:, lags] = ((stated - drag) * age**2)[level]
    scatter_m = np.hypot(np.outer(error_m, np.hypot(_UNSHARED, _UNSHARED_A_DAY * age)), _SGP4_M)
    return MixturePrior(
        is_own=orbit < len(_OWN),
        weight=weight[orbit] * drag_weight[level],
        mean=mean,
        covariance=covariance,
        design=design,
        scatter=scatter_m[..., None] * np.array([3 / _SPEED_M_S, 1, 1, 1, 1, 2]),
    )


def _design(phases: Floats, which: Ints) -> Floats:
    """Hill's equations: an error of eccentricity, or of plane, swings once a revolution."""
    count, zero = len(phases), np.zeros((len(phases), 2))
    wave, rate = np.column_stack([np.cos(phases), np.sin(phases)]), np.column_stack([-np.sin(phases), np.cos(phases)])
    of_shape = np.stack([2 * rate / _SPEED_M_S, -wave, zero, -rate, zero, 2 * wave], axis=1)
    of_plane = np.stack([zero, zero, wave, zero, rate, zero], axis=1)
    of_sets = np.zeros((count, 6, which.max() + 1, 4))
    of_sets[np.arange(count), :, which] = np.concatenate([of_shape, of_plane], axis=2)
    return np.concatenate([np.eye(count)[:, None] * np.eye(6, 1), of_sets.reshape(count, 6, -1)], axis=2)


def _outer(feature: Floats) -> Floats:
    """The covariance f fᵀ of an error that has the shape f and a factor of unit variance."""
    return feature[..., :, None] * feature[..., None, :]


def _as_lag(decay_m_s: float, elements: Elements) -> float:
    """The lag, in seconds per day squared, that a steady loss of semi-major axis causes."""
    return -0.75 * decay_m_s / elements.shape()[0] * DAY**2


def _stated_drag(elements: Elements) -> float:
    return _as_lag(float(analytical.decay_rate(elements, np.array([elements.epoch]))[0]), elements)


def _typical_drag(elements: Elements) -> float:
    axis, eccentricity = elements.shape()
    height_km = np.clip((axis * (1 - eccentricity / 2) - RADIUS_M) / 1000, 150, 1500)
    return _as_lag(-density_kg_m3(np.array([height_km]))[0] * DEFAULT_BALLISTIC_M2_KG * np.sqrt(GM * axis), elements)
