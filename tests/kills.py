"""Kill daily runs at seeded random points, and see after each that nothing was lost."""

import io
import json
import multiprocessing
import shutil
import signal
import time
from collections import Counter
from datetime import timedelta

import numpy as np
import pandas as pd

import lakes
import world
from passtime.runs.check import check
from passtime.timescale import iso

SETTINGS = 'plots = false\ndays = 1\nproducts = ["report", "polynomial", "pointing"]\npointing_step_s = 20\n'
_FILES = {"forecast.csv", "report.html", "polynomial.json", "pointing.csv"}
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["passtime.flows.daily"])


def _daily(root, day):
    from passtime.flows.daily import daily

    daily(None, world.EPOCH + timedelta(days=day), True, str(root))


def _files(lake):
    return {path for path in lake.root.rglob("*") if path.is_file()}


def _outbox_days(lake):
    """The day that each file of the outbox is of."""

    def day(text):
        return int(world.seconds(pd.Series([text]))[0] // 86400)

    readers = {
        "forecast.csv": lambda text: pd.read_csv(io.StringIO(text)).as_of_utc[0],
        "pointing.csv": lambda text: pd.read_csv(io.StringIO(text)).time_utc[0],
        "polynomial.json": lambda text: json.loads(text)["reference_utc"],
        "report.html": lambda text: text.partition('As of <span class="whole">')[2][:16],
    }
    return {path.name: day(readers[path.name](path.read_text())) for path in lake.outbox("sim").glob("[!.]*")}


def kill_runs(folder, count, seed):
    """Returns how many of the runs were killed in each phase. A Prefect server must be up."""
    random, phases = np.random.default_rng(seed), Counter()
    yesterday = lakes.make_lake(folder / "yesterday", settings=SETTINGS, days=2)
    lakes.day(yesterday, 2)
    for name, text in world.session_files(3).items():
        if not (path := yesterday.inbox("sim") / "home" / name).exists():
            path.write_text(text)
    (yesterday.inbox("sim") / "second.tle").write_text(world.true_elements(2.5))
    undisturbed = lakes.Folder(shutil.copytree(yesterday.root, folder / "undisturbed"))
    lakes.day(undisturbed, 3)
    kept = {
        path.relative_to(yesterday.root): data
        for part in ("inbox", "archive/sha256", "archive/commits", "tables/forecasts")
        for path, data in lakes.snapshot(yesterday.root / part).items()
    }
    written = len(_files(undisturbed)) - len(_files(yesterday))
    expected = undisturbed.table("forecasts").drop(columns="run_id")

    while phases.total() < count:
        shutil.rmtree(folder / "lake", ignore_errors=True)
        lake = lakes.Folder(shutil.copytree(yesterday.root, folder / "lake"))
        enough = len(_files(lake)) + random.integers(0, written + len(_FILES))  # the new outbox lies beside the old
        process = _PROCESSES.Process(target=_daily, args=(lake.root, 3))
        process.start()
        while process.is_alive() and len(_files(lake)) < enough:
            time.sleep(0.002)
        time.sleep(random.exponential(0.01))
        process.kill()
        process.join()
        if process.exitcode != -signal.SIGKILL:  # it had finished
            continue

        is_committed, days = len(lake.history()) == 2, _outbox_days(lake)
        assert iso(lake.latest().as_of) == world.at(3 if is_committed else 2)
        assert pd.read_parquet(lake.root / "tables/forecasts").run_id.nunique() <= 1 + is_committed
        assert "forecast.csv" in days
        assert set(days.values()) in ({2}, {3} if is_committed else {2})
        assert [problem for problem in check(lake.lake) if problem.level == "error"] == []
        phases[
            "before the commit" if not is_committed else "after the outbox" if 3 in days.values() else "between them"
        ] += 1

        lakes.day(lake, 3)
        assert lake.table("forecasts").drop(columns="run_id").equals(expected)
        assert _outbox_days(lake) == dict.fromkeys(_FILES, 3)
        assert sorted(set(pd.read_parquet(lake.root / "tables/forecasts").run_id)) == lake.history()
        assert all((lake.root / path).read_bytes() == data for path, data in kept.items())
        assert [problem for problem in check(lake.lake) if "Earth-orientation" not in problem.text] == []
    return phases
