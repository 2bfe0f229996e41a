"""Rounding of stored numbers to powers of two. The digits that it clears are noise, and would not compress."""

from collections.abc import Sequence

import numpy as np

from passtime.arrays import Floats


def in_steps(values: Floats, step: float | Floats) -> Floats:
    """To the nearest multiple of a step."""
    return np.asarray(np.round(values / step) * step)


def in_bits(values: Floats, bits: int | Sequence[Sequence[int]]) -> Floats:
    """To so many significant bits."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(in_steps(fraction, np.exp2(np.negative(bits))), exponent)
