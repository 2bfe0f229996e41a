"""Which of a stretch's GNSS fixes are sound.

Each fix has a lag of its own, a height above the plan and a distance across its track. Along a stretch all three
change smoothly, and that is what tells a fix from junk, whatever the receiver said of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from passtime.arrays import Bools, Floats, Ints, cross, dot, norm, rms, unit
from passtime.lag.from_sessions import FitSettings
from passtime.measurements.channels import UnfitError
from passtime.measurements.stretches import Stretch
from passtime.orbit.earth import spin_velocity
from passtime.orbit.ephemeris import Ephemeris
from passtime.timescale import MINUTE

FEWEST_FIXES = 4  # fewer cannot vouch for each other
_UNTESTED_NOISE_M, _LEAST_NOISE_M = 100.0, 2.0
_HARMLESS_M = 15.0  # a good receiver's errors have long tails, which are no junk
_CORRELATED_S = 5 * MINUTE  # a receiver's error lasts as long as the satellites that it tracks
_NEAR_M, _NEAR_M_PER_S = 50e3, 100.0  # how far off the plan's path a satellite may be, and more for each second of lag
_AGREEING_S = 3.0
_MOST_SEARCHED, _STARTS = 120, 6


class Screened(NamedTuple):
    """The rows of a stretch that lie near the plan's path."""

    rows: Ints
    lag_s: Floats
    offset_m: Floats  # behind the plan, above it and across its track, in columns
    residual_m: Floats  # of those, from a smooth curve
    kept: Bools
    noise_m: Floats  # of each column
    speed_m_s: float

    @property
    def good(self) -> Ints:
        return self.rows[self.kept]


def screen(stretch: Stretch, path: Ephemeris, settings: FitSettings) -> Screened:
    position = stretch.position_m
    has_fix = position.any(axis=1)
    is_frozen = np.append(False, (position[1:] == position[:-1]).all(axis=1))  # as a receiver that has lost lock
    rows = np.flatnonzero(has_fix & ~is_frozen)
    lag_s, offset_m, speed_m_s = offsets(stretch.times[rows], position[rows], path)
    near = norm(offset_m[:, 1:]) < _NEAR_M + _NEAR_M_PER_S * np.abs(lag_s)
    if not near.any():
        raise UnfitError("no fix is near the orbit. They must be of this satellite, and Earth-fixed and not inertial")
    rows, lag_s, offset_m = rows[near], lag_s[near], offset_m[near]
    agreeing = _largest_group(lag_s, _AGREEING_S + 2 * np.median(norm(offset_m[:, 1:])) / speed_m_s)
    residual_m, kept, noise_m = _smoothed(stretch.times[rows], offset_m, agreeing, settings.screen_sigmas)
    if kept.sum() < max(min(has_fix.sum() // 2 + 1, FEWEST_FIXES - 1), has_fix.sum() / 10):
        raise UnfitError(f"only {kept.sum()} of {has_fix.sum()} fixes agree with each other and with the orbit")
    return Screened(rows, lag_s, offset_m, residual_m, kept, noise_m, speed_m_s)


def offsets(times: Floats, position: Floats, path: Ephemeris) -> tuple[Floats, Floats, float]:
    lag_s = path.lag_of(times, position)
    own, velocity = path.state(times, lag_s)
    inertial = velocity + spin_velocity(own)
    speed_m_s = float(np.median(norm(inertial)))
    across = dot(position, unit(cross(own, inertial)))
    return lag_s, np.column_stack([lag_s * speed_m_s, norm(position) - norm(own), across]), speed_m_s


def _largest_group(values: Floats, width: float) -> Bools:
    ordered = np.sort(values)
    counts = np.searchsorted(ordered, ordered + width, side="right") - np.arange(len(ordered))
    first = int(np.argmax(counts))
    return np.asarray(np.abs(values - np.median(ordered[first : first + counts[first]])) <= width)


def _smoothed(times: Floats, offset_m: Floats, agreeing: Bools, sigmas: float) -> tuple[Floats, Bools, Floats]:
    """The residuals from a curve that junk has not bent, the rows that follow it, and their noise.

    Junk comes in runs. So the curve is first fitted by least trimmed squares, from several runs of half the rows,
    and then takes in every row that lies close to it.
    """
    count, span_s = int(agreeing.sum()), float(np.ptp(times[agreeing]))
    if count < 2 * FEWEST_FIXES:
        residual_m = offset_m - np.median(offset_m[agreeing], axis=0)
        usual_m = max(1.5 * float(np.median(norm(residual_m[agreeing]))), _UNTESTED_NOISE_M)
        kept = agreeing & (norm(residual_m) <= 2 * sigmas * usual_m)
        least_m = _UNTESTED_NOISE_M if kept.sum() < FEWEST_FIXES else _LEAST_NOISE_M
        return residual_m, kept, np.maximum(offset_m[kept].std(axis=0, ddof=int(kept.sum() > 1)), least_m)
    degree = min(1 + int(span_s / (5 * MINUTE)), count // 8, 4)
    basis = chebvander(2 * (times - times[agreeing][0]) / span_s - 1, degree)

    def from_curve(through: Ints | Bools, rows: Ints | slice = slice(None)) -> Floats:
        return np.asarray(offset_m[rows] - basis[rows] @ np.linalg.lstsq(basis[through], offset_m[through])[0])

    few = np.flatnonzero(agreeing)[:: count // _MOST_SEARCHED + 1]
    half, cores = (len(few) + degree) // 2 + 1, list[tuple[float, Ints]]()
    for turn in np.linspace(0, len(few), _STARTS, endpoint=False).astype(int):
        core = np.roll(few, turn)[:half]
        for _ in range(3):
            distance = norm(from_curve(core, few))
            core = few[np.argsort(distance)[:half]]
        cores.append((rms(np.sort(distance)[:half]), core))
    residual_m, kept = from_curve(min(cores, key=lambda each: each[0])[1]), agreeing
    for _ in range(6):
        noise_m = np.maximum(1.483 * np.median(np.abs(residual_m[kept]), axis=0), _HARMLESS_M)
        noise_m = np.maximum(noise_m, np.median(noise_m)) * np.sqrt(count / (count - degree - 1))
        distance = norm(residual_m / noise_m) / np.sqrt(3)
        kept = distance <= max(sigmas, np.median(distance[agreeing]))
        residual_m = from_curve(kept)
    return residual_m, kept, np.maximum(residual_m[kept].std(axis=0), _LEAST_NOISE_M)


def independent(times: Floats) -> float:
    """How many independent fixes these are worth."""
    return float(1 + np.minimum(np.diff(times) / _CORRELATED_S, 1).sum())
