"""How density observations lie in tables."""

from collections.abc import Mapping

import numpy as np

from passtime.drag.air.density_observation import CELLS, DensityObservation
from passtime.store.parquet import Columns, rows, transposed
from passtime.store.results import Layout
from passtime.store.rounding import in_bits
from passtime.store.schemas import AS_OF, FLOAT, FLOATS, TEXT, Column, define_table
from passtime.timescale import whole_ms

DENSITY_COLUMNS = (
    Column("height_km", FLOAT, "Of the perigee. Empty without a density observation", added=None),
    Column("thinness", FLOAT, "1e-12 kg/m³ over the density", added=None),
    Column(
        "sounding",
        FLOATS,
        "The observation. For each reading: its weights on 40 cells of six hours, and its value",
        added=[],
    ),
)
AIR = define_table(
    "archive/results/air", "neighbour of a silent satellite", Column("neighbour", TEXT), AS_OF, *DENSITY_COLUMNS
)

SharedAir = Mapping[str, DensityObservation]  # by satellite

_BITS = 13


def density_row(observation: DensityObservation | None) -> Columns:
    if observation is None:
        return {"height_km": np.nan, "thinness": np.nan, "sounding": np.empty(0)}
    numbers = np.column_stack([observation.weights, observation.readings]).ravel()
    return {"height_km": observation.height_km, "thinness": observation.thinness, "sounding": in_bits(numbers, _BITS)}


def density_from(row: Columns) -> DensityObservation | None:
    if not len(row.get("sounding", ())):
        return None
    numbers = row["sounding"].reshape(-1, CELLS + 1)
    return DensityObservation(
        as_of=whole_ms(row["as_of_utc"]),
        height_km=row["height_km"],
        thinness=row["thinness"],
        weights=numbers[:, :-1],
        readings=numbers[:, -1],
    )


def _air_columns(air: SharedAir) -> list[Columns]:
    found = ({"neighbour": name, "as_of_utc": each.as_of, **density_row(each)} for name, each in air.items())
    return [transposed(AIR, found)]


def _air_from(columns: Columns) -> SharedAir:
    return {row["neighbour"]: observation for row in rows(columns) if (observation := density_from(row))}


SHARED_AIR = Layout("air", (AIR,), _air_columns, _air_from)
