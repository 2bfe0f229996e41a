"""the second day of 150 different simulated satellites, each with a new TLE, Doppler and a report."""

from pathlib import Path
from tempfile import TemporaryDirectory

import world
from benchmarks.measuring import Cost, command, report
from benchmarks.simulated_fleet import FIRST_DAY, deliver, new_fleet

COUNT = 150


def second_day(count: int, *, with_sessions: bool) -> Cost:
    with TemporaryDirectory() as folder:
        fleet = new_fleet(Path(folder), count)
        for day in (FIRST_DAY, FIRST_DAY + 1):
            deliver(fleet, count, day, with_sessions=with_sessions)
            cost = command("run", "--lake", fleet.root, "--as-of", world.at(day))
        if len(list(fleet.root.glob("outbox/*/report.html"))) != count:
            raise SystemExit("A report is missing.")
    return cost


def main() -> None:
    report(f"{COUNT} satellites", second_day(COUNT, with_sessions=True))
