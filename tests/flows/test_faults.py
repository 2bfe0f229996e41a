"""Nothing is lost."""

import json
import os
import resource
import shutil
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

import lakes
import world
from lakes import PASSTIME, eventually, run, shown
from passtime.lake.runs import RUN_TABLES, Run

pytestmark = pytest.mark.usefixtures("server")


def start(lake, day, **options):
    command = [*PASSTIME, "run", "--lake", lake.root, "--as-of", world.at(day)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


@pytest.fixture
def undisturbed(cli, lake, tmp_path):
    """The lake has run once. These are its forecast, and what the next day's should be."""
    run(cli, lake, 2)
    other = lakes.make_lake(tmp_path / "other")
    run(cli, other, 3)
    return shown(cli, lake), shown(cli, other)


def assert_whole(cli, lake, expected):
    assert shown(cli, lake).equals(expected)
    assert cli("check", "--lake", lake.root).code == 0
    assert all(lake.names(table, "sim") == lake.names("forecasts", "sim") for table in RUN_TABLES)
    assert not list(lake.root.rglob("*.partial"))


def test_a_run_killed_at_any_step_leaves_the_last_forecast_and_no_trace(cli, lake, undisturbed):
    random = np.random.default_rng(int(os.environ.get("KILL_SEED", 1)))
    for table in random.choice(RUN_TABLES, int(os.environ.get("KILLS", 3))):
        before = set(lake.names(table, "sim"))
        with start(lake, 3) as process:
            eventually(lambda t=table, b=before: set(lake.names(t, "sim")) - b)
            time.sleep(random.uniform(0, 0.05))
            process.kill()
        assert any(shown(cli, lake).equals(forecast) for forecast in undisturbed)
    assert run(cli, lake, 3).code == 0
    assert_whole(cli, lake, undisturbed[1])


def test_a_write_that_finds_no_room_fails_the_run_and_loses_nothing(cli, lake, undisturbed):
    """A limit on the size of files stands in for the full disk, which only root could make."""
    with start(lake, 3, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1
    assert "File too large" in errors
    assert "Traceback" not in errors
    assert shown(cli, lake).equals(undisturbed[0])
    assert run(cli, lake, 3).code == 0
    assert_whole(cli, lake, undisturbed[1])


def test_overlapping_runs_take_turns(cli, lake, undisturbed):
    with lake.lock("sim"):
        processes = [start(lake, day) for day in (3, 2.5)]
        eventually(lambda: len(lake.names("weather")) == 3)  # both are now at the satellite's door
    assert [process.communicate() and process.returncode for process in processes] == [0, 0]
    assert len(Run.history(lake, "sim")) == 3
    assert_whole(cli, lake, undisturbed[1])
    assert pd.read_csv(lake.outbox("sim") / "forecast.csv").equals(undisturbed[1])


def test_rebuild_remakes_every_table_from_the_archive_alone(cli, lake, undisturbed):
    run(cli, lake, 3)
    for folder in ("tables", "inbox", "outbox", "state"):
        shutil.rmtree(lake.root / folder)
    assert cli("rebuild", "--lake", lake.root).code == 0
    assert pd.read_parquet(lake.folder("forecasts")).as_of_utc.nunique() == 2
    assert_whole(cli, lake, undisturbed[1])


def test_check_lists_every_problem_and_rebuild_mends_the_tables(cli, lake, undisturbed):
    lake.path("forecasts", "sim", Run.latest(lake, "sim").run_id).write_bytes(b"PAR1")
    assert "passtime rebuild" in cli("show", "sim", "--lake", lake.root).err
    (lake.root / "inbox/smi").mkdir()
    (bad := lake.inbox("sim") / "bad.tle").write_text(world.tle().replace("97.3", "97.4"))
    before, done = lakes.snapshot(lake.root), cli("check", "--lake", lake.root)
    assert done.code == 2
    assert all(words in done.out for words in ("bad.tle:3: the TLE's checksum", "inbox/smi is no", "tables/forecasts"))
    assert lakes.snapshot(lake.root) == before
    bad.unlink()
    assert cli("rebuild", "--lake", lake.root).code == 0
    assert_whole(cli, lake, undisturbed[0])


@pytest.mark.parametrize("command", [["run"], ["init"], ["rebuild"], ["check"], ["serve"], ["show", "sim"]])
def test_a_lake_of_a_newer_format_is_refused_untouched(cli, lake, command):
    (lake.root / "lake.json").write_text(json.dumps({"format": 99}))
    before, done = lakes.snapshot(lake.root), cli(*command, "--lake", lake.root)
    assert (done.code, "Upgrade passtime" in done.err) == (2, True)
    assert lakes.snapshot(lake.root) == before
