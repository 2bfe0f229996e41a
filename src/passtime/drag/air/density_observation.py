"""What one satellite's evidence says of the air's density, in a form small enough to keep with every solution."""

from dataclasses import dataclass

import numpy as np

from passtime.arrays import Floats
from passtime.orbit.earth import RADIUS_M
from passtime.planning.plan import Plan
from passtime.timescale import HOUR, Instant

CELLS, _CELL_S = 40, 6 * HOUR


@dataclass(frozen=True, kw_only=True)
class DensityObservation:
    """A whitened linear observation, y = H x + n with n ~ N(0, I).

    x is the error of the logarithm of the drag in each cell: 40 spans of six hours that end at `as_of`.
    """

    as_of: Instant
    height_km: float
    thinness: float  # 1e-12 kg/m³ over the mean density. Relative errors of density are larger in thinner air
    weights: Floats  # H
    readings: Floats  # y


def cell_edges(as_of: Instant) -> Floats:
    return np.asarray(as_of + _CELL_S * np.arange(-CELLS, 1))


def height_km(plan: Plan) -> float:
    """The height of the perigee, where most of the drag acts."""
    axis, eccentricity = plan.orbit.shape()
    return float(axis * (1 - eccentricity) - RADIUS_M) / 1000
