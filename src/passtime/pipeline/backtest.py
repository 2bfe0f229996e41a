"""Replay a satellite's history, and score each method against what was measured later."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from passtime.arrays import Z95, Floats, rms
from passtime.choices import Method
from passtime.drag.observations import LagObservations
from passtime.errors import PasstimeError
from passtime.lag.observation import Status
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.orbit.forms import Orbit
from passtime.pipeline import forecasts, indices, lags, method, plans, reading
from passtime.pipeline.job import Job
from passtime.planning.plan import DecayedError
from passtime.store.results import Store, known
from passtime.timescale import DAY, HOUR, MINUTE, Instant, brief, whole_ms

AFTER_A_SESSION_S = 10 * MINUTE
LEADS_H = {"0-12 h": (0, 12), "1 day": (12, 36), "2 days": (36, 60), "3 days": (60, 84)}
MOST_FORECASTS = 40
_HORIZON_S = 84 * HOUR
log = logging.getLogger(__name__)

Trial = tuple[Job, LagObservations]  # with its lags measured, and the later lags that it is judged by


def backtest(store: Store, job: Job, start: Instant) -> pd.DataFrame:
    """RMS error of the lag by method and lead, up to `as_of`. `inside_95` allows for the later lags' errors."""
    rows: list[tuple[str, float, float, float]] = []
    job = _with(job, days=_HORIZON_S / DAY)
    files = [store.ref(reading.ORBIT_FILE, id).value for id in job.orbit_files]
    orbits = list(plans.usable_orbits(files, job.as_of_utc, exports_too=job.settings.orbit is not None)[0].values())
    for trial, later in (_by_sessions if job.recordings else _by_orbits)(store, job, orbits, start):
        log.info("Replaying %s", brief(trial.as_of_utc))
        trial, plan = method.fill_indices(store, trial), store.ref(plans.PLAN, trial.plan).value.plan
        lead_h, past = (later.time - trial.as_of_utc) / HOUR, store.ref(lags.OBSERVATIONS, trial.lags).value
        simple = baselines(LagObservations.of(past), plan.epoch, later.time)
        predictions = {name: (lag, lag * np.nan) for name, lag in simple.items()}
        methods: list[Method] = ["ballistic", "bayes"]
        if plan.atmosphere.is_dynamic and not store.ref(indices.WEATHER, trial.outlook).value.is_assumed:
            methods.insert(0, "indices")
        try:
            solved = {name: method.solve_drag(store, _with(trial, method=name)).solution for name in methods}
        except DecayedError:
            continue
        for each, id in solved.items():
            curve = store.ref(forecasts.SOLUTION, id).value.curve
            predictions[each] = curve.lag(later.time), curve.sigma(later.time)
        for name, (lag, sigma) in predictions.items():
            rows += zip([name] * len(later), lead_h, lag - later.lag_s, np.hypot(sigma, later.sigma_s), strict=True)
    if not rows:
        raise PasstimeError("A backtest needs two good sessions, or two orbits, less than 3.5 days apart.")
    return _summary(pd.DataFrame(rows, columns=["method", "lead_h", "error_s", "sigma_s"]))


def all_sessions(store: Store, job: Job) -> list[Session | Stretch]:
    """Every session known at the job's `as_of`, however old."""
    job = method.choose_plan(store, job, with_drag=False)
    return method.evidence_in(store, method.cut_sessions(store, job, however_old=True))


def _with(job: Job, **settings: object) -> Job:
    return job.but(settings=job.settings.model_copy(update=settings))


def _thinned(times: Sequence[Instant]) -> list[Instant]:
    return [times[i] for i in np.unique(np.linspace(0, len(times) - 1, min(len(times), MOST_FORECASTS)).astype(int))]


def _by_sessions(store: Store, job: Job, orbits: Sequence[Orbit], start: Instant) -> Iterator[Trial]:
    sessions = all_sessions(store, job)
    start = max(start, min(orbit.epoch for orbit in orbits))
    for as_of in _thinned([whole_ms(s.end + AFTER_A_SESSION_S) for s in sessions[:-1] if s.end >= start]):
        trial = method.measure(store, job.but(as_of_utc=as_of))
        plan = method.flown_plan(store, trial, may_grow=False)
        coming = [
            store.make(lags.measure_session, plan, known(session.fingerprint, session), settings=job.fitting)
            for session in sessions
            if as_of < session.start < as_of + _HORIZON_S
        ]
        observed = method.gather_lags(store, trial, coming).value
        if later := LagObservations.of([lag for lag in observed if lag.status == Status.OK]):
            yield trial, later


def _by_orbits(store: Store, job: Job, orbits: Sequence[Orbit], start: Instant) -> Iterator[Trial]:
    """With no sessions, a forecast is made as each orbit comes, and the later orbits judge it."""
    orbits = sorted({round(orbit.epoch): orbit for orbit in orbits}.values(), key=lambda orbit: orbit.epoch)
    for epoch in _thinned([orbit.epoch for orbit in orbits[:-1] if orbit.epoch >= start]):
        if coming := [orbit for orbit in orbits if HOUR < orbit.epoch - epoch < _HORIZON_S]:
            trial = method.measure(store, job.but(as_of_utc=whole_ms(epoch + 1)))
            measured = store.make(
                lags.measure_orbits, method.flown_plan(store, trial), [*map(method.orbit_ref, coming)]
            )
            if later := LagObservations.of(measured.value):
                yield trial, later


def baselines(past: LagObservations, epoch: Instant, times: Floats) -> dict[str, Floats]:
    """No correction; the last lag held; and a quadratic through the last three days, as laser stations fit it."""
    last = past.time[-1] if len(past) else epoch
    recent = past[past.time > last - 3 * DAY]
    days, lags, sigmas = (recent.time - last) / DAY, recent.lag_s, recent.sigma_s
    if abs(last - epoch) < 3 * DAY:  # the plan is right at its epoch
        days, lags, sigmas = np.append(days, (epoch - last) / DAY), np.append(lags, 0), np.append(sigmas, 0)
    quadratic = np.polyfit(days, lags, min(2, len(set(np.round(2 * days))) - 1), w=1 / np.hypot(sigmas, 0.15))
    return {
        "no correction": np.zeros(len(times)),
        "hold": np.full(len(times), past.lag_s[-1] if len(past) else 0.0),
        "quadratic": np.polyval(quadratic, (times - last) / DAY),
    }


def _summary(errors: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, own in errors.groupby("method", sort=False):
        for lead, (low, high) in LEADS_H.items():
            if len(found := own[(own.lead_h > low) & (own.lead_h <= high)]):
                inside = (found.error_s.abs() <= Z95 * found.sigma_s).mean() if found.sigma_s.notna().all() else np.nan
                rows.append((name, lead, len(found), rms(found.error_s.to_numpy()), inside))
    return pd.DataFrame(rows, columns=["method", "lead", "forecasts", "rms_s", "inside_95"])
