"""Array types, and the few vector operations that numpy spells awkwardly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Words = NDArray[np.str_]


Z95 = 1.96  # the half-width of a 95 % interval, in sigmas
SIGMAS_PER_MAD = 1.4826  # a Gaussian's standard deviation over its median absolute deviation

_YZX, _ZXY = np.array([1, 2, 0]), np.array([2, 0, 1])


def dot(a: Floats, b: Floats) -> Floats:
    """Row-by-row scalar product."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def cross(a: Floats, b: Floats) -> Floats:
    """Row-by-row vector product. On a few rows, `np.cross` spends several times as long arranging its axes."""
    return np.asarray(a[..., _YZX] * b[..., _ZXY] - a[..., _ZXY] * b[..., _YZX])


def norm(a: Floats) -> Floats:
    return np.asarray(np.sqrt(dot(a, a)))


def unit(a: Floats) -> Floats:
    return np.asarray(a / norm(a)[..., None])


def rms(a: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(a))))


def median(a: Floats) -> Floats:
    """The median along the last axis, which must hold no NaN. On short arrays it is much faster than `np.median`."""
    ordered, count = np.sort(a), a.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def mad(a: Floats) -> float:
    """The median absolute deviation from the median."""
    return float(np.median(np.abs(a - np.median(a))))


def integral(rate: Floats, step: float, zero_at: int) -> Floats:
    """Running trapezoid integral of evenly spaced samples, counted from the sample `zero_at`."""
    total = np.cumsum(rate) - 0.5 * rate
    total -= total[zero_at]
    total *= step
    return np.asarray(total)


def sandwich(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix @ rows.T`, without the work on columns of zeros at either end."""
    used = np.flatnonzero(rows.any(axis=0))
    part = slice(used.min(initial=len(matrix)), used.max(initial=-1) + 1)
    return np.asarray(rows[:, part] @ matrix[part, part] @ rows[:, part].T)


def nearest(ordered: Floats, values: Floats) -> Ints:
    """For each value, the index of the closest element of a sorted, non-empty array."""
    return np.asarray(np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values))
