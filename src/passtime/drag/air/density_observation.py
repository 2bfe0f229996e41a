"""What one satellite's evidence says of the air, in a form that is small enough to keep with every solution."""

from dataclasses import dataclass

import numpy as np

from passtime.arrays import Floats
from passtime.orbit.earth import RADIUS_M
from passtime.planning.plan import Plan
from passtime.timescale import HOUR, Instant

CELLS, _CELL_S = 40, 6 * HOUR


@dataclass(frozen=True, kw_only=True)
class DensityObservation:
    """`readings` are `weights` times the error of log drag in each cell, plus independent noise of unit variance."""

    as_of: Instant
    height_km: float
    thinness: float
    weights: Floats
    readings: Floats


def cell_edges(as_of: Instant) -> Floats:
    return np.asarray(as_of + _CELL_S * np.arange(-CELLS, 1))


def height_km(plan: Plan) -> float:
    """Of the perigee, where the drag is."""
    axis, eccentricity = plan.orbit.shape()
    return float(axis * (1 - eccentricity) - RADIUS_M) / 1000
