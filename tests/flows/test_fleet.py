"""A large fleet, in batches on worker processes."""

import os
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

import lakes
import world
from lakes import ask, eventually
from passtime import api

NAMES = [f"sim-{number:02}" for number in range(22)]

# As a user would write it, with no guard around the call.
SCRIPT = """
import sys
from datetime import datetime
from passtime.flows.daily import daily

print("started")
print(len(daily(None, datetime.fromisoformat(sys.argv[2]), True, sys.argv[1])), "outcomes")
"""


@pytest.fixture
def fleet(tmp_path):
    lake = lakes.make_lake(tmp_path / "lake", NAMES, days=1)
    for number, name in enumerate(NAMES):
        (lake.inbox(name) / "first.tle").write_text(world.tle(late_s=number))
    lakes.configure(lake, "[execution]\nshard_size = 11")
    return lake


def batches_of(server, lake, count):
    """The state of each batch's task, once so many have ended."""
    wanted = {
        "flow_runs": {"id": {"any_": [lake.latest(NAMES[0]).flow_run_id]}},
        "task_runs": {"name": {"like_": " to "}},
    }

    def ended():
        tasks = [task for task in ask(server, "task_runs/filter", **wanted) if task["end_time"]]
        return len(tasks) >= count and sorted((task["name"], task["state_type"]) for task in tasks)

    return eventually(ended)


def test_a_failure_stops_one_satellite_and_the_others_get_the_forecast_of_their_files(cli, fleet, server):
    (fleet.inbox("sim-03") / "first.tle").write_text(world.tle(0.05, revolutions=16.2))
    done = lakes.run(cli, fleet, 4)
    assert (done.code, done.err.count("error:"), "sim-03 failed: The satellite has decayed" in done.err) == (1, 1, True)
    assert len(list(fleet.root.glob("results/curves/*"))) == 2
    assert batches_of(server, fleet, 4) == [  # all have been silent for three days
        ("sim-00 to sim-10", "COMPLETED"),
        ("sim-00 to sim-10: air", "FAILED"),
        ("sim-11 to sim-21", "COMPLETED"),
        ("sim-11 to sim-21: air", "COMPLETED"),
    ]
    assert set(pd.read_parquet(fleet.root / "tables/forecasts").satellite) == set(NAMES) - {"sim-03"}
    for name in ("sim-04", "sim-21"):
        files = {"sessions": fleet.inbox(name) / "home", "station": world.PLACE, "indices": world.INDICES}
        with pytest.warns(api.PasstimeWarning):
            alone = api.forecast(fleet.inbox(name) / "first.tle", as_of=world.at(4), days=3, **files)
        assert fleet.table("forecasts", name).culmination_utc.equals(alone.culmination_utc)

    max(fleet.root.glob("results/curves/*")).write_bytes(b"PAR1")
    assert [cli(command, "--lake", fleet.root).code for command in ("check", "rebuild", "check")] == [2, 0, 0]


def test_a_worker_process_that_dies_costs_no_satellite_and_none_runs_the_callers_script(fleet, server, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen([sys.executable, script, fleet.root, world.at(1)], stdout=subprocess.PIPE, text=True) as run:
        eventually(lambda: fleet.history(NAMES[0]))  # so its batch is part of the way through its commits
        for child in psutil.Process(run.pid).children():
            if "spawn_main" in " ".join(child.cmdline()):
                os.kill(child.pid, signal.SIGKILL)
        assert run.communicate()[0] == "started\n22 outcomes\n"
    assert [len(fleet.history(name)) for name in NAMES] == [1] * 22
    assert all((fleet.outbox(name) / "forecast.csv").exists() for name in NAMES)
    assert {state for _, state in batches_of(server, fleet, 3)} == {"COMPLETED", "CRASHED"}
