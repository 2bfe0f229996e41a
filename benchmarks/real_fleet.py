"""a later day's `passtime run` of a real fleet with two months of TLEs, beside the last release."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.active_satellites import Tle
from benchmarks.measuring import report
from benchmarks.real_lake import UNTIMED_DAYS, RealLake, agreement, as_of, still_flying
from benchmarks.release import RELEASE, THIS_VERSION, interpreters

TIMED_DAY = UNTIMED_DAYS


def fleet_of(count: int | None) -> dict[int, list[Tle]]:
    """All the satellites, or so many of them, evenly spread over the catalogue numbers."""
    fleet = still_flying()
    if count is None:
        return fleet
    numbers = list(fleet)
    chosen = np.linspace(0, len(numbers) - 1, count).astype(int)
    return {numbers[index]: fleet[numbers[index]] for index in chosen}


def prepared(root: Path, python: Path, fleet: dict[int, list[Tle]]) -> RealLake:
    """A lake just before the timed run, with that day's TLEs in its inbox."""
    lake = RealLake(root, python, fleet)
    lake.prepare()
    lake.deliver(TIMED_DAY)
    return lake


def main(count: int | None = None) -> None:
    fleet = fleet_of(count)
    with TemporaryDirectory() as folder:
        lakes = {name: prepared(Path(folder, name), python, fleet) for name, python in interpreters().items()}
        costs = {name: lake.run(TIMED_DAY) for name, lake in lakes.items()}
        for name, lake in lakes.items():
            report(f"{name}: {len(fleet)} satellites", costs[name])
            report(f"{name}: satellites that failed", ", ".join(map(str, lake.failures(TIMED_DAY))) or "none")
        report("CPU time over the release's", f"{costs[THIS_VERSION].cpu_seconds / costs[RELEASE].cpu_seconds:.2f}")
        report("the forecasts", agreement(lakes[THIS_VERSION], lakes[RELEASE], TIMED_DAY))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_fleet", description=__doc__)
    parser.add_argument("--satellites", type=int, metavar="COUNT", help="take only so many")
    parser.add_argument("--prepare", type=Path, metavar="FOLDER", help="time nothing, and leave a lake to profile")
    options = parser.parse_args()
    if options.prepare:
        prepared(options.prepare, Path(sys.executable), fleet_of(options.satellites))
        print(f"The timed run is: passtime run --lake {options.prepare} --as-of {as_of(TIMED_DAY):%Y-%m-%dT%H:%MZ}")
    else:
        main(options.satellites)
