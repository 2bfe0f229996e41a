"""A shard is a list of satellites that take each step together. One that fails drops out, and stops no other."""

import logging
import traceback
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from passtime.errors import PasstimeError, describe
from passtime.ingest import intake
from passtime.lake import commits
from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace
from passtime.messages.notices import Notice
from passtime.pipeline import method
from passtime.pipeline.job import Job
from passtime.store.lake import Lake
from passtime.timescale import Instant

Step = Callable[[Workspace, Run], Run]


class Dropped(NamedTuple):
    run: Run
    cause: str
    is_the_users: bool  # to mend, and no fault of the machine or of passtime


class Shard:
    """All that a task is given: the lake's address, and the ids in each satellite's record so far.

    It is a plain class so that Prefect, which searches every container that a task gets, leaves it alone.
    """

    def __init__(self, lake: str, runs: Sequence[Run], dropped: Sequence[Dropped] = ()) -> None:
        self.lake, self.runs, self.dropped = lake, runs, dropped

    @classmethod
    def start(cls, lake: Lake, shared: Run, satellites: Sequence[str], flow_run_id: str = "") -> Self:
        settings = Workspace(lake).config(shared).satellites
        runs = [
            shared.but(
                run_id=commits.new_run_id(shared.as_of),
                flow_run_id=flow_run_id,
                job=shared.job.but(satellite=name, settings=settings[name]),
            )
            for name in satellites
        ]
        return cls(lake.address, runs)

    def open(self) -> Workspace:
        return Workspace(Lake.at(self.lake), self.runs)


def prepare(lake: Lake, as_of: Instant, about_indices: Sequence[Notice]) -> Run:
    """The record that every satellite's starts from, with the results that they share."""
    space = Workspace(lake)
    run = Run(job=Job.model_construct(as_of_utc=as_of, about_inputs=tuple(about_indices)))
    run = intake.take_indices(space, intake.take_stations(space, run))
    run = run.but(job=method.fill_indices(space.store, run.job))
    space.store.save(run.ids)
    return space.placed(run)


def advance(shard: Shard, step: Step) -> tuple[Shard, list[tuple[int, str]]]:
    """Take one step for each satellite, and save what it made as one pack. Returns the lines for the log too."""
    space, runs, dropped = shard.open(), [], list(shard.dropped)
    for run in shard.runs:
        try:
            runs.append(step(space, run))
        except Exception as error:
            is_foreseen = isinstance(error, PasstimeError | OSError)
            space.say(run, describe(error) if is_foreseen else traceback.format_exc(), logging.ERROR)
            dropped.append(Dropped(run, describe(error), isinstance(error, PasstimeError)))
    space.store.save({id for run in runs for id in run.ids})
    return Shard(shard.lake, [space.placed(run) for run in runs], dropped), space.remarks
