"""One task for each step of a shard. It is given ids, and returns them with those of what it made."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE

from passtime.errors import describe
from passtime.lake import air, steps
from passtime.lake.commits import Run
from passtime.lake.shards import Shard, advance
from passtime.lake.workspace import Workspace
from passtime.runs import publishing
from passtime.tasks import artifacts
from passtime.tasks.progress import progress_of
from passtime.tasks.workers import perform


class AllDroppedError(Exception):
    """No satellite of the shard is left, so its task is red."""

    def __init__(self, shard: Shard) -> None:
        super().__init__(shard)
        self.shard = shard

    def __str__(self) -> str:
        return " ".join(dict.fromkeys(dropped.cause for dropped in self.shard.dropped))


def _is_the_machines(_task: object, _run: object, state: Any) -> bool:
    return not isinstance(state.data, AllDroppedError)


def as_task(
    step: Callable[..., Run], artifact: Callable[[Workspace, Run], None] | None = None, *, progress: str = ""
) -> Task[..., Shard]:
    """`progress` names the module that tells how a long step is getting on."""

    def take(shard: Shard, **options: object) -> Shard:
        with progress_of(progress) if progress else nullcontext():
            done, remarks = perform(advance, shard, partial(step, **options))
        _log(remarks, is_alone=len(shard.runs) == 1)
        if not done.runs:
            raise AllDroppedError(done)
        if artifact and len(shard.runs) + len(shard.dropped) == 1:
            try:
                artifact(done.open(), done.runs[0])
            except Exception as error:  # the audit must not hold up the forecast
                get_run_logger().warning("An artifact is missing: %s", describe(error))
        return done

    take.__name__ = take.__qualname__ = step.__name__
    return Task(
        take,
        name=step.__name__.replace("_", " "),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=1,
        retry_condition_fn=_is_the_machines,
    )


def _log(remarks: list[tuple[int, str]], *, is_alone: bool) -> None:
    """A record costs the server a row, so a large shard's routine lines go as one."""
    logger = get_run_logger()
    if not is_alone and (routine := [text for level, text in remarks if level == logging.INFO]):
        logger.info("%s", "\n".join(routine)[:500_000])
    for level, text in remarks:
        if is_alone or level != logging.INFO:
            logger.log(level, "%s", text)


read_inbox = as_task(steps.read_inbox)
choose_plan = as_task(steps.choose_plan)
cut_sessions = as_task(steps.cut_sessions)
propagate_plan = as_task(steps.propagate_plan)
measure_lags = as_task(steps.measure_lags, artifacts.sessions)
refine_if_due = as_task(steps.refine_if_due, progress="passtime.determination")
refine_orbit = as_task(steps.refine_orbit, progress="passtime.determination")
solve_the_air = as_task(air.solve_the_air)
solve_drag = as_task(steps.solve_drag)
forecast_passes = as_task(steps.forecast_passes)
score_last_forecast = as_task(steps.score_last_forecast, artifacts.score)
replay_history = as_task(steps.replay_history, progress="passtime.pipeline.backtest")
commit = as_task(steps.commit, artifacts.forecast)
publish = as_task(publishing.publish, artifacts.pictures)
