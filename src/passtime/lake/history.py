"""What a lake's runs published, read back as pandas tables."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from passtime.config.stored import load_config
from passtime.errors import PasstimeError, quote, suggest
from passtime.lake import commit_record
from passtime.lake.public_tables import SCORES
from passtime.lake.run_ids import as_of_in, is_run_id, times_of
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.scoring.scorecard import SAME_PASS_S
from passtime.store import schemas
from passtime.store.lake import Lake
from passtime.store.schemas import Table
from passtime.timescale import Instant

_ROUNDING_S = 5e-4


def satellites(lake: Lake) -> list[str]:
    """Those that have a forecast, whether or not the configuration still names them."""
    return lake.satellites(commit_record.FORECASTS)


def published(
    lake: Lake, table: Table, satellite: str | None, start: Instant, end: Instant, *, superseded: bool
) -> tuple[pd.DataFrame, list[Notice]]:
    """The rows of the runs as of `start` to `end`. A run is superseded by a later one as of the same time."""
    names = satellites(lake)
    if satellite is not None and satellite not in names and satellite not in load_config(lake).satellites:
        raise PasstimeError(f"The lake has no satellite {quote(satellite)}. {suggest(satellite, names)}")
    parts, missing = [_named(table.schema.empty_table(), "")], list[str]()
    for name in names if satellite is None else [satellite]:
        run_ids = _between(lake.names(commit_record.FORECASTS, name), start, end)
        written = set(lake.names(table.folder, name))
        for run_id in run_ids if superseded else {as_of_in(each): each for each in run_ids}.values():
            if run_id in written:
                parts.append(_named(lake.read(table, name, run_id), name))
            elif table is not SCORES:  # a first run has nothing to score
                missing.append(lake.key(table, name, run_id))
    notices = []
    if missing:
        notices.append(catalogue.LAKE_FILE_IS_MISSING(file=missing[0], more=len(missing) - 1))
    return pa.concat_tables(parts).to_pandas(), notices


def each_pass_once(scores: pd.DataFrame) -> pd.DataFrame:
    """A run of the past may score a pass that a later run had scored already. The score that was made first stands."""
    ordered = scores.sort_values(["satellite", "station", "culmination_utc"])
    apart_s = ordered.groupby(["satellite", "station"]).culmination_utc.diff().dt.total_seconds()
    passes, made = (~(apart_s < SAME_PASS_S)).cumsum(), ordered.run_id.map(lambda run_id: times_of(run_id).made)
    first = passes[made.sort_values().index].drop_duplicates().index
    return scores.loc[first].sort_index().reset_index(drop=True)


def _between(run_ids: Sequence[str], start: Instant, end: Instant) -> list[str]:
    return [
        run_id for run_id in filter(is_run_id, run_ids) if start - _ROUNDING_S <= as_of_in(run_id) <= end + _ROUNDING_S
    ]


def _named(rows: pa.Table, satellite: str) -> pa.Table:
    column = pa.repeat(pa.scalar(satellite, schemas.TEXT), len(rows))
    return rows.replace_schema_metadata(None).add_column(0, "satellite", column)
