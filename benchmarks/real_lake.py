"""A lake of real satellites on a shared catalogue, which one version of passtime runs through its command line."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path

import pandas as pd

from benchmarks.active_satellites import Tle, histories, published_between
from benchmarks.cases import data
from benchmarks.measuring import Cost, command

DAY = timedelta(days=1)
FIRST_RUN = datetime(2026, 6, 15, 6, tzinfo=UTC)  # two months after the first TLE
UNTIMED_DAYS = 2  # so that a timed run has earlier forecasts to score, as on any later day
_CONFIGURATION = """\
[indices]
source = "none"
forecast = "none"

[stations.home]
latitude_deg = 49.57
longitude_deg = 34.57
height_m = 150
"""


def as_of(day: int) -> datetime:
    return FIRST_RUN + day * DAY


def still_flying() -> dict[int, list[Tle]]:
    """The satellites with a TLE in the week before the first run. An operator would have taken the others out."""
    return {
        number: tles for number, tles in histories().items() if published_between(tles, FIRST_RUN - 7 * DAY, FIRST_RUN)
    }


@dataclass(frozen=True)
class RealLake:
    """Every setting is the default, except that the indices come from a file."""

    root: Path
    python: Path
    fleet: dict[int, list[Tle]]

    def prepare(self) -> None:
        """Make the lake, and run its untimed days."""
        command("init", "--lake", self.root, python=self.python)
        satellites = "".join(f"[satellites.{number}]\n" for number in self.fleet)
        (self.root / "passtime.toml").write_text(_CONFIGURATION + satellites)
        shutil.copyfile(data() / "indices/SW-All.csv", self.root / "inbox/indices/SW-All.csv")
        self._write("history.tle", FIRST_RUN - 365 * DAY, FIRST_RUN - DAY)
        for day in range(UNTIMED_DAYS):
            self.deliver(day)
            self.run(day)

    def deliver(self, day: int) -> None:
        """Overwrite the catalogue with the TLEs that were published in the 24 hours before this day's run."""
        self._write("active.tle", as_of(day - 1), as_of(day))

    def run(self, day: int) -> Cost:
        return command("run", "--lake", self.root, "--as-of", as_of(day).isoformat(), python=self.python, may_fail=True)

    def forecasts(self, day: int) -> pd.DataFrame:
        table = pd.read_parquet(self.root / "tables/forecasts", filters=[("as_of_utc", "==", as_of(day))])
        return table.astype({"satellite": int})

    def failures(self, day: int) -> list[int]:
        """The satellites for which this day's run published no solution."""
        table = pd.read_parquet(self.root / "tables/solutions", filters=[("as_of_utc", "==", as_of(day))])
        return sorted(set(self.fleet) - set(table.satellite.astype(int)))

    def completed_in_prefect(self, table: str) -> int:
        """How many completed runs the server's history has in `flow_run` or in `task_run`."""
        with closing(sqlite3.connect(self.root / "prefect/prefect.db")) as database:
            return database.execute(f"SELECT count(*) FROM {table} WHERE state_type = 'COMPLETED'").fetchone()[0]

    def _write(self, name: str, start: datetime, end: datetime) -> None:
        tles = published_between(chain.from_iterable(self.fleet.values()), start, end)
        if tles:
            (self.root / "inbox" / name).write_text("".join(tle.text for tle in tles))


def agreement(one: RealLake, other: RealLake, day: int) -> str:
    """How far apart two versions put the culminations of this day's forecasts."""
    ours, theirs = (lake.forecasts(day).sort_values(["satellite", "culmination_utc"]) for lake in (one, other))
    if ours.satellite.tolist() != theirs.satellite.tolist():
        return f"the passes differ: {len(ours):,} against {len(theirs):,}"
    apart = ours.culmination_utc.reset_index(drop=True) - theirs.culmination_utc.reset_index(drop=True)
    return f"{len(ours):,} culminations, at most {apart.abs().max().total_seconds():.3f} s apart"
