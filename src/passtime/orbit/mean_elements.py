"""SGP4 elements fitted to any path, by nonlinear least squares on position.

The unknowns are nonsingular elements, which stay regular for a circular or an equatorial orbit:

    n,   e·cos(ω + Ω),   e·sin(ω + Ω),   i·cos Ω,   i·sin Ω,   M + ω + Ω,   B*
"""

import numpy as np
from scipy.optimize import least_squares

from passtime.arrays import Floats, dot, norm, unit
from passtime.orbit.analytical import teme_states
from passtime.orbit.earth import GM
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import Elements
from passtime.orbit.frames import from_earth_fixed
from passtime.timescale import DAY, HOUR, Instant

_SAMPLING_S = 240.0
_DIFFERENCE_STEP = 1e-6  # of each unknown, for the Jacobian by central differences
_FAILED_RESIDUAL_M = 1e6  # stands in where SGP4 fails
_STAGES = ((3 * HOUR, 6), (18 * HOUR, 7), (np.inf, 7))  # the length of the arc, and how many unknowns are free


def fit_elements(path: Ephemeris, epoch: Instant, end: Instant) -> Elements:
    """The elements at `epoch` that follow the path best until `end`.

    The arc is lengthened in stages, since the first guess, the osculating orbit, is a revolution off within days.
    """
    times = np.arange(epoch, min(end, path.end), _SAMPLING_S)
    position, velocity = from_earth_fixed("TEME", times, *path.state(times))
    x = _osculating(position[0], velocity[0])

    def residuals(trial: Floats, count: int) -> Floats:
        predicted = teme_states(_elements(np.append(trial, x[len(trial) :]), epoch), times[:count])[0]
        return np.ravel(np.nan_to_num(predicted - position[:count], nan=_FAILED_RESIDUAL_M))

    def jacobian(trial: Floats, count: int) -> Floats:
        steps = _DIFFERENCE_STEP * np.eye(len(trial))
        differences = [residuals(trial + step, count) - residuals(trial - step, count) for step in steps]
        return np.column_stack(differences) / (2 * _DIFFERENCE_STEP)

    for span, free in _STAGES:
        count = int(np.searchsorted(times, epoch + span))
        x[:free] = least_squares(residuals, x[:free], jacobian, args=(count,), x_scale="jac", max_nfev=30).x
    return _elements(x, epoch)


def _osculating(position: Floats, velocity: Floats) -> Floats:
    """The nonsingular elements of the osculating orbit, with no drag."""
    pole = unit(np.cross(position, velocity))
    node = np.arctan2(pole[0], -pole[1])
    axis = 1 / (2 / norm(position) - dot(velocity, velocity) / GM)
    to_node = np.array([np.cos(node), np.sin(node), 0])
    ahead = np.cross(pole, to_node)
    to_perigee = np.cross(velocity, np.cross(position, velocity)) / GM - unit(position)
    eccentricity, perigee = norm(to_perigee), node + np.arctan2(to_perigee @ ahead, to_perigee @ to_node)
    longitude = node + np.arctan2(position @ ahead, position @ to_node)
    longitude -= 2 * eccentricity * np.sin(longitude - perigee)  # from the true longitude to the mean one
    shape, tilt = eccentricity * np.exp(1j * perigee), np.arccos(pole[2]) * np.exp(1j * node)
    return np.array(
        [np.sqrt(GM / axis**3) * DAY / (2 * np.pi), shape.real, shape.imag, tilt.real, tilt.imag, longitude, 0]
    )


def _elements(x: Floats, epoch: Instant) -> Elements:
    perigee, node = np.arctan2(x[2], x[1]), np.arctan2(x[4], x[3])
    return Elements(
        file="",
        epoch=epoch,
        mean_motion_rev_day=float(x[0]),
        eccentricity=float(np.hypot(x[1], x[2])),
        inclination_deg=float(np.degrees(np.hypot(x[3], x[4]))),
        node_deg=float(np.degrees(node) % 360),
        perigee_deg=float(np.degrees(perigee - node) % 360),
        mean_anomaly_deg=float(np.degrees(x[5] - perigee) % 360),
        bstar=float(x[6]),
    )
