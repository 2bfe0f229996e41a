"""What each task does for one satellite. Most only take the method's step, and say what came of it."""

import numpy as np

from passtime import limits
from passtime.determination.refine import USUAL_SESSIONS
from passtime.errors import PasstimeError
from passtime.ingest import intake
from passtime.ingest.inbox import Version
from passtime.ingest.shared_orbits import SharedOrbits
from passtime.lag.observation import LagKind, Status
from passtime.lake import air, commits, scoring
from passtime.lake.commits import NextPass, Refined, Run
from passtime.lake.workspace import Workspace
from passtime.messages.wording import count, figure
from passtime.pipeline import backtest, forecasts, lags, method, plans, sessions
from passtime.pipeline.job import Job
from passtime.products import command_lists
from passtime.runs import publishing
from passtime.store import schemas
from passtime.store.parquet import rows
from passtime.timescale import DAY, brief, whole_ms


def read_inbox(space: Workspace, run: Run) -> Run:
    """The run before this one and the latest say which results there are already."""
    publishing.finish_cut_short(space, run)
    run_ids = commits.history(space.lake, run.satellite)
    near = sorted({*run_ids[-1:], *[run_id for run_id in run_ids if run_id < run.run_id][-1:]})
    for other in commits.readable(space.lake, run.satellite, near):
        fitted_in = dict.fromkeys(other.job.fits, other.run_id) | other.fitted_in
        run = run.but(packs=other.packs | run.packs, fitted_in=fitted_in | run.fitted_in)
    space.know(run)
    return intake.select(space, run, intake.refresh(space, run))


def choose_plan(space: Workspace, run: Run) -> Run:
    def standing(plan_id: str) -> Job | None:
        if first := commits.first_with_plan(space.lake, run, plan_id):
            space.know(first)
            if not space.store.has(plans.PLAN, first.job.plan):
                space.warn(run, f"The stored plan {plan_id} is missing or damaged, and is made again.")
        return first.job if first else None

    try:
        job = method.choose_plan(space.store, run.job, standing)
    except plans.NoOrbitError as error:
        raise intake.no_orbit(space, run, str(error)) from None
    plan = space.store.ref(plans.PLAN, job.plan).value.plan
    if (age := (run.as_of - plan.epoch) / DAY) + run.job.settings.days > limits.PLAN_DAYS - 1:
        folder, pinned = space.lake.inbox(run.satellite), ", and name it in `orbit`" * bool(job.settings.orbit)
        raise PasstimeError(f"The orbit is {age:,.0f} days old. Put a new one in {folder}/{pinned}.")
    drag = f"Cd·A/m is {figure(plan.ballistic.m2_kg, 4)} m²/kg ({plan.ballistic.source}), in {plan.atmosphere.name}"
    space.say(run, f"Plan {job.plan_id}, from {plan.orbit.file} of {brief(plan.epoch)}. {drag}.")
    return run.but(job=job)


def cut_sessions(space: Workspace, run: Run) -> Run:
    job = method.cut_sessions(space.store, run.job)
    channels = space.store.ref(sessions.CUT, job.sessions).value.channels
    found, points = len({channel.session for channel in channels}), sum(len(channel.serials) for channel in channels)
    space.say(run, f"{count(found, 'session')}, with {count(points, 'measurement')}.")
    return run.but(job=job)


def propagate_plan(space: Workspace, run: Run) -> Run:
    return run.but(job=method.propagate_plan(space.store, run.job))


def measure_lags(space: Workspace, run: Run) -> Run:
    job = method.check_identity(space.store, method.measure_lags(space.store, run.job))
    for lag in space.store.ref(lags.OBSERVATIONS, job.lags).value:
        if lag.status == Status.REJECTED and lag.kind != LagKind.ORBIT and lag.fit_id not in run.fitted_in:
            space.warn(run, f"Rejected the session of {lag.label}: {lag.reason}.")
    run = run.but(job=job)
    return run.but(silence=air.silence_of(space, run))


