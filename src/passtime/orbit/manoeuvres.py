"""The burns that an ephemeris holds, found as steps in its energy.

On Earth-fixed axes gravity does not change, so Jacobi's integral stays constant but for drag, which lowers it slowly,
and thrust. It is counted here as the push along the track that would change it as much, in m/s.
"""

from typing import NamedTuple

import numpy as np

from passtime.arrays import Bools, Floats, dot, unit
from passtime.orbit.earth import potential, spin_velocity
from passtime.orbit.forces import field_potential
from passtime.orbit.forms import Tabulated
from passtime.timescale import HOUR, MINUTE, Instant, brief

SMALLEST_M_S = 0.01  # the Sun, the Moon, sunlight and the tides give up to a third of this
_SIGMAS = 7.0
_STORM = 8.0  # how many times its usual size drag may be
_REVOLUTION_S = 95 * MINUTE
_WINDOWS_S = (0.0, 20 * MINUTE, _REVOLUTION_S, 4 * _REVOLUTION_S)  # the longer ones find low thrust
_ALL_ALONG = 0.9  # thrust in more of the revolutions than this is how the satellite flies, and no burn
_FINEST_S = MINUTE
_ONE_BURN_S = 10 * MINUTE
_DEGREES = (4, 8, 20, 40, 70)
_TRIAL_ROWS = 100
_END_ROWS = 2  # whose velocities are poor, if they were taken from the positions


class PlannedBurn(NamedTuple):
    """It lies between `start` and `end`, and is centred on `time`. Positive is forwards."""

    start: Instant
    time: Instant
    end: Instant
    delta_v_m_s: float

    def __str__(self) -> str:
        about = f"about {brief(self.time)}"
        when = f"from {brief(self.start)} to {brief(self.end)}" if self.end - self.start > 2 * HOUR else about
        return f"{self.delta_v_m_s:+.2f} m/s {when}"


def find_burns(orbit: Tabulated) -> list[PlannedBurn]:
    """Those along the track that stand out from the table's own noise and drag."""
    rows = np.unique((orbit.times - orbit.times[0] + 0.5) // _FINEST_S, return_index=True)[1][_END_ROWS:-_END_ROWS]
    if len(rows) < 10:
        return []
    times = orbit.times[rows]
    energy = _energy_m_s(orbit.position_m[rows], orbit.velocity_m_s[rows])
    whole = times[: max(np.searchsorted(times, times[-1] - _REVOLUTION_S), 1)]
    turns = np.interp(whole + _REVOLUTION_S, times, energy) - energy[: len(whole)]
    each_turn, steps, gains = float(np.median(turns)), np.diff(times), np.diff(energy)
    burning, coasting = np.zeros(len(steps), dtype=bool), min(each_turn, 0) / _REVOLUTION_S * steps
    if (turns > 0).mean() > _ALL_ALONG:
        gains -= each_turn / _REVOLUTION_S * steps
    for window in _WINDOWS_S:
        if window < (times[-1] - times[0]) / 4:
            found = np.convolve(burning, np.ones(5), "same") > 0  # velocities taken from positions ring beside a burn
            burning |= _stands_out(times, np.where(found, coasting, gains), window, _STORM * abs(each_turn))
    if not burning.any() or burning.all():
        return []

    pushes, at = gains - gains[~burning].sum() / steps[~burning].sum() * steps, np.flatnonzero(burning)
    level, burns = np.append(0, np.cumsum(pushes)), []
    for run in np.split(at, np.flatnonzero(times[at[1:]] - times[at[:-1] + 1] > _ONE_BURN_S) + 1):
        first, last = int(run[0]), int(run[-1]) + 1
        start, end = float(times[first]), float(times[last])
        # A fault in a few states goes up and comes down again. A burn lasts.
        earliest, latest = np.searchsorted(times, [start - _ONE_BURN_S, end + _ONE_BURN_S])
        size = float(np.median(level[last:latest]) - np.median(level[earliest : first + 1]))
        if abs(size) > SMALLEST_M_S:
            along = np.maximum(pushes[first:last] * np.sign(size), 1e-12)
            burns.append(
                PlannedBurn(start, float(np.average((times[:-1] + steps / 2)[first:last], weights=along)), end, size)
            )
    return burns


def _stands_out(times: Floats, gains: Floats, window_s: float, storm_m_s: float) -> Bools:
    """The steps of each window in which the energy rises, or falls faster than by `storm_m_s` in a revolution."""
    energy, first = np.append(0, np.cumsum(gains)), np.flatnonzero(times[:-1] + window_s <= times[-1])
    last = np.maximum(np.searchsorted(times, times[first] + window_s), first + 1)
    change, span = energy[last] - energy[first], times[last] - times[first]
    limit = max(_SIGMAS * 1.4826 * float(np.median(np.abs(change - np.median(change / span) * span))), SMALLEST_M_S)
    odd = (change > limit) | (change < -limit - storm_m_s * np.maximum(span / _REVOLUTION_S, 0.5))
    depth = np.bincount(first[odd], minlength=len(times)) - np.bincount(last[odd], minlength=len(times))
    return np.asarray(np.cumsum(depth)[:-1] > 0)


def _energy_m_s(position: Floats, velocity: Floats) -> Floats:
    """In the gravity field that keeps it steadiest, since the table's maker may have used a coarse one."""
    spin = spin_velocity(position)
    kinetic = (dot(velocity, velocity) - dot(spin, spin)) / 2

    def energy(degree: int, rows: slice) -> Floats:
        return kinetic[rows] - (field_potential(position[rows], degree) if degree > 2 else potential(position[rows]))

    def roughness(degree: int) -> float:
        return float(np.median(np.abs(np.diff(energy(degree, slice(_TRIAL_ROWS)), 2))))

    return np.asarray(
        energy(min((2, *_DEGREES), key=roughness), slice(None)) / dot(velocity, unit(velocity + spin)).mean()
    )
