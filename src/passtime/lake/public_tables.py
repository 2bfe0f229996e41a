"""The tables that users query: a committed run's results, stamped with its name."""

from typing import Any

import pyarrow as pa

from passtime.determination.refine_orbit import NEW_ORBIT_COLUMNS
from passtime.drag.drag_tables import DRAG, SOLUTION, SOLUTION_COLUMNS
from passtime.forecast.forecast_passes import CORRECTED_PASSES, FORECAST, PASS_COLUMNS
from passtime.lag.lag_tables import FIT_ID, LAG_COLUMNS, MEASURED_LAGS, OBSERVATIONS
from passtime.lake.commit_record import Commit
from passtime.lake.stored_run import StoredRun
from passtime.planning.plan_tables import PLAN_ID
from passtime.scoring.score_forecasts import MISSES, SCORE_COLUMNS, SCORECARD
from passtime.store import parquet
from passtime.store.results import Layout
from passtime.store.schemas import AS_OF, FLAG, INTEGER, TEXT, TIME, Column, Table, define_table, floats
from passtime.timescale import to_posix

_RUN = Column("run_id", TEXT), AS_OF

FORECASTS = define_table("tables/forecasts", "corrected pass", *_RUN, *PASS_COLUMNS, PLAN_ID)
LAGS = define_table(
    "tables/lags", "lag observation", *_RUN, PLAN_ID, FIT_ID, Column("fitted_in", TEXT, "A `run_id`"), *LAG_COLUMNS
)
SOLUTIONS = define_table("tables/solutions", "run", *_RUN, PLAN_ID, *SOLUTION_COLUMNS)
SCORES = define_table("tables/scores", "pass that the run scored", *_RUN, *SCORE_COLUMNS)
BACKTESTS = define_table(
    "tables/backtests",
    "method and lead time",
    *_RUN,
    *(Column(name, TEXT) for name in ("method", "lead")),
    Column("forecasts", INTEGER),
    *floats("rms_s inside_95"),
)
REFINEMENTS = define_table(
    "archive/refinements",
    "new orbit",
    *_RUN,
    PLAN_ID,
    Column("sha256", TEXT, "Of its OPM"),
    *NEW_ORBIT_COLUMNS,
    Column("adopted", FLAG),
)

# Each table of a forecast, with the result that it shows and that result's own table.
_SHOWN: dict[Table, tuple[Layout[Any], Table]] = {
    LAGS: (MEASURED_LAGS, OBSERVATIONS),
    SOLUTIONS: (SOLUTION, DRAG),
    SCORES: (SCORECARD, MISSES),
    FORECASTS: (FORECAST, CORRECTED_PASSES),
}


def tables_of(commit: Commit) -> list[Table]:
    tables = [REFINEMENTS] if commit.refined else []
    if commit.backtest:
        tables.append(BACKTESTS)
    if commit.id_of(FORECAST):
        tables += [table for table, (layout, _) in _SHOWN.items() if commit.id_of(layout)]
    return tables


def write(run: StoredRun, table: Table) -> None:
    stamped = _of_a_result(run, table) if table in _SHOWN else _of_a_study(run.commit, table)
    run.lake.write(table, run.commit.satellite, run.commit.run_id, stamped)


def _of_a_study(commit: Commit, table: Table) -> pa.Table:
    is_refinement = table is REFINEMENTS
    found = [commit.refined.model_dump(exclude={"result"})] if is_refinement and commit.refined else commit.backtest
    stamped = ({"run_id": commit.run_id, "as_of_utc": commit.as_of, **row} for row in found)
    return parquet.build(table, parquet.transposed(table, stamped))


def _of_a_result(run: StoredRun, table: Table) -> pa.Table:
    commit, (layout, own_table) = run.commit, _SHOWN[table]
    stored = run.store.table(own_table, commit.id_of(layout))
    stamps = {
        "run_id": commit.run_id,
        "plan_id": str(commit.plan_id or ""),
        "as_of_utc": pa.scalar(round(to_posix(commit.as_of) * 1000), TIME),
    }
    columns = dict(zip(stored.column_names, stored.columns, strict=True))
    columns |= {name: pa.repeat(value, len(stored)) for name, value in stamps.items()}
    if table is LAGS:
        fitted_in = [commit.fitted_in.get(fit_id, commit.run_id) for fit_id in stored["fit_id"].to_pylist()]
        columns["fitted_in"] = pa.array(fitted_in, TEXT)
    return parquet.conformed(pa.table(columns), table)