def refine_if_due(space: Workspace, run: Run) -> Run:
    settings, epoch = run.job.settings, space.store.ref(plans.PLAN, run.job.plan).value.orbit.epoch
    channels = space.store.ref(sessions.CUT, run.job.sessions).value.channels
    since = {channel.session for channel in channels if channel.start_utc > epoch}
    if not settings.adopt_refined or settings.orbit is not None or len(since) < USUAL_SESSIONS:
        return run
    try:
        run = refine_orbit(space, run, adopt=True)
    except PasstimeError as error:
        space.warn(run, f"The old plan stays, since no new orbit was found: {error}")
    if not (run.refined and run.refined.adopted):
        return run
    inbox = intake.inbox_of(space.lake, run.satellite, settings)
    new = inbox.examine(Version(path=run.refined.path, sha256=run.refined.sha256))
    return intake.select(space, run, [*inbox.in_use(inbox.manifest()), new])


def refine_orbit(space: Workspace, run: Run, *, adopt: bool) -> Run:
    made = method.refine_orbit(space.store, run.job)
    found = made.value
    facts = {name: getattr(found, name) for name in Refined.model_fields if hasattr(found, name)}
    facts |= {"result": made.id, "plan_id": run.job.plan_id, "sha256": space.lake.archive(found.opm.encode())}
    refined = Refined.model_construct(**facts, adopted=adopt and found.is_better)
    space.say(run, outcome_of(found.verdict, refined))
    return run.but(refined=refined)


def outcome_of(verdict: str, refined: Refined) -> str:
    return f"{verdict} {'It is the plan from now on.' if refined.adopted else 'The plan stays as it was.'}"


def solve_drag(space: Workspace, run: Run) -> Run:
    job = method.solve_drag(space.store, run.job)
    found = space.store.ref(forecasts.SOLUTION, job.solution).value
    evidence = count(found.sessions, "session")
    if found.neighbours:
        evidence += f" and {count(found.neighbours, 'neighbour')}"
    how = f"Solved by {found.method} from {evidence} in {count(found.iterations, 'iteration')}"
    space.say(run, f"{how}: the drag is {found.drag_scale:.2f} times the model's.")
    return run.but(job=job, sounded_km=found.density_observation.height_km if found.density_observation else None)


def score_last_forecast(space: Workspace, run: Run) -> Run:
    """It comes before the new forecast, which must say so if the earlier ones have been failing."""
    run = scoring.choose_sources(space, run)
    return scoring.score(space, run) if run.scored_run else run


def forecast_passes(space: Workspace, run: Run) -> Run:
    job = method.forecast_passes(space.store, run.job)
    notices = tuple(space.store.ref(forecasts.FORECAST, job.forecast).value.notices)
    run = command_lists.remember(space, run.but(job=job, notices=notices, next_pass=next_pass(space, job)))
    for notice in run.notices:
        space.warn(run, notice.text)
    return run


def next_pass(space: Workspace, job: Job) -> NextPass | None:
    for first in rows(space.store.columns(schemas.CORRECTED_PASSES, job.forecast))[:1]:
        return NextPass.model_construct(**{name: first[name] for name in NextPass.model_fields})
    return None


def replay_history(space: Workspace, run: Run, *, days: float) -> Run:
    """Its many results stay in memory. Only its inputs and its summary are kept."""
    versions = intake.refresh(space, run)
    ends = [version.end_utc for version in versions if version.role in ("orbit", "session")]
    ends += filter(np.isfinite, [SharedOrbits(space, run).newest])
    job = run.job.but(as_of_utc=whole_ms(min(run.as_of, max(ends, default=run.as_of) + 1)))
    past = intake.select(space, run.but(job=job), versions, back_s=days * DAY)
    try:
        summary = backtest.backtest(space.store, past.job, job.as_of_utc - days * DAY)
    except plans.NoOrbitError as error:
        raise intake.no_orbit(space, past, str(error)) from None
    return run.but(inputs=past.inputs, backtest=tuple(summary.replace({np.nan: None}).to_dict("records")))


def commit(space: Workspace, run: Run) -> Run:
    run = run.but(
        packs={id: run.packs[id] for id in run.ids},
        fitted_in={id: run.fitted_in[id] for id in run.job.fits if id in run.fitted_in},
        stages=method.STAGES,
    )
    commits.commit(space.lake, run)
    return run
