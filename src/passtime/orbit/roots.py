"""Many zero crossings at once, by Chandrupatla's method.

scipy's `find_root` is the same method, but its bookkeeping costs more than the functions that are solved here.
"""

from collections.abc import Callable

import numpy as np

from passtime.arrays import Floats, Ints

TOLERANCE_S = 2e-5
_MOST_STEPS = 100


def find_roots(function: Callable[..., Floats], a: Floats, b: Floats, *args: Ints) -> Floats:
    """The zero of `function(times, *args)` in each bracket, or NaN where it does not change sign."""
    roots = np.full(len(a), np.nan)
    if not len(a):
        return roots
    # The first row is the newest point, the second the other end of its bracket, and the third the point last dropped.
    x = np.sort([a, b], axis=0)[[0, 1, 1]]
    f = np.array([function(end, *args) for end in x[:2]])[[0, 1, 1]]
    unsolved = np.flatnonzero(f[0] * f[1] <= 0)
    x, f = x[:, unsolved], f[:, unsolved]
    for _ in range(_MOST_STEPS):
        done = (np.abs(x[1] - x[0]) < TOLERANCE_S) | (f[0] == 0) | (f[1] == 0)
        if done.any():
            roots[unsolved[done]] = np.where(np.abs(f[0]) < np.abs(f[1]), x[0], x[1])[done]
            unsolved, x, f = unsolved[~done], x[:, ~done], f[:, ~done]
        if not len(unsolved):
            break
        trial = _next_trial(x, f)
        value = function(trial, *(arg[unsolved] for arg in args))
        same_side = np.sign(value) == np.sign(f[0])
        x[1:], f[1:] = np.where(same_side, x[1::-1], x[:2]), np.where(same_side, f[1::-1], f[:2])
        x[0], f[0] = trial, value
    return roots


def _next_trial(x: Floats, f: Floats) -> Floats:
    """The next point to try: by inverse quadratic interpolation where that is monotonic, and otherwise by bisection."""
    (x1, x2, x3), (f1, f2, f3) = x, f
    with np.errstate(divide="ignore", invalid="ignore"):
        xi, phi = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
        quadratic = f1 / (f1 - f2) * f3 / (f3 - f2) - (x3 - x1) / (x2 - x1) * f1 / (f3 - f1) * f2 / (f2 - f3)
        share = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
    margin = 0.5 * TOLERANCE_S / np.abs(x2 - x1)
    return np.asarray(x1 + np.clip(share, margin, 1 - margin) * (x2 - x1))
