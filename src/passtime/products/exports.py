"""Products from a committed run, for `passtime export` and for the outbox. A new one is a line of `PRODUCTS`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from passtime.choices import Product, Refraction
from passtime.config.settings import Config, SatelliteConfig
from passtime.errors import InputError, PasstimeError, quote, suggest
from passtime.formats import detect
from passtime.formats.orbits.omm import Form
from passtime.formats.text import Text, decode, load
from passtime.ingest import intake
from passtime.ingest.index_archive import consolidate
from passtime.lag.observation import Lag, LagKind
from passtime.lake import advice, commits, scoring
from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace
from passtime.measurements.tracks import Track
from passtime.monitoring import changes, overview
from passtime.monitoring.status import status_of
from passtime.orbit.forms import Orbit
from passtime.orbit.lookup import of_satellite
from passtime.pipeline import forecasts, indices, lags, method, plans, reading
from passtime.pipeline.job import Job
from passtime.planning.plan import Plan
from passtime.products import command_lists, orbit_exports
from passtime.products.carrier import carrier_at
from passtime.products.commands import CommandList, correct_commands
from passtime.products.corrected import Corrected, Export
from passtime.products.ground_track import track
from passtime.products.mount import Mount
from passtime.products.pointing import Antenna, pointing
from passtime.products.report.pages import Report, report
from passtime.products.report.waterfalls import pictures
from passtime.products.time_bias import time_bias
from passtime.store import parquet, schemas
from passtime.store.parquet import Columns
from passtime.store.results import Store
from passtime.timescale import DAY, brief
from passtime.weather.series import with_weekly_means

_RECENT_RUNS = 30
_SHORTEST_DAYS = 0.25
_MOUNT_KEYS = {"azimuth_limits_deg", "elevation_limits_deg", "slew_deg_s", "beam_width_deg"}
_LABELS = ("catalogue_number", "designator", "sic")
_OMM_FORMS: dict[str, Form] = {".json": "json", ".xml": "xml", ".csv": "csv"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the command line asks for in place of the satellite's settings."""

    station: str | None = None
    commands: Path | None = None
    plan: str | None = None
    step_s: float | None = None
    refraction: Refraction | None = None
    tolerance_s: float | None = None
    days: float | None = None
    suffix: str = ""  # of the file to write


@dataclass(frozen=True)
class Request:
    """With no `options` it is the run's own, and reads the archived copies of its files. Otherwise it reads today's."""

    space: Workspace
    run: Run
    config: Config
    options: Options | None = None

    @property
    def asked(self) -> Options:
        return self.options or Options()

    @property
    def settings(self) -> SatelliteConfig:
        return self.config.satellites.get(self.run.satellite, self.run.job.settings)

    @cached_property
    def corrected(self) -> Corrected:
        store, job = self.space.store, self.run.job
        return Corrected(
            satellite=job.satellite,
            as_of=job.as_of_utc,
            days=job.settings.days,
            plan=method.flown_plan(store, job).value,
            curve=store.ref(forecasts.SOLUTION, job.solution).value.curve,
            passes=self.space.passes(self.run),
        )

    @property
    def labelled(self) -> Corrected:
        """With the satellite's numbers: as they are set, or as the plan's file has them, or else as any other has."""
        store, corrected = self.space.store, self.corrected
        own = corrected.plan.orbit
        files = (store.ref(reading.ORBIT_FILE, id).value for id in reversed(self.run.job.orbit_files))
        others = (orbit for file in files for orbit in reversed(file.orbits) if orbit.epoch <= corrected.as_of)
        labels = dict[str, Any]()
        for source in chain[Orbit | SatelliteConfig]([self.settings, own], others):
            if source is own or source.catalogue_number == labels.get("catalogue_number", source.catalogue_number):
                labels = {name: getattr(source, name) for name in _LABELS if getattr(source, name)} | labels
        return replace(corrected, labels=labels)

    def stations(self) -> list[str]:
        """Those of the forecast, or the one that is asked for."""
        network = self.space.store.ref(reading.NETWORK, self.run.job.stations).value
        names = method.forecast_stations(network, self.run.job.settings)
        if (asked := self.asked.station) is None:
            return names
        if (name := method.station_named(network, asked)) not in network.stations:
            raise PasstimeError(f"There is no station {quote(name)}. {suggest(name, network.stations)}")
        if name not in names:
            raise PasstimeError(f"The forecast leaves out {quote(asked)}: see the satellite's stations.")
        return [name]

    def antenna(self, station: str) -> Antenna:
        store, job, settings = self.space.store, self.run.job, self.settings
        set_aside = store.ref(forecasts.SOLUTION, job.solution).value.set_aside
        given = self.config.stations.get(station)
        return Antenna(
            station=store.ref(reading.NETWORK, job.stations).value.stations[station],
            mount=Mount(**given.model_dump(include=_MOUNT_KEYS)) if given else Mount(),
            refraction=self.asked.refraction or settings.pointing_refraction,
            carrier=carrier_at(station, store.ref(lags.OBSERVATIONS, job.lags).value, set_aside, settings.frequency_hz),
            uplink_hz=settings.uplink_hz,
        )

    def file(self, role: str, name: str) -> Text | None:
        """One that the configuration names."""
        lake = self.space.lake
        if self.options is None:
            if (kept := self.run.input(role)) and kept.error:
                raise PasstimeError(kept.error)
            return self.space.text(kept) if kept else None
        key = intake.located(lake, self.run.satellite, name)
        return decode(lake.read_input(key), key) if lake.blobs.stat(key) else None


