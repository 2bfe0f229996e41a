"""SGP4, for plans that come as a TLE or an OMM."""

import math
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
from sgp4.api import WGS72, Satrec

from passtime.arrays import Bools, Floats, norm
from passtime.orbit.earth import RADIUS_M, REENTRY_HEIGHT_M, geodetic
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.frames import to_earth_fixed
from passtime.timescale import DAY, HOUR, MINUTE, to_posix

_DAYS_FROM_1950_TO_1970 = 7306
_STEPS_A_DAY = round(DAY / STEP_S)
_DAYS_KEPT = 1250  # of 80 KiB each, so under 100 MiB
_NUMBERS = ("epoch", *(f.name for f in fields(Elements) if f not in fields(Orbit)))

_Samples = tuple[Floats, Floats, Floats, Bools]  # times, positions, velocities, and where the satellite is down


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

    Some days after a decay SGP4 reports success again, so the first failure is final. A span of a day or more is cut
    from whole days, which the process remembers, so another plan of the same elements costs little.
    """
    if last - first < _STEPS_A_DAY:
        times, position, velocity, is_down = _samples(elements, first, last)
    else:
        numbers = tuple(getattr(elements, name) for name in _NUMBERS)
        first_day, skipped = divmod(first, _STEPS_A_DAY)
        days = [_day(numbers, day) for day in range(first_day, math.ceil(last / _STEPS_A_DAY))]
        times, position, velocity, is_down = (
            np.concatenate([parts[0][:1], *(part[1:] for part in parts)])[skipped : skipped + last - first + 1]
            for parts in zip(*days, strict=True)
        )
    down = np.flatnonzero(is_down)
    flying = slice(down[down < -first].max(initial=-1) + 1, down[down >= -first].min(initial=len(times)))
    return Ephemeris(times=times, position_m=position, velocity_m_s=velocity)[flying]


@lru_cache(maxsize=_DAYS_KEPT)
def _day(numbers: tuple[float, ...], day: int) -> _Samples:
    """A day's samples, with both its ends. They are shared between threads, and so read-only."""
    elements = Elements(file="", **dict[str, Any](zip(_NUMBERS, numbers, strict=True)))
    samples = _samples(elements, day * _STEPS_A_DAY, (day + 1) * _STEPS_A_DAY)
    for array in samples:
        array.flags.writeable = False
    return samples


def _samples(elements: Elements, first: int, last: int) -> _Samples:
    times = elements.epoch + STEP_S * np.arange(first, last + 1)
    position, velocity = teme_states(elements, times)
    failed = ~np.isfinite(position[:, 0])
    position[failed] = velocity[failed] = 0
    position, velocity = to_earth_fixed("TEME", times, position, velocity)
    # The height is at least this, and at most 22 km more, so only near the limits is the geodetic one needed.
    height = norm(position) - RADIUS_M
    doubtful = (height < REENTRY_HEIGHT_M) | (height > RADIUS_M / 2)
    height[doubtful] = geodetic(position[doubtful])[2]
    return times, position, velocity, (height < REENTRY_HEIGHT_M) | (height > RADIUS_M)


def mean_phase(elements: Elements, elapsed_s: Floats) -> Floats:
    """The mean argument of latitude so long after the epoch, in radians that count the whole turns."""
    record, phases = satrec(elements), []
    for minutes in elapsed_s / MINUTE:
        record.sgp4_tsince(minutes)
        steady = record.mo + record.argpo + (record.mdot + record.argpdot) * minutes
        phases.append(steady + math.remainder(record.mm + record.om - steady, math.tau))
    return np.array(phases)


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
