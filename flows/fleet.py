"""Many satellites side by side, in threads or on Dask's workers. One that fails stops no other."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from passtime.errors import PasstimeError, describe
from passtime.flows.satellite import correct_satellite
from passtime.lake.config import ExecutionConfig
from passtime.lake.store import Lake
from passtime.notices import Notice
from passtime.tasks.audit import alert
from passtime.timescale import Instant, iso, to_datetime

_THREADS = 2  # one computes while the other waits for the server
log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    satellite: str
    run_id: str | None
    error: str | None


class SatellitesFailedError(Exception):
    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = outcomes

    def __str__(self) -> str:
        return " ".join(f"{each.satellite} failed: {each.error}" for each in self.outcomes if each.error)


@task(name="satellite", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _dispatch(name: str, as_of: Instant, lake: str, weather_id: str, about_indices: list[Notice]) -> str:
    return correct_satellite(name, to_datetime(as_of), lake, weather_id, about_indices)


def correct_all(
    lake: Lake,
    execution: ExecutionConfig,
    names: Sequence[str],
    as_of: Instant,
    weather_id: str,
    about_indices: list[Notice],
) -> list[Outcome]:
    shared = {"as_of": as_of, "lake": str(lake.root), "weather_id": weather_id, "about_indices": about_indices}
    with _runner(execution) as runner:
        futures = [runner.submit(_dispatch, {"name": name, **shared}) for name in names]
        outcomes: list[Outcome] = []
        for name, future in zip(names, futures, strict=True):
            log.info("Running %s (%d of %d)", name, len(outcomes) + 1, len(names))
            outcomes.append(_outcome(name, future, as_of))
    return outcomes


def _outcome(name: str, future: PrefectFuture[Any], as_of: Instant) -> Outcome:
    try:
        return Outcome(name, future.result(), None)
    except Exception as error:
        alert("failure", name, describe(error), iso(as_of))
        return Outcome(name, None, describe(error))


def _runner(execution: ExecutionConfig) -> TaskRunner[Any]:
    if execution.dask_scheduler is None:
        return ThreadPoolTaskRunner(max_workers=_THREADS)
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
