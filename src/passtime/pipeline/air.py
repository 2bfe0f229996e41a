"""From the solutions of a silent satellite's neighbours to the soundings of the air that it is given."""

from collections.abc import Sequence

import numpy as np

from passtime.drag.air.density_observation import CELLS, DensityObservation
from passtime.drag.solution import Solution
from passtime.pipeline.codecs import in_bits
from passtime.store import schemas
from passtime.store.parquet import Columns, rows, transposed
from passtime.store.results import Codec, stage
from passtime.timescale import whole_ms

Air = dict[str, DensityObservation]  # by satellite

_BITS = 13


def sounding_row(sounding: DensityObservation | None) -> Columns:
    if sounding is None:
        return {"height_km": np.nan, "thinness": np.nan, "sounding": np.empty(0)}
    numbers = np.column_stack([sounding.weights, sounding.readings]).ravel()
    return {"height_km": sounding.height_km, "thinness": sounding.thinness, "sounding": in_bits(numbers, _BITS)}


def sounding_from(row: Columns) -> DensityObservation:
    numbers = row["sounding"].reshape(-1, CELLS + 1)
    return DensityObservation(
        as_of=whole_ms(row["as_of_utc"]),
        height_km=row["height_km"],
        thinness=row["thinness"],
        weights=numbers[:, :-1],
        readings=numbers[:, -1],
    )


def _air_columns(air: Air) -> list[Columns]:
    found = ({"neighbour": name, "as_of_utc": each.as_of, **sounding_row(each)} for name, each in air.items())
    return [transposed(schemas.AIR, found)]


AIR = Codec[Air](
    (schemas.AIR,), _air_columns, lambda columns: {row["neighbour"]: sounding_from(row) for row in rows(columns)}
)


@stage(AIR, version=1)
def gather_soundings(solutions: Sequence[Solution], *, names: Sequence[str]) -> Air:
    return {
        name: each.density_observation for name, each in zip(names, solutions, strict=True) if each.density_observation
    }
