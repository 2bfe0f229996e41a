"""each step of the method, alone."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np
import pandas as pd

import lakes
import world
from benchmarks.measuring import command, report, seconds
from benchmarks.replay import Replay
from passtime.choices import AtmosphereName
from passtime.config.stored import load_config
from passtime.drag.drag_tables import SOLUTION
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.forecast.corrected_passes import make_forecast
from passtime.forecast.forecast_passes import FORECAST
from passtime.ingest.arguments import Arguments
from passtime.ingest.intake import Intake
from passtime.lag.from_sessions import estimate_lag
from passtime.lake.stored_run import StoredRun
from passtime.orbit.air_drag import places_along
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.numerical import extend
from passtime.orbit.passes import find_passes
from passtime.pipeline.method import forecast_satellite
from passtime.pipeline.runners import MemoryRunner
from passtime.planning.plan import Plan
from passtime.products import exports
from passtime.products.request import Request
from passtime.store.results import Store
from passtime.timescale import DAY
from passtime.weather.outlook import with_outlook
from world import T0


def main() -> None:
    plan = _plans()
    _re_solving(plan)
    with TemporaryDirectory() as folder:
        _sessions(Path(folder))
        _commands(Path(folder))


def _week(atmosphere: AtmosphereName) -> Plan:
    plan = world.plan_of(world.state(), atmosphere)
    plan.cover(T0, T0 + 7 * DAY)
    return plan


def _plans() -> Plan:
    for name in get_args(AtmosphereName):
        plans: list[Plan] = []
        planning = seconds(lambda name=name, plans=plans: plans.append(_week(name)), 3)
        drag, places = plans[0].drag, places_along(plans[0].path)
        density = seconds(lambda drag=drag, places=places: drag.density(places))
        report(f"{name}: a week's plan; its densities, one a minute", f"{planning:.1f} s; {1000 * density:.1f} ms")
    return _week("nrlmsise-00")


def _re_solving(plan: Plan) -> None:
    """Three days of sessions, and then a week's forecast."""
    as_of, end, start = T0 + 3 * DAY, T0 + 10 * DAY, plan.cover(T0, T0).between(T0, T0)[-1:]
    weather, planned = with_outlook(world.records(), as_of), plan.cover(T0, end + DAY)

    def flown(ballistic_m2_kg: float, until: float) -> Ephemeris:
        return extend(start, replace(plan.drag, weather=weather, ballistic_m2_kg=ballistic_m2_kg), T0, until)

    truth = flown(0.015, as_of)
    times = find_passes(truth, [world.STATION]).culmination
    lags = world.lags_at(times, planned.lag_of(times, truth.position(times)), 0.02)

    def by_propagation() -> None:
        """The secant form of Newton's method, which starts from the plan itself and needs one flight a step."""
        (before, miss_before), trial = (0.01, -lags[-1].lag_s), 0.012
        while True:
            miss = planned.lag_of(times[-1:], flown(trial, as_of).position(times[-1:]))[0] - lags[-1].lag_s
            if abs(miss) < 0.01:
                break
            before, miss_before, trial = trial, miss, trial - miss * (trial - before) / (miss - miss_before)
        find_passes(flown(trial, end), [world.STATION])

    def by_quadrature(settings: DragSettings) -> None:
        make_forecast(plan, estimate_drag(plan, lags, weather, settings), lags, weather, [world.STATION], 7)

    slow = seconds(by_propagation, 1)
    report("re-solve and forecast a week: Newton by Orekit", f"{slow:.1f} s")
    for name in ("bayes", "ballistic", "indices"):
        quick = seconds(lambda name=name: by_quadrature(DragSettings(method=name)))
        report(f"re-solve and forecast a week: {name}", f"{quick:.3f} s, {slow / quick:.0f} times faster")


def _sessions(folder: Path) -> None:
    orbit, file = folder / "orbit.tle", folder / "doppler.csv"
    orbit.write_text(world.tle())
    passes = [(rise, fall) for rise, _, fall in world.true_passes() if fall - rise > 300][:10]

    def write(spans: list[tuple[float, float]], rows: int) -> None:
        tables, random = [], np.random.default_rng(2)
        for rise, fall in spans:
            knots, times = np.linspace(rise, fall, 2000), np.linspace(rise, fall, rows // len(spans))
            rate = np.interp(times, knots, world.truth().range_rate(knots)) + random.normal(0, 1, len(times))
            stamps = pd.Timestamp(world.EPOCH) + pd.to_timedelta(times.round(6), "s")
            tables.append(pd.DataFrame({"time_utc": stamps, "range_rate_m_s": rate.round(3)}))
        pd.concat(tables).to_csv(file, index=False)

    write(passes[:1], 1000)
    satellite = Replay(Arguments(orbit=orbit, sessions=file, station=world.PLACE))
    (session,), plan = satellite.sessions, satellite.plan(T0)
    fitting = seconds(lambda: estimate_lag(session, plan, satellite.inputs.fit_settings), 21)
    report("the lag of a session of 1,000 points", f"{1000 * fitting:.0f} ms")
    for rows in (100_000, 1_000_000):
        write(passes, rows)
        cost = command("lag", "--orbit", orbit, "--sessions", file, "--station", ",".join(map(str, world.PLACE)))
        report(f"`passtime lag` on a file of {rows:,} rows", cost)


def _commands(folder: Path) -> None:
    lake = lakes.make_lake(folder / "lake", settings="")
    for day in (2, 3):
        cost = command("run", "--lake", lake.root, "--as-of", world.at(day))
    report("`passtime run`: one satellite on a TLE, with its report", cost)
    run, config = lake.latest(), load_config(lake.lake)

    def forecast_again() -> None:
        forgotten = run.id_of(SOLUTION), run.id_of(FORECAST)
        runner = MemoryRunner(
            Store(lake.lake.blobs, {id: pack for id, pack in run.packs.items() if id not in forgotten})
        )
        forecast_satellite(runner, Intake(lake.lake, "sim", run.settings).read(runner, run.selection))

    report("the drag and the forecast, from stored lags", f"{seconds(forecast_again, 9):.3f} s")
    for product in ("report", "pointing", "tle"):
        taken = seconds(lambda p=product: exports.export(p, Request(StoredRun(lake.lake, run), config)), 9)
        report(f"the product {product}, from the stored run", f"{taken:.3f} s")
    report("`passtime show`", command("show", "sim", "--lake", lake.root))
    report("`passtime --help`", command("--help"))
    report("`passtime demo`", command("demo", "--lake", folder / "demo"))
    again = ("run", "--lake", folder / "demo", "--as-of", "2024-05-14T12:00Z")
    report("`passtime run`: one satellite on a state vector, with its report", command(*again))
