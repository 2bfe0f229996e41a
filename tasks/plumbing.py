"""How the library's functions become tasks, and how what it says reaches Prefect's log and events."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.events import emit_event
from prefect.exceptions import MissingContextError
from prefect.logging.loggers import flow_run_logger

from passtime.messages import journal
from passtime.timescale import Instant, iso

P = ParamSpec("P")
R = TypeVar("R")

_LONGEST_LOG = 500_000
_held: ContextVar[list[logging.LogRecord] | None] = ContextVar("held", default=None)


def as_task(function: Callable[P, R]) -> Task[P, R]:
    """A task whose result is in the lake, so Prefect neither caches nor stores it."""
    return Task(function, name=function.__name__.replace("_", " "), cache_policy=NO_CACHE, persist_result=False)


def log_lines(level: int, lines: Iterable[str]) -> None:
    """As one record, since each costs the server a row. It goes to the innermost run, even a subflow within a task."""
    if text := "\n".join(lines):
        flow, task = FlowRunContext.get(), TaskRunContext.get()
        if flow and flow.flow_run and task and task.task_run.flow_run_id != flow.flow_run.id:
            flow_run_logger(flow.flow_run, flow.flow).log(level, "%s", text[:_LONGEST_LOG])
        else:
            get_run_logger().log(level, "%s", text[:_LONGEST_LOG])


class _ToPrefect(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (held := _held.get()) is not None:
            held.append(record)
        else:
            with suppress(MissingContextError):
                log_lines(record.levelno, [record.getMessage()])


journal.logger.addHandler(_ToPrefect())


@contextmanager
def journal_in_bulk() -> Iterator[None]:
    """For a batch of satellites: what the library says is logged at the end, in one record for each level."""
    held: list[logging.LogRecord] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        for level in (logging.INFO, logging.WARNING, logging.ERROR):
            log_lines(level, (record.getMessage() for record in held if record.levelno == level))


def emit_alert(kind: str, satellite: str, text: str, as_of: Instant) -> None:
    """An event for the user's own automations."""
    emit_event(
        f"passtime.{kind}",
        resource={"prefect.resource.id": f"passtime.satellite.{satellite}", "prefect.resource.name": satellite},
        payload={"kind": kind, "satellite": satellite, "as_of_utc": iso(as_of), "text": text},
    )
