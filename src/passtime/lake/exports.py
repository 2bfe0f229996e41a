"""Products from a run's tables, for `passtime export` and for the outbox."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote as url_quote

import pandas as pd

from passtime.choices import Product, Refraction
from passtime.errors import InputError, PasstimeError, quote
from passtime.formats import detect
from passtime.formats.text import load
from passtime.lake.disk import write_atomically
from passtime.lake.dossier import Dossier, load_config
from passtime.lake.indices import load_records
from passtime.lake.results import load_lags, load_solution
from passtime.lake.runs import Run, last_failure
from passtime.lake.store import Lake
from passtime.orbit.plan import Plan
from passtime.products import orbits
from passtime.products.commands import CommandList, correct_commands
from passtime.products.corrected import Corrected, Export
from passtime.products.mount import Mount
from passtime.products.pointing import pointing
from passtime.products.report import FleetEntry, Report, fleet_index, report
from passtime.products.track import track
from passtime.tables import utc
from passtime.timescale import DAY, brief
from passtime.weather.series import with_weekly_means

FILE_NAMES: dict[Product, str] = {
    "pointing": "pointing.csv",
    "commands": "commands.csv",
    "tle": "corrected.tle",
    "omm": "corrected.omm",
    "oem": "corrected.oem",
    "track": "track.geojson",
    "polynomial": "polynomial.json",
    "report": "report.html",
}
_RECENT_RUNS = 30


@dataclass(frozen=True, kw_only=True)
class Wishes:
    """What the command line asks for in place of the satellite's settings."""

    station: str | None = None
    commands: Path | None = None
    plan: str | None = None
    step_s: float | None = None
    refraction: Refraction | None = None
    tolerance_s: float | None = None
    days: float | None = None


def export(product: Product, run: Run, dossier: Dossier, wishes: Wishes | None = None) -> Export:
    wishes, settings, record = wishes or Wishes(), dossier.settings, run.rows("runs")[0]
    if wishes.days is not None and not wishes.days >= 0.25:
        raise PasstimeError(f"The span must be at least 0.25 days, not {wishes.days:g}.")
    if product == "report":
        return report(_report_data(run, dossier, record["plan_id"], record["weather_run_id"]))
    corrected = Corrected(
        satellite=run.satellite,
        as_of=run.as_of,
        days=json.loads(record["settings"])["days"],
        plan=dossier.plans.open(record["plan_id"]),
        curve=load_solution(run).curve,
        passes=run.forecast,
    )
    match product:
        case "pointing":
            stations = dossier.forecast_stations
            if wishes.station is not None:
                stations = [station for station in stations if station.name == dossier.station_named(wishes.station)]
                if not stations:
                    raise PasstimeError(
                        f"The forecast leaves out {quote(wishes.station)}: see the satellite's stations."
                    )
            wanted = {"azimuth_limits_deg", "elevation_limits_deg", "slew_deg_s", "beam_width_deg"}
            mounts = {name: Mount(**each.model_dump(include=wanted)) for name, each in dossier.config.stations.items()}
            step_s = settings.pointing_step_s if wishes.step_s is None else wishes.step_s
            refraction = wishes.refraction or settings.pointing_refraction
            return pointing(corrected, stations, mounts, step_s, refraction, settings.frequency_hz)
        case "commands":
            return _commands(corrected, record["plan_id"], dossier, wishes)
        case "tle" | "omm":
            return (orbits.tle if product == "tle" else orbits.omm)(corrected, wishes.days, settings.catalogue_number)
    return {"oem": orbits.oem, "polynomial": orbits.polynomial, "track": track}[product](corrected, wishes.days)


def _commands(corrected: Corrected, current: str, dossier: Dossier, wishes: Wishes) -> Export:
    settings = dossier.settings
    path = wishes.commands or (settings.commands and dossier.located(settings.commands))
    if not path:
        raise PasstimeError("Give the command list with --commands FILE.")
    commands = CommandList(load(path))
    named = wishes.plan or commands.plan_id or (None if wishes.commands else settings.commands_plan)
    plan_id, plan = _plan_named(named, current, dossier)
    tolerance_s = settings.command_tolerance_s if wishes.tolerance_s is None else wishes.tolerance_s
    return correct_commands(commands, corrected, plan, plan_id, tolerance_s)


