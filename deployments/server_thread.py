"""Prefect's server in a thread of this process, so that Prefect is imported only once.

Worker processes reach it over HTTP like any other server. It ends with the process, however that ends.
"""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import prefect.main  # noqa: F401 (It sets up logging, which would drop a handler that was added before.)
import uvicorn
from fastapi import FastAPI
from filelock import BaseFileLock
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.server.utilities.messaging.memory import METRICS
from sqlalchemy.exc import DBAPIError

from passtime.deployments import database, zombie_runs
from passtime.deployments.recording_app import recording_app
from passtime.deployments.same_origin import same_origin_only
from passtime.errors import PasstimeError

_PATIENCE_S = 120.0
_POLL_S = 0.02
log = logging.getLogger(__name__)


@contextmanager
def server_in_thread(
    listener: socket.socket, start_lock: BaseFileLock, log_path: Path, *, with_ui: bool
) -> Iterator[None]:
    """Serve on `listener`. On leaving, every task run, log line and event is in the database."""
    _log_to(log_path, mode="w" if with_ui else "a")
    with ExitStack() as stack:
        with start_lock:  # Commands that start together must not both migrate, or both create the automation.
            try:
                automations = asyncio.run(database.prepare())
            except DBAPIError as error:
                cause = f"its database in {log_path.parent} cannot be used ({error.orig})"
                raise PasstimeError(f"The Prefect server did not start: {cause}.") from None
            # Only the whole server can carry out the actions of the user's own automations.
            needs_everything = with_ui or any(name != zombie_runs.NAME for name in automations)
            stack.enter_context(_running(_whole_app() if needs_everything else recording_app(), listener))
            if zombie_runs.NAME not in automations:
                zombie_runs.create_automation()
        yield


def _whole_app() -> FastAPI:
    from prefect.server.api.server import create_app  # not at the top, where it would build every route

    return create_app()


def _log_to(path: Path, mode: str) -> None:
    handler = logging.FileHandler(path, mode)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    for name in ("prefect.server", "uvicorn", "docket"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False


@contextmanager
def _running(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    guarded = same_origin_only(app)
    server = uvicorn.Server(
        uvicorn.Config(guarded, lifespan="off", log_config=None, timeout_keep_alive=75, timeout_graceful_shutdown=3)
    )

    async def serve() -> None:
        async with app.router.lifespan_context(app):
            await server.serve([listener])
            await _all_events_handled()

    thread = threading.Thread(target=asyncio.run, args=[serve()], name="prefect-server", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise PasstimeError("The Prefect server did not start. The traceback above says why.")
            time.sleep(_POLL_S)
        yield
    finally:
        APILogWorker.drain_all(timeout=_PATIENCE_S)
        EventsWorker.drain_all(timeout=_PATIENCE_S)
        server.should_exit = True
        thread.join()


async def _all_events_handled() -> None:
    """Task runs arrive as events, and a service that is stopped drops those that are still in its queue."""
    deadline = time.monotonic() + _PATIENCE_S
    while any(topic["consumed"] < topic["published"] for topic in METRICS.values()):
        if time.monotonic() > deadline:
            log.warning("The Prefect server could not store every event, so the UI may lack some task runs.")
            return
        await asyncio.sleep(_POLL_S)
