"""a later day's `passtime run` of one real satellite with two months of TLEs, beside the last release."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import Cost, report
from benchmarks.real_lake import UNTIMED_DAYS, RealLake, agreement, still_flying
from benchmarks.release import RELEASE, THIS_VERSION, interpreters

TIMED_DAYS = range(UNTIMED_DAYS, UNTIMED_DAYS + 5)


def timed_run(lake: RealLake, day: int) -> Cost:
    """A run counts only if it made its forecast, and if the UI would show it."""
    lake.deliver(day)
    before = lake.completed_in_prefect("flow_run")
    cost = lake.run(day)
    if lake.failures(day):
        raise SystemExit(f"The run in {lake.root} failed.")
    if lake.completed_in_prefect("flow_run") == before:
        raise SystemExit(f"The run in {lake.root} is not in the server's history.")
    return cost


def main() -> None:
    number, tles = next(iter(still_flying().items()))
    with TemporaryDirectory() as folder:
        lakes = {name: RealLake(Path(folder, name), python, {number: tles}) for name, python in interpreters().items()}
        for lake in lakes.values():
            lake.prepare()
        costs = {name: [] for name in lakes}
        for day in TIMED_DAYS:  # the versions take turns, so that a busy machine slows both alike
            for name, lake in lakes.items():
                costs[name].append(timed_run(lake, day))

        medians = {name: Cost(*np.median(each, axis=0)) for name, each in costs.items()}
        for name, lake in lakes.items():
            flows, tasks = lake.completed_in_prefect("flow_run"), lake.completed_in_prefect("task_run")
            report(f"{name}: satellite {number}, the median of {len(TIMED_DAYS)} days", medians[name])
            report(f"{name}: the server's history of {TIMED_DAYS.stop} days", f"{flows} flow runs, {tasks} task runs")
        report("CPU time over the release's", f"{medians[THIS_VERSION].cpu_seconds / medians[RELEASE].cpu_seconds:.2f}")
        report("the last day's forecasts", agreement(lakes[THIS_VERSION], lakes[RELEASE], TIMED_DAYS[-1]))
