"""a new orbit from the first eight sessions, judged on the next day's culminations."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

import world
from benchmarks.cases import Case, cases, data
from benchmarks.measuring import report
from benchmarks.replay import Replay
from passtime.arrays import Floats, nearest, rms, unit
from passtime.dataframes import instants
from passtime.determination.refine_orbit import REFINEMENT_DAYS
from passtime.forecast.events import planned_passes
from passtime.formats.orbits.opm import write_opm
from passtime.ingest.arguments import Arguments
from passtime.orbit.forms import Orbit, StateVector
from passtime.planning.plan import Plan
from passtime.timescale import DAY, Instant, brief
from passtime.weather.series import with_weekly_means


def _culminations(satellite: Replay, orbit: Orbit, start: Instant, mask_deg: float) -> Floats:
    given = (
        None if isinstance(orbit, StateVector) and orbit.ballistic_m2_kg else satellite.inputs.settings.ballistic_m2_kg
    )
    plan = Plan(orbit, with_weekly_means(satellite.records, orbit.epoch), ballistic=given)
    stations = [replace(station, mask_deg=mask_deg) for station in satellite.stations]
    return instants(planned_passes(plan, stations, start, start + DAY).culmination_utc)


def _judge(what: str, satellite: Replay, as_of: Instant, real: Floats) -> None:
    start = time.perf_counter()
    satellite.configure(days=REFINEMENT_DAYS)
    found = satellite.refine(as_of)
    taken, real = time.perf_counter() - start, real[(real > as_of + 600) & (real < as_of + DAY)]

    def error(orbit: Orbit) -> float:
        times = _culminations(satellite, orbit, as_of, mask_deg=0)
        return rms(times[nearest(times, real)] - real)

    before, after = error(satellite.orbits[0]), error(world.read(found.opm).orbits[0])
    verdict = "better" if found.is_better else "not adopted"
    report(what, f"{before:.2f} s before, {after:.3f} s after ({verdict}), in {taken:.0f} s")


def _from_a_poor_orbit(case: Case, sessions: str, random: np.random.Generator) -> None:
    (orbit,), (position, velocity) = case.satellite(sessions).orbits, unit(random.normal(size=(2, 3)))
    poor = replace(orbit, position_m=orbit.position_m + 2000 * position, velocity_m_s=orbit.velocity_m_s + velocity)
    with NamedTemporaryFile("w") as file:
        Path(file.name).write_text(write_opm(poor, poor.epoch))
        satellite = case.satellite(sessions, orbit=file.name)
    as_of = satellite.sessions[7].end + 1
    _judge(f"{case.folder.name}, {sessions}, from 2 km and 1 m/s off", satellite, as_of, case.truth())


def main() -> None:
    random = np.random.default_rng(8)
    for sessions in ("radar.csv", "doppler.csv"):
        for case in (case for case in cases("precise") if (case.folder / "radar.csv").exists()):
            _from_a_poor_orbit(case, sessions, random)

    folder = data() / "doppler/delfi-c3_2020-04"
    later = Replay(Arguments(orbit=folder / "all.tle")).orbits
    for count in (12, 40, 70):
        satellite = Replay(
            Arguments(orbit=folder / "first.tle", sessions=folder / "data", indices=data() / "indices/SW-All.csv")
        )
        as_of = satellite.sessions[count].end + 1
        nearest_tle = min(later, key=lambda orbit: abs(orbit.epoch - as_of - DAY / 2))
        real = _culminations(satellite, nearest_tle, as_of, mask_deg=7)
        _judge(f"real Delfi-C3 as of {brief(as_of)}, against a later TLE", satellite, as_of, real)
