"""The stored tables are the pipeline: nothing else passes from one task to the next."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import lakes
import world
from passtime.formats.orbits.opm import write_opm
from passtime.lake.shards import Shard
from passtime.orbit.forms import StateVector
from passtime.pipeline import method
from passtime.pipeline.job import RESULTS
from passtime.store import schemas
from passtime.timescale import DAY
from world import T0

ONE_TASK = """
import sys
from passtime.lake.commits import Run
from passtime.lake.shards import Shard
from passtime.tasks import steps
from prefect import flow

shard = Shard(sys.argv[2], [Run.model_validate_json(sys.stdin.read())])
done = flow(lambda: getattr(steps, sys.argv[1])(shard), name="one task")()
print(done.runs[0].model_dump_json())
"""


@pytest.mark.slow
def test_each_task_runs_in_a_fresh_process_from_stored_ids_alone(server, lake, tmp_path):
    together = lakes.make_lake(tmp_path / "together")
    for each in (lake, together):
        lakes.day(each, 2)
    record = lakes.start(lake, 3).runs[0].model_dump_json()
    for task in lakes.STEPS:
        record = subprocess.check_output([sys.executable, "-c", ONE_TASK, task, lake.root], input=record, text=True)
    lakes.day(together, 3)
    for table in ("forecasts", "solutions", "scores"):
        assert len(found := lake.table(table).drop(columns="run_id"))
        assert found.equals(together.table(table).drop(columns="run_id"))


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """A lake whose plan is a state vector, and whose run of day 2 stopped short of its commit."""
    lake = lakes.make_lake(tmp_path_factory.mktemp("stages") / "lake", settings="days = 0.5\n", days=2)
    epoch = np.array([T0 + 0.5 * DAY])
    position, velocity = world.plan_of(world.tle()).cover(T0, T0 + DAY).state(epoch)
    state = StateVector(file="", epoch=epoch[0], position_m=position[0], velocity_m_s=velocity[0], ballistic_m2_kg=0.01)
    (lake.inbox("sim") / "state.opm").write_text(write_opm(state, epoch[0]))
    (lake.inbox("sim") / "bad.csv").write_text(
        "time_utc,range_m,station\n2024-04-08T01:00:00Z,1e6,a\n2024-04-08T01:00:00Z,1e6,b\n"
    )
    lakes.day(lake, 1.5)
    return lake, lakes.take(lakes.start(lake, 2), last="forecast_passes").runs[0]


def times(factor):
    return lambda column: pc.multiply(column, factor)


def replaced(old, new):
    return lambda column: pc.replace_substring(column, old, new)


def without_the_first_point(column):
    return pa.array([serials[1:] for serials in column.to_pylist()])


# The table, the result in it, a column and its change; the step that reads it, and what that makes.
ALTERATIONS = [
    (schemas.WEATHER, "weekly_means", "f107_sfu", times(1.2), method.fill_indices, "outlook"),
    (schemas.WEATHER, "outlook", "kp", times(0.0), method.solve_drag, "solution"),
    (schemas.STATIONS, "stations", "settings", replaced("7.0", "15.0"), method.forecast_passes, "forecast"),
    (schemas.ORBITS, "orbit_files", "fields", replaced("0.01,", "0.02,"), method.choose_plan, "plan"),
    (schemas.CHOICES, "choice", "is_plan", pc.invert, method.choose_plan, "plan"),
    (schemas.TRACKS, "recordings", "quantity", replaced("frequency_hz", "range_m"), method.measure_lags, "lags"),
    (schemas.MEASUREMENTS, "recordings", "tai_s", lambda c: pc.add(c, 1.0), method.cut_sessions, "sessions"),
    (schemas.PLANS, "plan", "ballistic_m2_kg", times(2.0), method.propagate_plan, "legs"),
    (schemas.PLAN_WEATHER, "plan", "f107_sfu", times(1.2), method.propagate_plan, "legs"),
    (schemas.SESSIONS, "sessions", "serials", without_the_first_point, method.measure_lags, "lags"),
    (schemas.EPHEMERIDES, "legs", "z_m", times(1.0001), method.measure_lags, "lags"),
    (schemas.FITS, "fits", "lag_s", times(2.0), method.measure_lags, "lags"),
    (schemas.OBSERVATIONS, "lags", "lag_s", times(2.0), method.solve_drag, "solution"),
    (
        schemas.DRAG,
        "solution",
        "notices",
        lambda c: pa.array(['[{"topic": "decay", "text": "!"}]']),
        method.forecast_passes,
        "forecast",
    ),
    (schemas.CURVES, "solution", "lag_s", times(2.0), method.forecast_passes, "forecast"),
    (schemas.NOTICES, "sessions", "text", replaced("unknown", "strange"), method.forecast_passes, "forecast"),
]
PUBLISHED = [
    (schemas.RESIDUALS, "fits", "residual", times(-1.0), "outbox/sim/report.html"),
    (schemas.CORRECTED_PASSES, "forecast", "correction_s", times(2.0), "outbox/sim/forecast.csv"),
    (schemas.SCORECARDS, "scores", "error_s", times(2.0), "outbox/sim/report.html"),
    (schemas.MISSES, "scores", "error_s", times(2.0), "tables/scores/*/*"),
]


def ids(job, field):
    return [found] if isinstance(found := getattr(job, field), str) else list(found)


def copied(flown, folder, table=None, field=None, column=None, change=None):
    lake, run = lakes.Folder(shutil.copytree(flown[0].root, folder)), flown[1]
    for pack in {run.packs[id] for id in ids(run.job, field)} if table else ():
        file = pq.ParquetFile(path := lake.root / table.folder / f"{pack}.parquet")
        stored = file.read()
        is_own = pc.is_in(stored["result_id"], pa.array(ids(run.job, field)))
        altered = pc.if_else(is_own, change(stored[column]), stored[column].combine_chunks())
        stored = stored.set_column(stored.column_names.index(column), column, altered)
        pq.write_table(stored.replace_schema_metadata(file.metadata.metadata), path)
    return lake, run


def made_again(lake, run, step, field, forgotten):
    """The tables that a step gives when some results are not there already."""
    store = (
        Shard(str(lake.root), [run.but(packs={id: pack for id, pack in run.packs.items() if id not in forgotten})])
        .open()
        .store
    )
    job = step(store, run.job)
    return [store.table(table, id).to_pandas().to_csv() for id in ids(job, field) for table in RESULTS[field].tables]


@pytest.mark.parametrize("case", ALTERATIONS, ids=lambda case: f"{case[0].name} {case[1]}")
def test_the_next_stage_changes_when_a_stored_table_does(flown, tmp_path, case):
    *alteration, step, made = case
    forget = [*ids(flown[1].job, made), *(flown[1].job.fits if made == "lags" and case[1] != "fits" else ())]
    untouched = made_again(*copied(flown, tmp_path / "a"), step, made, forget)
    assert made_again(*copied(flown, tmp_path / "b"), step, made, []) == untouched
    assert made_again(*copied(flown, tmp_path / "c", *alteration), step, made, forget) != untouched


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case[0].name)
def test_the_outbox_changes_when_a_stored_table_does(flown, tmp_path, case):
    def published(lake, run):
        lakes.take(Shard(str(lake.root), [run]), "commit")
        return max(lake.root.glob(case[-1])).read_bytes()

    untouched = published(*copied(flown, tmp_path / "a"))
    assert (
        published(*copied(flown, tmp_path / "b")) == untouched != published(*copied(flown, tmp_path / "c", *case[:-1]))
    )


def test_those_are_all_the_tables_of_a_forecast():
    """The air needs a fleet, so `flows/test_air.py` alters that."""
    altered = {schemas.AIR, *(case[0] for case in (*ALTERATIONS, *PUBLISHED))}
    assert altered == {table for codec in RESULTS.values() for table in codec.tables}


def test_a_standing_plan_is_flown_once_and_each_session_fitted_once(flown):
    (lake, run), yesterday = flown, flown[0].latest()
    for field in ("legs", "fits"):
        assert set(ids(yesterday.job, field)) <= set(ids(run.job, field))
        assert all(run.packs[id] == yesterday.packs[id] for id in ids(yesterday.job, field))
    assert len(run.job.fits) > len(yesterday.job.fits)
    stored = pd.read_parquet(lake.root / "results/ephemerides")
    assert stored.tai_s.is_unique


def test_a_plan_keeps_its_indices_when_the_gaps_are_filled_later(lake):
    indices = pd.read_csv(path := lake.root / "inbox/indices/indices.csv")
    indices[indices.date < "2024-04-03"].to_csv(path, index=False)
    first = lakes.day(lake, 2).job
    indices.to_csv(path, index=False)
    second = lakes.day(lake, 3).job
    assert (second.plan, second.plan_indices) == (first.plan, first.indices)
    assert second.indices != first.indices
