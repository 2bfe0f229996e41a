"""The three solvers of the published method.

Each minimises |misfit(x)|² + |x|² within bounds. The misfit is in sigmas of the sessions, and x in natural spreads of
the parameters from their starting values. The second term picks the smallest move when one lag cannot fix two
unknowns, and keeps a session in the first hours, before drag has acted, from moving them wildly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from passtime.arrays import Floats
from passtime.choices import Solver

Misfit = Callable[[Floats], Floats]
Bounds = tuple[Floats, Floats]

_NUDGE = 0.02  # large, because NRLMSIS computes in single precision
_TOLERANCE = 0.01  # in sigmas of a session


class Minimum(NamedTuple):
    x: Floats
    iterations: int
    converged: bool
    at_bound: bool


def minimise(solver: Solver, misfit: Misfit, bounds: Bounds) -> Minimum:
    x, iterations, converged = {"newton": _newton, "descent": _descent, "least-squares": _least_squares}[solver](
        misfit, bounds
    )
    return Minimum(x, iterations, converged, bool((np.minimum(x - bounds[0], bounds[1] - x) < 1e-3).any()))


def _jacobian(misfit: Misfit, x: Floats, here: Floats, bounds: Bounds) -> Floats:
    nudges = np.where(x + _NUDGE > bounds[1], -_NUDGE, _NUDGE)
    return np.column_stack(
        [(misfit(x + nudge * axis) - here) / nudge for nudge, axis in zip(nudges, np.eye(len(x)), strict=True)]
    )


def _newton(misfit: Misfit, bounds: Bounds) -> tuple[Floats, int, bool]:
    def step(slope: Floats, gradient: Floats) -> Floats:
        return np.asarray(-np.linalg.solve(slope.T @ slope + np.eye(len(gradient)), gradient))

    return _iterate(misfit, bounds, step, most=30)


def _descent(misfit: Misfit, bounds: Bounds) -> tuple[Floats, int, bool]:
    def step(slope: Floats, gradient: Floats) -> Floats:
        """Straight down the gradient, as far as the local model falls."""
        curvature = np.sum((slope @ gradient) ** 2) + gradient @ gradient
        return np.asarray(-gradient * (gradient @ gradient) / max(float(curvature), 1e-300))

    return _iterate(misfit, bounds, step, most=200)


def _iterate(
    misfit: Misfit, bounds: Bounds, rule: Callable[[Floats, Floats], Floats], most: int
) -> tuple[Floats, int, bool]:
    x = np.zeros(len(bounds[0]))
    here = misfit(x)
    for iteration in range(1, most + 1):
        slope = _jacobian(misfit, x, here, bounds)
        gradient = slope.T @ here + x
        free = ~(((x <= bounds[0]) & (gradient > 0)) | ((x >= bounds[1]) & (gradient < 0)))
        step = np.zeros(len(x))
        step[free] = rule(slope[:, free], gradient[free]) if free.any() else 0
        step /= max(float(np.abs(step).max()) / 2, 1)
        for _ in range(8):  # halve a step that overshoots
            trial = np.clip(x + step, *bounds)
            there = misfit(trial)
            if there @ there + trial @ trial <= here @ here + x @ x + _TOLERANCE:
                break
            step /= 2
        settled = np.abs(there - here).max() < _TOLERANCE
        x, here = trial, there
        if settled:
            return x, iteration, True
    return x, most, False


def _least_squares(misfit: Misfit, bounds: Bounds) -> tuple[Floats, int, bool]:
    size = len(bounds[0])
    found = least_squares(
        lambda x: np.concatenate([misfit(x), x]),
        np.zeros(size),
        jac=lambda x: np.vstack([_jacobian(misfit, x, misfit(x), bounds), np.eye(size)]),
        bounds=(bounds[0] - 1e-9, bounds[1] + 1e-9),
        method="dogbox",
        xtol=1e-4,
        ftol=1e-5,
        max_nfev=40,
    )
    return found.x, int(found.njev), bool(found.success)
