"""the forecast from simulated on-board fixes of real orbits, in RMS seconds."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import world
from benchmarks.cases import Case, after_each_session, by_lead, cases, data, errors, on_all_cores
from benchmarks.measuring import report, tabulate
from benchmarks.replay import Replay
from passtime.arrays import Floats, rms
from passtime.dataframes import frame, instants
from passtime.drag.observations import LagObservations
from passtime.formats.times import parse_time
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.passes import find_passes
from passtime.timescale import DAY, HOUR, MINUTE, Instant

NOISE_M, STEP_S = 10.0, 10.0  # on each axis
TLE_WEEKS = (("swarm-a-2019-09-03", 0), ("sentinel-3a-2024-01-05", 0), ("sentinel-3a-2024-01-05", 8))


@cache
def real_orbit(name: str) -> Ephemeris:
    table = pd.read_csv(data() / "orbits" / name / "orbit.csv.gz")
    position, velocity = table[["x", "y", "z"]].to_numpy(), table[["vx", "vy", "vz"]].to_numpy()
    return Ephemeris(times=instants(pd.to_datetime(table.utc, utc=True)), position_m=position, velocity_m_s=velocity)


@dataclass(frozen=True)
class TleWeek(Case):
    """A real TLE as the plan, and the precise orbit as the truth."""

    day: int

    @cached_property
    def start(self) -> Instant:
        return real_orbit(self.folder.name).start + self.day * DAY

    @cached_property
    def facts(self) -> dict[str, Any]:
        return {"orbit": "tle.txt", "source": self.folder.name, "station": world.PLACE}

    @property
    def elements(self) -> str:
        """The last TLE that was known at the start."""
        text = (self.folder / "tle.txt").read_text()
        first = max((o for o in world.read(text).orbits if o.epoch <= self.start), key=lambda orbit: orbit.epoch).line
        return "\n".join(text.splitlines()[first - 1 : first + 1])

    def truth(self, event: str = "culmination_utc") -> Floats:
        passes = find_passes(real_orbit(self.folder.name).between(self.start, self.start + 10 * DAY), [world.STATION])
        return getattr(passes[passes.los - passes.aos > 2 * MINUTE], event.removesuffix("_utc"))


def with_fixes(case: Case, start: Instant, minutes: float, **orbit: str) -> Replay:
    """So many minutes of them twice a day, for a week."""
    times = (start + np.arange(6 * HOUR, 7 * DAY, 12 * HOUR)[:, None] + np.arange(0, minutes * MINUTE, STEP_S)).ravel()
    path, random = real_orbit(case.facts["source"]), np.random.default_rng(round(start))
    times = np.round(times[times < path.end])
    x, y, z = random.normal(path.position(times), NOISE_M).round(1).T
    with TemporaryDirectory() as folder:
        frame(time_utc=times, x_m=x, y_m=y, z_m=z).to_csv(f"{folder}/fixes.csv", index=False)
        for name, text in orbit.items():
            Path(folder, name).write_text(text)
        satellite = case.satellite(f"{folder}/fixes.csv", **{name: Path(folder, name) for name in orbit})
    satellite.configure(days=4.0)
    return satellite


def precise(case: Case) -> pd.DataFrame:
    satellite = with_fixes(case, parse_time(case.facts["start_utc"]), minutes=10)
    return errors(case, satellite, after_each_session(satellite))


def from_a_tle(case: TleWeek, minutes: float) -> tuple[pd.DataFrame, Floats]:
    """The errors of a forecast each day, and how many sigmas each lag lies from a smooth curve through them."""
    satellite = with_fixes(case, case.start, minutes, orbit=case.elements)
    moments = case.start + 7 * HOUR + DAY * np.arange(1, 7)
    lags = LagObservations.of(satellite.lags(moments[-1]))
    smooth = np.polynomial.Polynomial.fit(lags.time, lags.lag_s, 3)(lags.time)
    return errors(case, satellite, moments), (lags.lag_s - smooth) / lags.sigma_s


def main() -> None:
    tables = on_all_cores(precise, cases("precise"))
    tabulate(f"{len(tables)} precise cases, ten minutes twice a day", by_lead(tables, ["no correction", "culmination"]))
    report("cases that ever flag a manoeuvre; none has one", sum(table.manoeuvre.any() for table in tables))
    weeks = [TleWeek(data() / "orbits" / name, day) for name, day in TLE_WEEKS]
    for title, minutes in (("ten minutes twice a day", 10), ("fixes that never stop", 720)):
        tables, sigmas = zip(*on_all_cores(from_a_tle, weeks, [minutes] * len(weeks)), strict=True)
        tabulate(f"{len(weeks)} real TLEs, {title}", by_lead(tables, ["no correction", "culmination"]))
        report("their lags lie from a smooth curve by", f"{rms(np.concatenate(sigmas)):.2f} sigmas RMS")
        report("weeks that ever flag a manoeuvre", sum(table.manoeuvre.any() for table in tables))
