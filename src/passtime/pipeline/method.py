"""The method, a step at a time. Each step hands stored results to a stage, and notes the id of what that makes.

The flows run each step as a task. The commands on files, the backtest and a rebuild call `forecast`.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from passtime.config.settings import SatelliteConfig
from passtime.errors import PasstimeError, quote, suggest
from passtime.lag.hints import WHOLE_DAY_S
from passtime.lag.observation import Lag
from passtime.measurements.doppler_correction import is_tuned
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.messages.notices import Notice
from passtime.orbit.forms import Elements, Orbit
from passtime.pipeline import (
    air,
    corrections,
    forecasts,
    identity,
    indices,
    lags,
    plans,
    reading,
    refinement,
    scores,
    sessions,
)
from passtime.pipeline.job import Job
from passtime.planning.plan import Plan
from passtime.scoring.track_record import Record
from passtime.store import schemas
from passtime.store.results import Ref, Stage, Store, digest, known
from passtime.timescale import DAY, HOUR, Instant, brief

Span = tuple[Instant, Instant]
StandingPlan = Callable[[str], Job | None]  # the job that first used a plan of this id, if any did

REFINEMENT_DAYS = 0.1  # how far ahead a run that only fits an orbit needs the plan
_AFTER_THE_FORECAST_S = 2 * HOUR
STAGES = {
    each.name: each.version
    for module in (indices, reading, corrections, plans, sessions, lags, identity, air, forecasts, scores)
    for each in vars(module).values()
    if isinstance(each, Stage)
}
log = logging.getLogger(__name__)


def forecast(store: Store, job: Job, standing: StandingPlan = lambda _: None) -> Job:
    job = check_identity(store, measure(store, fill_indices(store, job), standing))
    return forecast_passes(store, solve_drag(store, job))


def measure(store: Store, job: Job, standing: StandingPlan = lambda _: None) -> Job:
    return measure_lags(store, propagate_plan(store, cut_sessions(store, choose_plan(store, job, standing))))


def fill_indices(store: Store, job: Job) -> Job:
    records = store.source(job.indices)
    means = store.make(indices.weekly_means, records, as_of=job.as_of_utc)
    return job.but(weekly_means=means.id, outlook=store.make(indices.outlook, means, records).id)


def choose_plan(store: Store, job: Job, standing: StandingPlan = lambda _: None, *, with_drag: bool = True) -> Job:
    """A plan keeps the indices that it was first made with, so that its times never change."""
    files = [store.ref(reading.ORBIT_FILE, id) for id in job.orbit_files]
    choice = store.make(plans.choose_orbit, files, as_of=job.as_of_utc, exports_too=job.settings.orbit is not None)
    job = job.but(choice=choice.id)
    orbit, _ = chosen_orbits(store, job)
    first = standing(plans.plan_id_of(orbit, job.settings.atmosphere, job.settings.ballistic_m2_kg))
    if first is None:
        job = make_plan(store, job, orbit, job.indices, with_drag=with_drag)
        first = standing(job.plan_id) if job.plan_id.endswith(plans.ASSUMED) else None
    if first is None:
        return job
    if store.has(plans.PLAN, first.plan):
        return job.but(plan=first.plan, plan_id=first.plan_id, plan_indices=first.plan_indices)
    return make_plan(store, job, orbit, first.plan_indices or job.indices)


def make_plan(store: Store, job: Job, orbit: Orbit, indices_id: str, *, with_drag: bool = True) -> Job:
    settings = {"atmosphere": job.settings.atmosphere, "ballistic_m2_kg": job.settings.ballistic_m2_kg}
    made = store.make(plans.make_plan, orbit_ref(orbit), store.source(indices_id), **settings, with_drag=with_drag)
    return job.but(plan=made.id, plan_id=made.value.plan_id, plan_indices=indices_id, legs=())


def undo_corrections(store: Store, job: Job) -> Job:
    files, orbit = [store.ref(reading.ORBIT_FILE, id) for id in job.corrections], chosen_orbits(store, job)[0]
    followed = [each for file in files for each in file.value.orbits]

    def received(recording: Ref[reading.Recording]) -> str:
        tuned = [track for track in recording.value.tracks if track.waterfall or (files and is_tuned(track))]
        if not tuned:
            return recording.id
        is_told = all(track.waterfall and track.waterfall.followed for track in tuned)
        is_numerical = not is_told and not all(isinstance(each, Elements) for each in followed or [orbit])
        return store.make(
            corrections.undo_correction,
            recording,
            [store.ref(reading.NETWORK, job.stations)] * (not all(track.brings_its_station for track in tuned)),
            [] if is_told else files,
            [] if is_told or followed else [orbit_ref(orbit)],
            [store.source(job.indices)] if is_numerical else [],
            frequency_hz=job.settings.frequency_hz,
            number=job.settings.catalogue_number or orbit.catalogue_number,
            atmosphere=job.settings.atmosphere,
            ballistic_m2_kg=job.settings.ballistic_m2_kg,
        ).id

    ids = tuple(received(store.ref(reading.RECORDING, id)) for id in job.recordings)
    return job.but(received=() if ids == job.recordings else ids)


def cut_sessions(store: Store, job: Job, *, however_old: bool = False) -> Job:
    job = undo_corrections(store, job)
    cut = store.make(
        sessions.cut_sessions,
        [store.ref(reading.RECORDING, id) for id in job.received or job.recordings],
        store.ref(reading.NETWORK, job.stations),
        orbit_ref(chosen_orbits(store, job)[0]),
        as_of=job.as_of_utc,
        use=job.settings.use,
        number=job.settings.catalogue_number,
        names=job.names,
        however_old=however_old,
    )
    return job.but(sessions=cut.id)


def propagate_plan(store: Store, job: Job, spans: Sequence[Span] | None = None, spare_s: float = WHOLE_DAY_S) -> Job:
    """Fly the plan a day at a time, over all of the evidence and the forecast, or else over `spans`.

    The spare lets a session that does not fit be tried in every time zone.
    """
    basis = store.ref(plans.PLAN, job.plan)
    plan = basis.value.plan
    if not plan.is_numerical:
        return job
    if spans is None:
        end = job.as_of_utc + job.settings.days * DAY + _AFTER_THE_FORECAST_S
        spans = [(job.as_of_utc, end), *((session.start, session.end) for session in evidence_in(store, job))]
        spans += [(orbit.epoch, orbit.epoch) for orbit in _orbits_to_measure(store, job)]
    first, last = plan.reach(plan.epoch, plan.epoch, 4 * HOUR)
    for span in spans:
        with suppress(PasstimeError):  # it is out of reach, as the stage that wants it will say
            start, end = plan.reach(*span, spare_s)
            first, last = min(first, start), max(last, end)

    legs = []
    for forwards in (False, True):
        path, before = plan.path, list[Ref[object]]()
        while len(path.times) and (path.end < last if forwards else path.start > first):
            log.info("Propagating the plan from %s", brief(path.end if forwards else path.start))
            leg = store.make(plans.propagate, basis, before, forwards=forwards)
            path, before = leg.value, [leg]
            legs.append(leg.id)
    return job.but(legs=tuple(legs))


def measure_lags(store: Store, job: Job, *, of_orbits: bool = True) -> Job:
    plan, found, fits = flown_plan(store, job, may_grow=False), evidence_in(store, job), []
    for done, session in enumerate(found):
        log.info("Fitting session %d of %d", done + 1, len(found))
        fits.append(store.make(lags.measure_session, plan, known(session.fingerprint, session), settings=job.fitting))
    if orbits := _orbits_to_measure(store, job) if of_orbits else []:
        fits.insert(0, store.make(lags.measure_orbits, flown_plan(store, job), [orbit_ref(orbit) for orbit in orbits]))
    return job.but(fits=tuple(fit.id for fit in fits), lags=gather_lags(store, job, fits).id)


def gather_lags(store: Store, job: Job, fits: Sequence[Ref[Sequence[Lag]]]) -> Ref[Sequence[Lag]]:
    network = store.ref(reading.NETWORK, job.stations).value
    exclude = [
        word.model_copy(update={"station": word.station and station_named(network, word.station)})
        for word in job.settings.exclude
    ]
    return store.make(lags.gather_lags, fits, fit_ids=[fit.id for fit in fits], exclude=exclude)


def check_identity(store: Store, job: Job) -> Job:
    """There is nothing to do unless the orbit files hold neighbours of the satellite."""
    files = [store.ref(reading.ORBIT_FILE, id) for id in job.orbit_files]
    if not (files := [file for file in files if file.value.neighbours]):
        return job.but(identity="")
    plan, earlier = chosen_orbits(store, job)
    made = store.make(
        identity.check_identity,
        flown_plan(store, job),
        [orbit_ref(orbit) for orbit in (plan, *earlier)],
        files,
        [known(session.fingerprint, session) for session in evidence_in(store, job)],
        store.ref(lags.OBSERVATIONS, job.lags),
        as_of=job.as_of_utc,
        settings=job.fitting,
        burns=job.drag_settings.burns,
    )
    return job.but(identity=made.id)


def about_identity(store: Store, job: Job) -> Sequence[Notice]:
    return store.ref(identity.WARNINGS, job.identity).value if job.identity else ()


def gather_soundings(store: Store, job: Job, neighbours: Sequence[Job]) -> Job:
    solutions = [store.ref(forecasts.SOLUTION, each.solution) for each in neighbours]
    names = [each.satellite for each in neighbours]
    return job.but(air=store.make(air.gather_soundings, solutions, names=names).id if neighbours else "")


def solve_drag(store: Store, job: Job) -> Job:
    log.info("Forecasting as of %s", brief(job.as_of_utc))
    observed, weather = store.ref(lags.OBSERVATIONS, job.lags), store.ref(indices.WEATHER, job.outlook)
    plan, network = flown_plan(store, job), store.ref(reading.NETWORK, job.stations)
    earlier = [orbit_ref(orbit) for orbit in chosen_orbits(store, job)[1]]
    heard = [store.ref(air.AIR, job.air)] if job.air else []
    made = store.make(
        forecasts.solve_drag, plan, observed, earlier, weather, network, heard, settings=job.drag_settings
    )
    return job.but(solution=made.id)


def forecast_passes(store: Store, job: Job) -> Job:
    network = store.ref(reading.NETWORK, job.stations)
    choice, cut = store.ref(plans.CHOICE, job.choice), store.ref(sessions.CUT, job.sessions)
    made = store.make(
        forecasts.forecast_passes,
        flown_plan(store, job),
        store.ref(forecasts.SOLUTION, job.solution),
        store.ref(lags.OBSERVATIONS, job.lags),
        store.ref(indices.WEATHER, job.outlook),
        network,
        over=forecast_stations(network.value, job.settings),
        days=job.settings.days,
        about_inputs=[
            *about_identity(store, job),
            *job.about_inputs,
            *choice.value.notices,
            *network.value.notices,
            *cut.value.notices,
            *job.about_record,
        ],
    )
    return job.but(forecast=made.id)


def score_forecast(store: Store, job: Job, issued: str, cards: Sequence[str], rival: str, moved: Sequence[str]) -> Job:
    """`issued` and `cards` are the ids of a forecast and of scorecards, from earlier runs."""

    def orbits() -> list[Orbit]:
        plan, earlier = chosen_orbits(store, job)
        return [*earlier, plan]

    card = store.make(
        scores.score,
        [Ref(id, partial(store.columns, schemas.SCORECARDS, id)) for id in cards],
        Ref(issued, partial(store.columns, schemas.CORRECTED_PASSES, issued)),
        store.ref(lags.OBSERVATIONS, job.lags),
        Ref(job.choice, orbits),
        store.ref(reading.NETWORK, job.stations),
        as_of=job.as_of_utc,
        rival=rival,
        moved=moved,
    )
    record = Record.of(card.value.entries)
    return job.but(scores=card.id, about_record=tuple(record.notices if record else ()))


def refine_orbit(store: Store, job: Job) -> Ref[refinement.NewOrbit]:
    return store.make(
        refinement.refine_orbit,
        flown_plan(store, job),
        [known(session.fingerprint, session) for session in evidence_in(store, job)],
        store.ref(lags.OBSERVATIONS, job.lags),
        store.source(job.indices),
        as_of=job.as_of_utc,
        fitting=job.fitting,
        settings=job.drag_settings,
    )


def chosen_orbits(store: Store, job: Job) -> tuple[Orbit, list[Orbit]]:
    """The plan's orbit, and the earlier ones."""
    choice = store.ref(plans.CHOICE, job.choice).value
    plan, *earlier = (
        store.ref(reading.ORBIT_FILE, job.orbit_files[file]).value.orbits[entry]
        for file, entry in (choice.plan, *choice.earlier)
    )
    return plan, earlier


