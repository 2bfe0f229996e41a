"""Many satellites side by side, in shards: on this machine, or on Dask's workers. One that fails stops no other."""

import logging
import math
import os
from collections.abc import Sequence
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from passtime.config.settings import ExecutionConfig
from passtime.errors import PasstimeError, describe
from passtime.flows.shard import Outcome, Progress, SatellitesFailedError, correct_satellites, correct_silent_satellites
from passtime.lake.commits import Run
from passtime.lake.shards import Shard
from passtime.runs import failures
from passtime.store.lake import Lake
from passtime.tasks.audit import alert
from passtime.tasks.fleet import choose_neighbours
from passtime.tasks.recovery import end_abandoned
from passtime.tasks.workers import one_worker, worker_processes
from passtime.timescale import iso, to_datetime

__all__ = ["Outcome", "SatellitesFailedError", "correct_all"]

SMALL_FLEET = 20  # up to this many satellites each have a run of their own, at a second of Prefect's time apiece
LARGEST_SHARD = 40
_THREADS = 2  # one computes while the other waits for the server
_MOST_PROCESSES = 4  # each takes a few hundred MiB
log = logging.getLogger(__name__)


@task(name="shard", task_run_name="{title}", cache_policy=NO_CACHE, persist_result=False)
def _dispatch(title: str, names: list[str], lake: str, shared: Run) -> Progress:
    with one_worker():
        return correct_satellites(names, to_datetime(shared.as_of), lake, shared)


@task(name="silent shard", task_run_name="{title}", cache_policy=NO_CACHE, persist_result=False)
def _dispatch_silent(title: str, shard: Shard) -> Progress:
    with one_worker():
        return correct_silent_satellites([run.satellite for run in shard.runs], to_datetime(shard.runs[0].as_of), shard)


def correct_all(lake: Lake, execution: ExecutionConfig, names: Sequence[str], shared: Run) -> list[Outcome]:
    cores = min(
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, _MOST_PROCESSES
    )
    shards, outcomes = into_shards(names, execution.shard_size, cores), dict[str, Outcome]()
    processes = min(cores, len(shards)) if len(names) > SMALL_FLEET and not execution.dask_scheduler else 0
    with worker_processes(processes), _runner(execution, processes or _THREADS) as runner:
        given, waiting = {"lake": lake.address, "shared": shared}, list[Run]()
        futures = [runner.submit(_dispatch, {"title": _title(shard), "names": shard, **given}) for shard in shards]
        for shard, future in zip(shards, futures, strict=True):
            log.info("Running %s (%d of %d)", _title(shard), len(outcomes) + len(shard), len(names))
            progress = _progress(shard, future)
            outcomes |= {outcome.satellite: outcome for outcome in progress.outcomes}
            waiting += progress.waiting
        if waiting:
            silent = {run.satellite: run for run in choose_neighbours(Shard(lake.address, waiting)).runs}
            shards = into_shards(list(silent), len(shards[0]), cores)
            futures = [
                runner.submit(_dispatch_silent, {"title": _title(shard), "shard": Shard(lake.address, runs)})
                for shard in shards
                for runs in [[silent[name] for name in shard]]
            ]
            for shard, future in zip(shards, futures, strict=True):
                outcomes |= {outcome.satellite: outcome for outcome in _progress(shard, future).outcomes}
    if execution.dask_scheduler:
        end_abandoned(flow_run.id, "Its Dask worker died. The fleet's run shows whether another finished the work.")
    for name, _, error in outcomes.values():
        if error:
            failures.of_satellite(lake, name, shared.as_of, error)
            alert("failure", name, error, iso(shared.as_of))
    return [outcomes[name] for name in names]


def into_shards(names: Sequence[str], size: int | None, cores: int) -> list[list[str]]:
    """By default, shards of even size, in a number that keeps every core busy to the end."""
    if size is None:
        count = cores * math.ceil(len(names) / LARGEST_SHARD / cores)
        size = 1 if len(names) <= SMALL_FLEET else math.ceil(len(names) / count)
    return [list(names[first : first + size]) for first in range(0, len(names), size)]


def _title(shard: Sequence[str]) -> str:
    return shard[0] if len(shard) == 1 else f"{shard[0]} to {shard[-1]}"


def _progress(shard: Sequence[str], future: PrefectFuture[Any]) -> Progress:
    try:
        progress: Progress = future.result()
    except SatellitesFailedError as failure:
        return Progress(failure.outcomes, failure.waiting)
    except Exception as error:
        return Progress([Outcome(name, None, describe(error)) for name in shard])
    return progress


def _runner(execution: ExecutionConfig, threads: int) -> TaskRunner[Any]:
    if execution.dask_scheduler is None:
        return ThreadPoolTaskRunner(max_workers=threads)
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise PasstimeError(
            "dask_scheduler is set, but prefect-dask is not installed. Install passtime[dask]."
        ) from None
    try:
        Client(execution.dask_scheduler, timeout=10, set_as_default=False).close()
    except (OSError, ValueError):
        raise PasstimeError(f"No Dask scheduler answers at {execution.dask_scheduler}.") from None
    runner: TaskRunner[Any] = DaskTaskRunner(address=execution.dask_scheduler)
    return runner