def _plan_named(name: str | None, current: str, dossier: Dossier) -> tuple[str, Plan]:
    """By its id or its orbit file. Where an orbit gave several plans, the one in force is preferred."""
    plans = dossier.plans
    ids = sorted(plans.ids(), key=lambda plan_id: plan_id == current)
    by_orbit = {plan_id.split("_")[1]: plan_id for plan_id in ids}
    choices = ", ".join(f"{plan_id} ({plans.record(plan_id)['path']})" for plan_id in sorted(by_orbit.values())[-4:])
    if name is None and len(by_orbit) > 1:
        raise PasstimeError(
            f"There are {len(by_orbit)} plans. Say which the commands were made from, by its orbit file or its id, "
            f"with --plan or commands_plan. The latest are {choices}."
        )
    if name is None or name in ids:
        return name or current, plans.open(name or current)

    path = Path(name) if Path(name).exists() else dossier.located(name)
    if not path.exists():
        raise PasstimeError(f"{quote(name)} is neither an orbit file nor a plan's id. The latest plans are {choices}.")
    found = detect.read(load(path)).orbits
    own = dossier.own_orbits(found) if found else []
    if len({orbit.fingerprint for orbit in own}) != 1:
        raise InputError(str(path), None, f"it holds {len(own)} orbits, and --plan needs one. Or use an id: {choices}.")
    if plan_id := by_orbit.get(own[0].fingerprint[:8]):
        return plan_id, plans.open(plan_id)
    weather = with_weekly_means(load_records(dossier.lake), own[0].epoch)  # an orbit that never was a plan here
    return "", Plan(own[0], weather, dossier.settings.atmosphere, dossier.settings.ballistic_m2_kg)


def _report_data(run: Run, dossier: Dossier, plan_id: str, weather_id: str) -> Report:
    recent = {
        each.as_of: each for each in Run.history(run.lake, run.satellite)[-_RECENT_RUNS:] if each.run_id <= run.run_id
    }
    solutions, scores = [], []
    for each in recent.values():
        with suppress(InputError):  # a damaged table of an old run costs only its point on the chart
            solutions.append(each.rows("solutions")[0])
            scores.append(each.frame("scores"))
    plan, solution = dossier.plans.record(plan_id), load_solution(run)
    drag = pd.DataFrame({"as_of_utc": utc([row["as_of_utc"] for row in solutions])})
    drag["effective_m2_kg"] = [
        row["ballistic_m2_kg"] * (row["drag_scale"] if row["method"] == "indices" else 1) for row in solutions
    ]
    weather = run.lake.frame("weather", None, weather_id)
    start, end = utc([min(solution.curve.times[0], run.as_of - 7 * DAY), solution.curve.times[-1]])
    return Report(
        satellite=run.satellite,
        run_id=run.run_id,
        solution=solution,
        plan=plan,
        passes=run.forecast,
        notices=run.notices,
        lags=load_lags(run, with_residuals=True),
        weather=weather[weather.time_utc.between(start, end)],
        solutions=drag,
        scores=pd.concat(scores).drop_duplicates(["station", "culmination_utc"], keep="last"),
        inputs=run.frame("inputs"),
    )


def write_fleet_index(lake: Lake) -> Path:
    entries = []
    with lake.lock("indices"):
        for name in load_config(lake).satellites:
            page = lake.outbox(name) / FILE_NAMES["report"]
            link = f"./{url_quote(page.parent.name)}/{page.name}" if page.exists() else None
            entry = FleetEntry(name, link, last_failure(lake, name), None, (), None)
            for run in Run.history(lake, name)[-1:]:
                try:
                    first = next(iter(run.rows("forecasts")), None)
                    entry = entry._replace(as_of=run.as_of, notices=run.notices, next_pass=first)
                except InputError as error:
                    entry = entry._replace(failure=f"The forecast as of {brief(run.as_of)} is unreadable: {error}")
            entries.append(entry)
        path = lake.root / "outbox" / "index.html"
        write_atomically(path, fleet_index(entries))
    return path