def _pointing(request: Request) -> Export:
    step_s = request.settings.pointing_step_s if request.asked.step_s is None else request.asked.step_s
    return pointing(request.corrected, [request.antenna(name) for name in request.stations()], step_s)


def _commands(request: Request) -> Export:
    asked, settings, corrected = request.asked, request.settings, request.corrected
    if not (asked.commands or settings.commands):
        raise PasstimeError("Give the command list with --commands FILE.")
    text = load(asked.commands) if asked.commands else request.file("commands", settings.commands or "")
    if text is None:
        raise InputError(settings.commands or "", None, "the command list is neither in the inbox nor in the lake.")
    commands = CommandList(text)
    named = asked.plan or commands.plan_id or (None if asked.commands else settings.commands_plan)
    arrived_under = None if named else _plan_on_arrival(request, commands)
    plan_id, plan = _plan_named(request, named or arrived_under)
    tolerance_s = settings.command_tolerance_s if asked.tolerance_s is None else asked.tolerance_s
    made = correct_commands(commands, corrected, plan, plan_id, tolerance_s)
    return made._replace(summary=made.summary + " That was the plan when the list arrived." * bool(arrived_under))


def _plan_on_arrival(request: Request, commands: CommandList) -> str | None:
    """The configuration's list has arrived since the run, if no run knows it. Any other may be of any age."""
    space, run = request.space, request.run
    if request.options is None and run.commands_plan_id:
        return run.commands_plan_id
    known = command_lists.remembered(
        space, run.satellite, commits.history(space.lake, run.satellite), commands, run.as_of
    )
    return known or (None if request.asked.commands else run.job.plan_id)


def _time_bias(request: Request) -> Export:
    _, against = _plan_named(request, request.asked.plan or request.run.job.plan_id)
    return time_bias(request.corrected, against, request.asked.station and request.stations()[0])


def _plan_named(request: Request, name: str | None) -> tuple[str, Plan]:
    """By its id or its orbit file. Where an orbit gave several plans, the latest is preferred."""
    space, run = request.space, request.run

    def runs() -> Iterator[Run]:
        yield run
        yield from commits.readable(space.lake, run.satellite, commits.history(space.lake, run.satellite)[::-1])

    def by_orbit() -> Iterator[tuple[str, Run]]:
        seen = {""}
        for each in runs():
            if (orbit := plans.orbit_in(each.job.plan_id)) not in seen:
                seen.add(orbit)
                yield orbit, each

    def opened(other: Run) -> tuple[str, Plan]:
        if other.job.plan_id == run.job.plan_id:
            return run.job.plan_id, request.corrected.plan
        space.know(other)
        legs = tuple(id for id in other.job.legs if space.store.has(plans.LEG, id))  # they may have been pruned
        job = other.job.but(legs=legs if legs == other.job.legs else ())
        return job.plan_id, method.flown_plan(space.store, job).value

    def choices() -> str:
        latest = [opened(each) for _, each in islice(by_orbit(), 4)]
        return ", ".join(f"{plan_id} ({plan.orbit.file})" for plan_id, plan in reversed(latest))

    if name is None and len(list(islice(by_orbit(), 2))) > 1:
        raise PasstimeError(
            "There are several plans. Say which the commands were made from, by its orbit file or its id, with --plan "
            f"or commands_plan. The latest are {choices()}."
        )
    if found := next((each for each in runs() if name in (None, each.job.plan_id)), None):
        return opened(found)

    assert name is not None
    text = load(name) if request.options and Path(name).exists() else request.file("commands plan", name)
    if text is None:
        raise PasstimeError(
            f"{quote(name)} is neither an orbit file nor a plan's id. The latest plans are {choices()}."
        )
    held, settings = detect.read(text).orbits, request.settings
    own = of_satellite(held, settings.catalogue_number, run.job.names) if held else []
    if len({orbit.fingerprint for orbit in own}) != 1:
        raise text.error(None, f"it holds {len(own)} orbits, and --plan needs one. Or use an id: {choices()}.")
    if found := next((each for orbit, each in by_orbit() if orbit == own[0].fingerprint[:8]), None):
        return opened(found)
    weather = with_weekly_means(consolidate(space.lake), own[0].epoch)  # an orbit that never was a plan here
    return "", Plan(own[0], weather, settings.atmosphere, settings.ballistic_m2_kg)


def _omm(request: Request) -> Export:
    return _elements(partial(orbit_exports.omm, form=_OMM_FORMS.get(request.asked.suffix.lower(), "kvn")), request)