def orbit_ref(orbit: Orbit) -> Ref[Orbit]:
    labels = orbit.file, orbit.line, orbit.name, orbit.catalogue_number, orbit.designator, orbit.remarks
    return known(digest(orbit.fingerprint, labels), orbit)


def flown_plan(store: Store, job: Job, *, may_grow: bool = True) -> Ref[Plan]:
    """The plan with its legs. Its id leaves them out, since a longer flight changes nothing within a shorter one."""

    def load() -> Plan:
        legs = [store.ref(plans.LEG, id).value for id in job.legs]
        return store.ref(plans.PLAN, job.plan).value.plan.flown(
            [leg for leg in legs if len(leg.times)], may_grow=may_grow
        )

    return Ref(digest(job.plan, plans.propagate.version), load)


def sessions_in(store: Store, job: Job) -> list[Session]:
    """Those that stations took."""
    return [each for each in evidence_in(store, job) if isinstance(each, Session)]


def evidence_in(store: Store, job: Job) -> list[Session | Stretch]:
    recordings = [store.ref(reading.RECORDING, id).value for id in job.received or job.recordings]
    cut, network = store.ref(sessions.CUT, job.sessions), store.ref(reading.NETWORK, job.stations)
    return sessions.sessions_of(cut.value, recordings, network.value)


def _orbits_to_measure(store: Store, job: Job) -> list[Orbit]:
    starts = [channel.start_utc for channel in store.ref(sessions.CUT, job.sessions).value.channels]
    return lags.orbits_to_measure(*chosen_orbits(store, job), min(starts, default=np.inf))


def station_named(network: reading.Network, wanted: str) -> str:
    for name, station in network.stations.items():
        if wanted.casefold() in map(str.casefold, (name, *station.aliases)):
            return name
    return wanted


def forecast_stations(network: reading.Network, settings: SatelliteConfig) -> list[str]:
    """The names of the stations whose passes are wanted."""
    network.require_station()
    wanted = {station_named(network, name) for name in settings.stations}
    if not (names := [name for name, s in network.stations.items() if (name in wanted if wanted else s.is_watched)]):
        first = min(wanted, default="")
        raise PasstimeError(f"There is no usable station {quote(first)}. {suggest(first, network.stations)}")
    return names
