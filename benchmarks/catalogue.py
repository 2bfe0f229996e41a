"""one catalogue of 30,000 objects for a fleet of 1,500, and what a day adds to the lake after two months of sets."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lakes
import world
from benchmarks.ageing import kibibytes
from benchmarks.measuring import report
from benchmarks.simulated_fleet import files_of, new_fleet, true_elements
from passtime.formats.orbits.tle import write_tle
from passtime.ingest.catalogues import Catalogues
from passtime.orbit.mean_elements import fit_elements
from passtime.timescale import DAY, HOUR

OBJECTS, FLEET = 30_000, 1_500
SETS_A_DAY, LAST_DAY = 3, 64


def sharing(folder: Path) -> None:
    lake = lakes.new_lake(folder, lakes.STATIONS + "".join(f"[satellites.{n}]\n" for n in range(1, FLEET + 1)))
    (first,) = world.read(world.tle()).orbits
    objects = [
        replace(first, catalogue_number=n, inclination_deg=(43.0, 53.0, 74.0, 97.5)[n % 4], node_deg=n * 137.5 % 359)
        for n in range(1, OBJECTS + 1)
    ]
    for day in (0, 1):
        sets = (replace(each, epoch=first.epoch + day * DAY + at) for at, each in enumerate(objects))
        (lake.root / "inbox/active.tle").write_text("".join(map(write_tle, sets)))
        before = time.process_time()
        lakes.shared_inputs(lake, day + 1)
        seconds = time.process_time() - before
    report(f"the second day's {OBJECTS:,} objects, read and shared among {FLEET:,}", f"{seconds:.1f} s of CPU")


def growth(folder: Path, doppler_days: int) -> None:
    """Each set is a version of the catalogue of its own, as each download is."""
    lake, random = new_fleet(folder, 1), np.random.default_rng(0)
    lakes.configure(lake, "catalogue_number = 90000")
    lake.inbox("sat-0").mkdir()
    path = world.plan_of(true_elements(0)).cover(world.T0, world.T0 + (LAST_DAY + 1) * DAY)
    for day in range(1, LAST_DAY + 1):
        before = kibibytes(lake) if day >= LAST_DAY - 2 else None
        for epoch in world.T0 + (day - 1 + np.sort(random.uniform(size=SETS_A_DAY))) * DAY:
            elements = replace(fit_elements(path, epoch, epoch + 6 * HOUR), catalogue_number=90_000)
            (lake.root / "inbox/active.tle").write_text(write_tle(elements))
            Catalogues(lake.lake).take_in()
        for name, text in files_of(0, day, with_sessions=True).items() if day > LAST_DAY - doppler_days else ():
            if name.endswith(".csv"):
                (lake.inbox("sat-0") / name).write_text(text)
        if before is not None:
            lakes.day(lake, day)
    added = kibibytes(lake) - before
    figures = f"{added.drop('copies').sum():.0f} KiB, and {added.copies:.1f} KiB of inputs"
    doppler = " and the day's Doppler" * bool(doppler_days)
    report(f"a day with {SETS_A_DAY} new sets{doppler}, two months on", figures)


def main() -> None:
    with TemporaryDirectory() as folder:
        sharing(Path(folder) / "sharing")
        for doppler_days in (0, 12):
            growth(Path(folder) / str(doppler_days), doppler_days)
