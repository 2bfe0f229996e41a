"""A silent satellite waits for the others to commit, and then takes soundings of the air from the nearest of them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from passtime.drag.air.density_observation import height_km
from passtime.drag.air.shared_density import MOST_NEIGHBOURS, NEAR_KM, SILENT_AFTER_S, last_evidence
from passtime.lake import commits
from passtime.lake.commits import Run, Silence
from passtime.lake.shards import Shard
from passtime.lake.workspace import Workspace
from passtime.messages.wording import count
from passtime.pipeline import air, forecasts, lags, method, plans
from passtime.timescale import DAY, Instant, brief

_KM_PER_DAY = 200.0  # a sounding that is a day old ranks with a fresh one from this far above or below
_OLDEST_S = 7 * DAY


class _Sounder(NamedTuple):
    satellite: str
    run_id: str
    as_of: Instant
    height_km: float


def silence_of(space: Workspace, run: Run) -> Silence | None:
    """None unless neighbours could tell it something."""
    job = run.job
    if not job.settings.share_air or job.settings.method != "bayes":
        return None
    plan = space.store.ref(plans.PLAN, job.plan).value.plan
    since = last_evidence(plan, space.store.ref(lags.OBSERVATIONS, job.lags).value)
    if since >= run.as_of - SILENT_AFTER_S or len(space.config(run).satellites) < 2:
        return None
    return Silence.model_construct(since_utc=since, height_km=height_km(plan))


def split(shard: Shard) -> tuple[Shard, list[Run]]:
    """Those that go on at once, and those that wait."""
    ready = [run for run in shard.runs if not run.silence]
    return Shard(shard.lake, ready, shard.dropped), [run for run in shard.runs if run.silence]


def _last_runs(space: Workspace, shared: Run) -> Iterator[Run]:
    for name, settings in space.config(shared).satellites.items():
        if settings.share_air:
            last = commits.up_to(commits.history(space.lake, name), shared.as_of)[-1:]
            yield from commits.readable(space.lake, name, last)


def choose_neighbours(silent: Shard) -> Shard:
    """One record of each satellite is read, however many are silent. An error of one model says nothing of another."""
    by_model, runs = defaultdict(list), []
    for run in _last_runs(silent.open(), silent.runs[0]):
        if run.sounded_km is not None and run.stages == method.STAGES:
            by_model[run.job.settings.atmosphere].append(_Sounder(run.satellite, run.run_id, run.as_of, run.sounded_km))
    places = {model: np.array([each[2:] for each in sounders]).T for model, sounders in by_model.items()}
    for run in silent.runs:
        model, chosen = run.job.settings.atmosphere, []
        if run.silence and model in places:
            age_s, apart_km = run.as_of - places[model][0], np.abs(places[model][1] - run.silence.height_km)
            useful = np.flatnonzero((apart_km < NEAR_KM) & (age_s < min(run.as_of - run.silence.since_utc, _OLDEST_S)))
            best = useful[np.argsort((apart_km + _KM_PER_DAY * age_s / DAY)[useful], kind="stable")]
            chosen = [by_model[model][n] for n in best[: MOST_NEIGHBOURS + 1]]
        others = [each for each in chosen if each.satellite != run.satellite][:MOST_NEIGHBOURS]
        runs.append(run.but(neighbours={each.satellite: each.run_id for each in others}))
    return Shard(silent.lake, runs)


def neighbours_of(space: Workspace, run: Run) -> list[Run]:
    found = [each for name, id in run.neighbours.items() for each in commits.readable(space.lake, name, [id])]
    for each in found:
        space.know(each)
    return found


def has_solution(space: Workspace, run: Run) -> bool:
    return space.store.has(forecasts.SOLUTION, run.job.solution)


def solve_the_air(space: Workspace, run: Run) -> Run:
    """A neighbour whose solution was pruned or damaged is done without."""
    others = [each for each in neighbours_of(space, run) if has_solution(space, each)]
    if lost := sorted(run.neighbours.keys() - {each.satellite for each in others}):
        space.warn(run, f"The stored solution of {', '.join(lost)} cannot be read, and tells nothing of the air.")
    job = method.gather_soundings(space.store, run.job, [each.job for each in others])
    names = list(space.store.ref(air.AIR, job.air).value) if job.air else []
    heard = f"{count(len(names), 'neighbour')} sounded the air: {', '.join(names)}"
    since = f"No evidence since {brief(run.silence.since_utc)}. " if run.silence else ""
    space.say(run, f"{since}{heard if names else 'No neighbour has sounded the air since then'}.")
    return run.but(job=job, neighbours={each.satellite: each.run_id for each in others})
