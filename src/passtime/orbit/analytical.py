"""SGP4, for plans that come as a TLE or an OMM."""

import numpy as np
from sgp4.api import WGS72, Satrec

from passtime.arrays import Floats
from passtime.orbit.earth import RADIUS_M, REENTRY_HEIGHT_M, geodetic
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.frames import to_earth_fixed
from passtime.orbit.sources import Elements
from passtime.timescale import DAY, HOUR, MINUTE, to_posix

_DAYS_FROM_1950_TO_1970 = 7306


def satrec(elements: Elements) -> Satrec:
    record = Satrec()
    record.sgp4init(
        WGS72,
        "i",
        0,
        float(to_posix(elements.epoch)) / DAY + _DAYS_FROM_1950_TO_1970,
        elements.bstar,
        0.0,
        0.0,
        elements.eccentricity,
        np.radians(elements.perigee_deg),
        np.radians(elements.inclination_deg),
        np.radians(elements.mean_anomaly_deg),
        elements.mean_motion_rev_day * 2 * np.pi / 1440,
        np.radians(elements.node_deg),
    )
    return record


def teme_states(elements: Elements, times: Floats) -> tuple[Floats, Floats]:
    """Positions and velocities in SGP4's own frame, with NaN where it fails.

    SGP4 gets the true elapsed time. Subtracting UTC dates, as most trackers do, would lose each leap second.
    """
    record = satrec(elements)
    fraction = record.jdsatepochF + (times - elements.epoch) / DAY
    errors, position, velocity = record.sgp4_array(np.full(len(times), record.jdsatepoch), fraction)
    position[errors != 0] = np.nan
    return position * 1000, velocity * 1000


def propagate(elements: Elements, first: int, last: int) -> Ephemeris:
    """The samples `first` to `last`, counted from the epoch, as far as the satellite flies.

    Some days after a decay SGP4 reports success again, so the first failure is final.
    """
    times = elements.epoch + STEP_S * np.arange(first, last + 1)
    position, velocity = to_earth_fixed("TEME", times, *np.nan_to_num(teme_states(elements, times)))
    height = geodetic(position)[2]
    down = np.flatnonzero((height < REENTRY_HEIGHT_M) | (height > RADIUS_M))
    flying = slice(down[down < -first].max(initial=-1) + 1, down[down >= -first].min(initial=len(times)))
    return Ephemeris(times=times, position_m=position, velocity_m_s=velocity)[flying]


def decay_rate(elements: Elements, times: Floats) -> Floats:
    """The rate of change of the mean semi-major axis that B* gives, in m/s."""
    record = satrec(elements)
    span = (times[[0, -1]] - elements.epoch) / HOUR
    hours = np.arange(np.floor(span[0] / 3) - 2, np.ceil(span[1] / 3) + 3) * 3
    axis = []
    for hour in hours:
        record.sgp4_tsince(hour * HOUR / MINUTE)
        axis.append(record.am * record.radiusearthkm * 1000)
    return np.asarray(np.interp(times, elements.epoch + hours * HOUR, np.gradient(axis, hours * HOUR)))
