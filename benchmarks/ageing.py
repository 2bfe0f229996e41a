"""a daily run on a lake that has really run every day for a year, beside one that has run for a week."""

import os
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import lakes
import world
from benchmarks.measuring import command, report, seconds
from benchmarks.simulated_fleet import files_of, new_fleet
from passtime.dataframes import frame
from passtime.deployments.server import prefect_api
from passtime.formats.orbits.tle import write_tle
from passtime.lag.models import Offset, predict
from passtime.measurements.measurement_tables import RECORDING
from passtime.measurements.tracks import Kind, Link
from passtime.orbit.mean_elements import fit_elements
from passtime.orbit.passes import find_passes
from passtime.timescale import DAY
from world import T0

_TRIES = 5


def aged(folder: Path, days: int) -> lakes.Folder:
    """A simulated satellite with a new TLE each day and a file for each pass. The indices repeat those of 2024."""
    lake, random = lakes.new_lake(folder, lakes.STATIONS + "[satellites.sim]\n"), np.random.default_rng(3)
    real = pd.read_csv(world.INDICES)
    indices = pd.concat([real] * 3).assign(date=pd.date_range(real.date[0], periods=3 * len(real)))
    indices.to_csv(lake.root / "inbox/indices/indices.csv", index=False)
    truth = world.plan_of(world.tle(2e-4, revolutions=15.1)).cover(T0, T0 + (days + 3) * DAY)
    passes, inbox = find_passes(truth, [world.STATION]), lake.inbox("sim")
    inbox.mkdir()
    for day in range(days):
        elements = fit_elements(truth, T0 + (day + 0.5) * DAY, T0 + (day + 1.5) * DAY)
        (inbox / f"{day}.tle").write_text(write_tle(replace(elements, bstar=0.8 * elements.bstar)))
    for rise, fall in zip(passes.aos, passes.los, strict=True):
        times = np.arange(np.ceil(rise), fall, 2.0)
        rate = predict(Kind.RANGE_RATE, Link(), times, world.STATION, truth, Offset())
        table = frame(time_utc=times, range_rate_m_s=rate + random.normal(0, 1, len(times)))
        table.to_csv(inbox / f"{rise:.0f}.csv", index=False)

    for day in range(1, days):
        lakes.day(lake, day)
    return lake


def kibibytes(lake: lakes.Folder) -> pd.Series:
    """By top folder, with the copies of the inputs apart."""
    files = {path.relative_to(lake.root): path.stat().st_size for path in lake.root.rglob("*") if path.is_file()}
    kinds = ["copies" if "sha256" in path.parts else path.parts[0] for path in files]
    return pd.Series(list(files.values())).groupby(kinds).sum().drop(["inbox", "prefect"], errors="ignore") / 1024


def growth(folder: Path) -> None:
    """Once the month of orbits and the ten days of sessions that a forecast uses are full."""
    for what, numbers, with_sessions in (
        ("a new TLE", range(2), False),
        ("a new TLE and the day's Doppler", range(3), True),
    ):
        for number in numbers:
            lake = new_fleet(folder / f"{with_sessions}-{number}", 1)
            for day in range(1, 33):
                before, files = kibibytes(lake), files_of(number, day, with_sessions=with_sessions and day > 20)
                lake.inbox("sat-0").mkdir(exist_ok=True)
                for name, text in files.items():
                    (lake.inbox("sat-0") / name).write_text(text)
                run = lakes.day(lake, day) if day > 29 else None
            added, sessions = kibibytes(lake) - before, len(run.ids_of(RECORDING))
            figures = f"{added.drop('copies').sum():.0f} KiB, and {added.copies:.1f} KiB of inputs"
            report(f"a day with {what}, {sessions} sessions in use", figures)


def main() -> None:
    with TemporaryDirectory() as folder:
        growth(Path(folder))
        ages = {days: aged(Path(folder) / str(days), days) for days in (7, 364)}
        whole, alone = {days: [] for days in ages}, {}
        for _ in range(_TRIES):
            for days, lake in ages.items():
                whole[days].append(command("run", "--lake", lake.root, "--as-of", world.at(days)).seconds)
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        with prefect_api(ages[364].lake):
            from passtime.flows.daily import daily

            for days, lake in ages.items():
                as_of = world.EPOCH + timedelta(days=days)
                alone[days] = seconds(lambda a=as_of, root=lake.root: daily(as_of=a, lake=str(root)), _TRIES)
        for what, taken in (("`passtime run`", whole), ("the flow alone, on a running server", alone)):
            week, year = (np.median(taken[days]) for days in ages)
            report(f"{what}: a week; a year", f"{week:.1f} s; {year:.1f} s: {year / week:.2f} times as long")
        year = kibibytes(ages[364]) / 1024
        report(
            "the year's lake, less the inbox and Prefect's database",
            f"{year.sum():.0f} MiB, {year.copies:.0f} of it inputs",
        )
        command("prune", "--before", world.at(334), "--lake", ages[364].root)
        report("pruned to its last 30 days", f"{kibibytes(ages[364]).sum() / 1024:.0f} MiB")
