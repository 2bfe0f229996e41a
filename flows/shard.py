"""The day of one satellite, or of a shard of them. This is the method."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from prefect import flow
from prefect.runtime import flow_run

from passtime.flows.parameters import named_for
from passtime.lake import air, commits
from passtime.lake.commits import Run
from passtime.lake.shards import Shard
from passtime.messages.notices import ROUTINE, Topic
from passtime.store.lake import Lake
from passtime.tasks.audit import alert
from passtime.tasks.steps import (
    AllDroppedError,
    choose_plan,
    commit,
    cut_sessions,
    forecast_passes,
    measure_lags,
    propagate_plan,
    publish,
    read_inbox,
    refine_if_due,
    score_last_forecast,
    solve_drag,
    solve_the_air,
)
from passtime.timescale import iso

ALERTED = tuple(topic for topic in Topic if topic not in ROUTINE)


class Outcome(NamedTuple):
    satellite: str
    run_id: str | None
    error: str | None


class Progress:
    """`waiting` holds the silent satellites, which are measured and not yet solved. Prefect leaves a class alone."""

    def __init__(self, outcomes: Sequence[Outcome], waiting: Sequence[Run] = ()) -> None:
        self.outcomes, self.waiting = outcomes, waiting


class SatellitesFailedError(Exception):
    def __init__(self, outcomes: Sequence[Outcome], waiting: Sequence[Run] = ()) -> None:
        super().__init__(outcomes)
        self.outcomes, self.waiting = outcomes, waiting

    def __str__(self) -> str:
        return " ".join(f"{each.satellite} failed: {each.error}" for each in self.outcomes if each.error)


def measure(shard: Shard) -> Shard:
    return measure_lags(propagate_plan(cut_sessions(choose_plan(shard))))


@flow(name="correct satellites", flow_run_name=lambda: f"{named_for('shard')}: steps", persist_result=False)
def correct_satellites(satellites: list[str], as_of: datetime, lake: str, shared: Run) -> Progress:
    """`shared` holds the ids of the configuration, the stations and the indices. `as_of` names the run."""
    waiting: list[Run] = []
    try:
        shard = measure(read_inbox(Shard.start(Lake.at(lake), shared, satellites, str(flow_run.id))))
        if any(run.job.settings.adopt_refined for run in shard.runs):
            shard = refine_if_due(shard)
            if any(run.refined and run.refined.adopted for run in shard.runs):
                shard = measure(shard)
        shard, waiting = air.split(shard)
        if shard.runs:
            shard = _forecast(shard)
    except AllDroppedError as error:
        shard = error.shard
    return _progress(shard, waiting)


@flow(name="correct silent satellites", flow_run_name=lambda: f"{named_for('shard')}: air", persist_result=False)
def correct_silent_satellites(satellites: list[str], as_of: datetime, shard: Shard) -> Progress:
    """The rest of their day, once the others have committed. `satellites` and `as_of` name the run."""
    shard = Shard(shard.lake, [run.but(flow_run_id=str(flow_run.id)) for run in shard.runs])
    try:
        shard = _forecast(solve_the_air(shard))
    except AllDroppedError as error:
        shard = error.shard
    return _progress(shard)


def _forecast(shard: Shard) -> Shard:
    shard = commit(forecast_passes(score_last_forecast(solve_drag(shard))))
    _raise_alerts(shard)
    return publish(shard)


def _raise_alerts(shard: Shard) -> None:
    for run in shard.runs:
        due = {topic: [notice.text for notice in run.notices if notice.topic == topic] for topic in ALERTED}
        if any(due.values()) and commits.is_latest(Lake.at(shard.lake), run):
            for topic in filter(due.get, due):
                alert(topic, run.satellite, " ".join(due[topic]), iso(run.as_of))


def _progress(shard: Shard, waiting: Sequence[Run] = ()) -> Progress:
    """A shard with a failure is red, though its other satellites are done."""
    outcomes = [Outcome(run.satellite, run.run_id, None) for run in shard.runs]
    if shard.dropped:
        outcomes += [Outcome(each.run.satellite, None, each.cause) for each in shard.dropped]
        raise SatellitesFailedError(outcomes, waiting)
    return Progress(outcomes, waiting)
