"""Many different simulated satellites on TLEs, a day at a time."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import lakes
import world
from benchmarks.cases import on_all_cores
from passtime.dataframes import frame
from passtime.formats.orbits.tle import write_tle
from passtime.formats.tabular.output import to_csv
from passtime.lag.models import Offset, predict
from passtime.measurements.tracks import Kind, Link
from passtime.orbit.earth import LIGHT_M_S
from passtime.orbit.mean_elements import fit_elements
from passtime.orbit.passes import find_passes
from passtime.timescale import DAY
from world import T0

FIRST_DAY = 1


def new_fleet(root: Path, count: int) -> lakes.Folder:
    """Every setting is the default, so each run writes its report."""
    (root / "inbox/indices").mkdir(parents=True)
    (root / "passtime.toml").write_text(lakes.STATIONS + "".join(f"[satellites.sat-{n}]\n" for n in range(count)))
    (root / "inbox/indices/indices.csv").write_bytes(world.INDICES.read_bytes())
    return lakes.Folder(root)


def true_elements(number: int) -> str:
    own = np.random.default_rng(number)
    shape = {
        "revolutions": own.uniform(14.9, 15.45),
        "inclination": own.uniform(51, 99),
        "late_s": own.uniform(0, 5600),
    }
    return world.tle(own.uniform(1e-4, 8e-4), **shape)


def files_of(number: int, day: int, *, with_sessions: bool) -> dict[str, str]:
    """What a satellite's day up to `day` brings: a TLE with a wrong drag, and the Doppler of each pass every second."""
    random = np.random.default_rng([number, day])
    truth = world.plan_of(true_elements(number)).cover(T0 + (day - 1.1) * DAY, T0 + (day + 0.5) * DAY)
    epoch = T0 + (day - random.uniform(0.2, 0.6)) * DAY
    elements = fit_elements(truth, epoch, epoch + DAY / 2)
    elements = replace(elements, catalogue_number=90_000 + number, bstar=elements.bstar * random.uniform(0.7, 1.3))
    files, passes = {f"{day}.tle": write_tle(elements)}, find_passes(truth, [world.STATION])
    for rise, fall in zip(passes.aos, passes.los, strict=True) if with_sessions else ():
        if fall - rise > 120 and day - 1 < (fall - T0) / DAY <= day:
            times = np.arange(np.ceil(rise), fall)
            rate = predict(Kind.FREQUENCY, Link(), times, world.STATION, truth, Offset())
            frequency = world.CARRIER_HZ * (1 - rate / LIGHT_M_S) + random.normal(300, 3, len(times))
            files[f"{rise:.0f}.csv"] = to_csv(frame(time_utc=times, frequency_hz=frequency))
    return files


def deliver(fleet: lakes.Folder, count: int, day: int, *, with_sessions: bool) -> None:
    for number, files in enumerate(on_all_cores(partial(files_of, day=day, with_sessions=with_sessions), range(count))):
        folder = fleet.root / f"inbox/sat-{number}"
        folder.mkdir(exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text)
