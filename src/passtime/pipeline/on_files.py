"""The pipeline on loose files, with its store in memory. The commands and the Python interface both come here."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from passtime.choices import DEFAULT_SCREEN_SIGMAS, AtmosphereName, Method, Solver, Use
from passtime.config.declared_burns import Burns, read_burns
from passtime.config.settings import SatelliteConfig
from passtime.drag.estimator import require_span
from passtime.drag.solution import Solution
from passtime.errors import InputError, PasstimeError, quote, suggest
from passtime.forecast.events import planned_passes, with_pass_ids
from passtime.formats.detect import Contents
from passtime.formats.times import read_moment
from passtime.identification import verdicts
from passtime.identification.candidates import candidates_in, is_low, neighbours
from passtime.ingest import loose
from passtime.ingest.loose import File, Place, Source, Sources
from passtime.lag.observation import Status, lag_table
from passtime.lag.time_scales import clock_notices
from passtime.messages.notices import Notice, Topic, by_urgency
from passtime.orbit import eop
from passtime.orbit.forms import Orbit
from passtime.pipeline import backtest, forecasts, identity, indices, lags, method, plans, reading, sessions
from passtime.pipeline.backtest import AFTER_A_SESSION_S
from passtime.pipeline.corrections import followed_orbits
from passtime.pipeline.job import Job
from passtime.pipeline.refinement import NewOrbit
from passtime.pipeline.remarks import skipped
from passtime.planning import age
from passtime.planning.plan import BALLISTIC_BOUNDS_M2_KG
from passtime.store.results import Store, known
from passtime.timescale import DAY, Instant, brief, whole_ms
from passtime.weather.outlook import stale_forecasts

Moment = str | datetime | None
Answer = tuple[pd.DataFrame, list[Notice]]

_NUMBERS = ("ballistic_m2_kg", "frequency_hz", "screen_sigmas")


@dataclass(frozen=True, kw_only=True)
class Inputs:
    orbit: Source | Sequence[str]
    sessions: Sources = None
    station: Place | None = None
    stations: File | None = None
    mask_deg: float | None = None
    indices: Sources = None
    ballistic_m2_kg: float | None = None
    atmosphere: AtmosphereName = "nrlmsise-00"
    frequency_hz: float | None = None
    use: Use | Sequence[Use] = ()
    screen_sigmas: float = DEFAULT_SCREEN_SIGMAS
    satellite: str | int | None = None
    burns: Burns = ()
    corrected_by: Source | Sequence[str] | None = None

    def load(
        self, as_of: Moment = None, *, every_site: bool = False, instead: Orbit | None = None, **settings: Any
    ) -> "Loaded":
        """Read the files. `as_of` is by default ten minutes after the last session, or else the orbit's epoch.

        Of a long list of sites, only those that the sessions name are taken, unless `every_site` is asked for.
        With `instead`, that is the orbit, and the orbit file is not read.
        """
        use = (self.use,) if isinstance(self.use, str) else tuple(self.use)
        _require_choice("atmosphere", self.atmosphere, AtmosphereName)
        for each in use:
            _require_choice("measurement", each, Use)
        _require_within("The ballistic coefficient", self.ballistic_m2_kg, *BALLISTIC_BOUNDS_M2_KG, "m²/kg")
        _require_within("The frequency", self.frequency_hz, 1e6, 1e15, "Hz, not kHz or MHz")
        _require_within("The screen", self.screen_sigmas, 1.5, 10, "sigmas")
        if self.mask_deg is not None and not -2 <= self.mask_deg < 90:
            raise PasstimeError(f"The mask must be from −2 to 90 degrees, not {self.mask_deg:g}.")
        settings |= {name: getattr(self, name) for name in _NUMBERS if getattr(self, name) is not None}
        settings = {name: float(value) if name in (*_NUMBERS, "days") else value for name, value in settings.items()}

        catalogue = Contents(format="", orbits=[instead]) if instead else loose.read_catalogue(self.orbit)
        orbits, alias = loose.orbits_of(catalogue, self.satellite), str(self.satellite or "")
        orbit_file = reading.OrbitFile(orbits, neighbours=neighbours(orbits, catalogue.orbits))
        first, latest = (pick(orbits, key=lambda orbit: orbit.epoch) for pick in (min, max))
        if len(orbits) == 1:
            latest.require_low()
        ground = loose.read_ground(self.station, self.stations, latest.epoch, every_site=every_site)
        found = loose.read_evidence(self.sessions, ground, use=use, orbit=latest, alias=alias, sets_as_of=as_of is None)
        stations = {
            name: station if self.mask_deg is None else replace(station, mask_deg=self.mask_deg)
            for name, station in found.stations.items()
        }
        catalogues = [] if self.corrected_by is None else [loose.read_catalogue(self.corrected_by)]
        followed = [followed_orbits(each, latest.catalogue_number, [latest.name]) for each in catalogues]
        usual = latest.epoch if found.end is None else max(first.epoch, found.end + AFTER_A_SESSION_S)

        store, records = Store(), loose.read_indices(self.indices)
        content = b"".join(getattr(records, field.name).tobytes() for field in fields(records))
        store.supply(source := known(hashlib.sha256(content).hexdigest(), records))
        job = Job.model_construct(
            satellite=alias,
            as_of_utc=whole_ms(usual if as_of is None else read_moment(as_of, "as_of")),
            settings=SatelliteConfig.model_construct(
                orbit=latest.file, atmosphere=self.atmosphere, use=use, burns=read_burns(self.burns), **settings
            ),
            about_inputs=tuple(found.notices),
            indices=source.id,
            stations=store.give(reading.NETWORK, reading.Network(stations)).id,
            orbit_files=(store.give(reading.ORBIT_FILE, orbit_file).id,),
            recordings=tuple(store.give(reading.RECORDING, recording).id for recording in found.recordings),
            corrections=tuple(store.give(reading.ORBIT_FILE, reading.OrbitFile(each)).id for each in followed),
        )
        return Loaded(store, job, first.epoch)


class Loaded(NamedTuple):
    store: Store
    job: Job
    first_epoch: Instant


def _require_choice(what: str, given: str, choices: object) -> None:
    if given not in get_args(choices):
        raise PasstimeError(f"There is no {what} {quote(str(given))}. {suggest(str(given), get_args(choices))}")


def _require_within(what: str, given: float | None, low: float, high: float, unit: str) -> None:
    if given is not None and not low <= given <= high:
        raise PasstimeError(f"{what} must be from {low:g} to {high:g} {unit}; it is {given:g}.")


def list_passes(inputs: Inputs, start: Moment, days: float) -> Answer:
    require_span(days)
    store, job, first_epoch = inputs.load(every_site=True)
    loose.require_station(stations := store.ref(reading.NETWORK, job.stations).value.stations)
    begin = job.as_of_utc if start is None else read_moment(start, "start")
    job, end = job.but(as_of_utc=max(begin, first_epoch)), begin + days * DAY
    job = method.propagate_plan(store, method.choose_plan(store, job, with_drag=False), [(begin, end)], spare_s=0)
    plan = method.flown_plan(store, job).value
    table = planned_passes(plan, list(stations.values()), begin, end)
    notices = [*plan.notices(begin, end, drag_matters=False), *age.of_window(plan.orbit, begin, end)]
    return table, by_urgency([*job.about_inputs, *notices, *eop.staleness(end)])


def measure_lags(inputs: Inputs) -> Answer:
    store, job, _ = inputs.load()
    job = method.cut_sessions(store, method.choose_plan(store, job, with_drag=False), however_old=True)
    if not (found := method.evidence_in(store, job)):
        raise PasstimeError("The session files hold no measurements.")
    job = method.propagate_plan(store, job, [(session.start, session.end) for session in found])
    job = method.check_identity(store, method.measure_lags(store, job, of_orbits=False))
    observed, notices = store.ref(lags.OBSERVATIONS, job.lags).value, _about_sessions(store, job)
    plan = method.flown_plan(store, job).value
    notices += [*method.about_identity(store, job), *age.of_sessions(plan.orbit, [session.end for session in found])]
    if fitted := [lag for lag in observed if lag.status != Status.REJECTED]:
        notices += plan.notices(min(lag.start for lag in fitted), fitted[-1].end, drag_matters=False)
    notices += [Notice(Topic.SESSION, f"Rejected {lag.reason}.") for lag in observed if lag.status == Status.REJECTED]
    return lag_table(observed), by_urgency([*notices, *eop.staleness(found[-1].end)])


def forecast(
    inputs: Inputs, as_of: Moment, days: float, method_name: Method, solver: Solver, *, replay: bool
) -> tuple[pd.DataFrame, list[Notice], Solution]:
    """The passes, and the notices and solution of the last forecast."""
    _require_choice("method", method_name, Method)
    _require_choice("solver", solver, Solver)
    require_span(days)
    store, job, first_epoch = inputs.load(as_of, method=method_name, solver=solver, days=days)
    loose.require_station(store.ref(reading.NETWORK, job.stations).value.stations)
    moments, notices = [job.as_of_utc], []
    if replay:
        ends = np.unique([whole_ms(session.end + AFTER_A_SESSION_S) for session in backtest.all_sessions(store, job)])
        if (ends < first_epoch).any():
            text = f"The orbit is known only from {brief(first_epoch)}, so the sessions before then get no forecast."
            notices.append(Notice(Topic.SESSION, text))
        moments = ends[ends >= first_epoch].tolist() or moments
    records = store.source(job.indices).value
    jobs = [
        method.forecast(
            store, job.but(as_of_utc=time, about_inputs=(*job.about_inputs, *stale_forecasts(records, time)))
        )
        for time in moments
    ]
    issued = [store.ref(forecasts.FORECAST, each.forecast).value for each in jobs]
    table = pd.concat([each.passes for each in issued if len(each.passes)] or [issued[0].passes], ignore_index=True)
    return with_pass_ids(table), [*issued[-1].notices, *notices], store.ref(forecasts.SOLUTION, jobs[-1].solution).value


def identify(inputs: Inputs, as_of: Moment, days: float) -> tuple[pd.DataFrame, list[Notice], str]:
    """The ranking, its doubts, and its outcome in words. With no `as_of`, elements of any date count."""
    require_span(days)
    catalogue, until = loose.read_catalogue(inputs.orbit), np.inf if as_of is None else read_moment(as_of, "as_of")
    file = catalogue.orbits[0].file
    if not (candidates := candidates_in(o for o in catalogue.orbits if o.epoch <= until + 1e-3 and is_low(o))):
        when = "" if as_of is None else f" from before {brief(until)}"
        raise InputError(file, None, f"it holds no TLE or OMM of a low orbit{when}, so there is no candidate.")
    # A session may call the satellite anything, so the orbit that stands in for the plan has no name.
    sets = sorted((each.sets[-1] for each in candidates), key=lambda each: each.epoch)
    nameless = replace(sets[len(sets) // 2], name="", catalogue_number=None, designator="")
    store, job, _ = replace(inputs, satellite=None).load(as_of, instead=nameless)
    job = method.cut_sessions(store, method.choose_plan(store, job, with_drag=False), however_old=True)
    if not (found := method.evidence_in(store, job)):
        raise PasstimeError(f"The session files hold no measurements{f' from before {brief(until)}' * bool(as_of)}.")

    ranked, notices = identity.identify(candidates, found, store.ref(plans.PLAN, job.plan).value.weather, job.fitting)
    stations = [each for each in store.ref(reading.NETWORK, job.stations).value.stations.values() if each.is_watched]
    notices += verdicts.doubts(ranked, stations, job.as_of_utc, days)
    if inputs.satellite is not None:
        own = loose.orbits_of(catalogue, inputs.satellite)
        notices += [n for c in candidates if c.sets[-1] in own for n in verdicts.better_than(c, ranked)]
    notices += skipped(entry.error for entry in catalogue.bad_entries) + _about_sessions(store, job)
    return verdicts.ranking_table(ranked), by_urgency(notices), verdicts.ranking_in_words(ranked)


def refine(inputs: Inputs, as_of: Moment) -> tuple[NewOrbit, list[Notice]]:
    store, job, _ = inputs.load(as_of, days=method.REFINEMENT_DAYS)
    job = method.measure(store, job)
    about_plan = store.ref(plans.PLAN, job.plan).value.weather.notices
    return method.refine_orbit(store, job).value, [*_about_sessions(store, job), *about_plan]


def replay_history(inputs: Inputs, as_of: Moment, days: float, solver: Solver) -> Answer:
    store, job, _ = inputs.load(as_of, solver=solver)
    table = backtest.backtest(store, job, job.as_of_utc - days * DAY)
    means = store.ref(indices.WEATHER, method.fill_indices(store, job).weekly_means).value
    if job.recordings:
        job = method.cut_sessions(store, method.choose_plan(store, job, with_drag=False), however_old=True)
    return table, [*_about_sessions(store, job), *means.notices]


def _about_sessions(store: Store, job: Job) -> list[Notice]:
    clocks = clock_notices(store.ref(lags.OBSERVATIONS, job.lags).value) if job.lags else []
    return [*job.about_inputs, *clocks, *(store.ref(sessions.CUT, job.sessions).value.notices if job.sessions else ())]