def _elements(write: Callable[[Corrected, float | None], Export], request: Request) -> Export:
    """SGP4 knows no burns, so elements that are fitted across one are wrong on both sides of it."""
    corrected, days = request.labelled, request.asked.days
    made = write(corrected, days)
    start, end = corrected.as_of, corrected.as_of + min(days or orbit_exports.FIT_DAYS, corrected.days) * DAY
    solution = request.space.store.ref(forecasts.SOLUTION, request.run.job.solution).value
    spans = [(burn.start, burn.end) for burn in corrected.plan.burns]
    spans += [(burn.time, burn.time) for burn in solution.burns]
    burn = min((max(first, start) for first, last in spans if first < end and last > start), default=None)
    if burn is None:
        return made
    before = np.floor((burn - start) / DAY * 100) / 100
    shorter = f"Fit up to the burn with --days {before:g}, and export" if before >= _SHORTEST_DAYS else "Export"
    warning = (
        f"The elements are fitted across a burn at about {brief(burn)}, which SGP4 cannot follow, so they are off "
        f"both before and after it. {shorter} again from a run after it, or use the OEM."
    )
    return made._replace(warnings=[warning, *made.warnings])


def _report(request: Request) -> Export:
    space, run, store, job = request.space, request.run, request.space.store, request.run.job
    solutions = _recent(space, run, schemas.SOLUTIONS)
    scale = np.where(solutions["method"] == "indices", solutions["drag_scale"], 1)

    shown_from = store.ref(plans.PLAN, job.plan).value.orbit.epoch - lags.RESIDUALS_KEPT_S

    def with_residuals(lag: Lag) -> Lag:
        if not (lag.kind != LagKind.ORBIT and lag.end > shown_from and store.has(lags.FITS, lag.fit_id)):
            return lag
        return replace(lag, residuals=store.ref(lags.FITS, lag.fit_id).value[0].residuals)

    return report(
        Report(
            satellite=run.satellite,
            run_id=run.run_id,
            solution=store.ref(forecasts.SOLUTION, job.solution).value,
            plan=store.ref(plans.PLAN, job.plan).value.plan,
            passes=parquet.rows(store.columns(schemas.CORRECTED_PASSES, job.forecast)),
            standing=overview.standing(replace(status_of(space.lake, run.satellite), run=run)),
            change=changes.since_the_last(space, run),
            is_in_the_outbox=request.options is None,
            notices=run.notices,
            lags=[with_residuals(lag) for lag in store.ref(lags.OBSERVATIONS, job.lags).value],
            weather=store.ref(indices.WEATHER, job.outlook).value,
            drag_history=(solutions["as_of_utc"], solutions["ballistic_m2_kg"] * scale),
            record=scoring.record_of(space, run),
            suggestion=advice.for_the_report(space, run),
            inputs=[file for file in run.inputs if file.sha256],
            waterfalls=pictures(_received(store, job), run.as_of),
        )
    )


def _received(store: Store, job: Job) -> list[Track]:
    """What is left of them after pruning."""
    kept = (id for id in job.received if id not in job.recordings and store.has(reading.RECORDING, id))
    return [track for id in kept for track in store.ref(reading.RECORDING, id).value.tracks]


def _recent(space: Workspace, run: Run, table: schemas.Table) -> Columns:
    """The rows of the last run as of each recent time. A damaged table costs only its points on a chart."""
    run_ids = [run_id for run_id in space.lake.names(table.folder, run.satellite) if run_id <= run.run_id]
    parts = [table.schema.empty_table()]
    for run_id in {commits.as_of_in(run_id): run_id for run_id in run_ids[-_RECENT_RUNS:]}.values():
        with suppress(InputError):
            parts.append(space.lake.read(table, run.satellite, run_id))
    return parquet.arrays(parquet.joined(parts))


class Maker(NamedTuple):
    file: str  # in the outbox
    make: Callable[[Request], Export]


PRODUCTS: dict[Product, Maker] = {
    "pointing": Maker("pointing.csv", _pointing),
    "commands": Maker("commands.csv", _commands),
    "tle": Maker("corrected.tle", partial(_elements, orbit_exports.tle)),
    "omm": Maker("corrected.omm", _omm),
    "oem": Maker("corrected.oem", lambda r: orbit_exports.oem(r.labelled, r.asked.days)),
    "cpf": Maker("corrected.cpf", lambda r: orbit_exports.cpf(r.labelled, r.asked.days)),
    "time-bias": Maker("time-bias.csv", _time_bias),
    "track": Maker("track.geojson", lambda r: track(r.corrected, r.asked.days)),
    "polynomial": Maker("polynomial.json", lambda r: orbit_exports.polynomial(r.corrected, r.asked.days)),
    "report": Maker("report.html", _report),
}


def export(product: Product, request: Request) -> Export:
    if (days := request.asked.days) is not None and not days >= _SHORTEST_DAYS:
        raise PasstimeError(f"The span must be at least {_SHORTEST_DAYS} days, not {days:g}.")
    return PRODUCTS[product].make(request)
