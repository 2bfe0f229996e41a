"""Prefect sends task records and logs in the background. A server that is about to stop must have them first."""

import errno
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from httpx import HTTPError
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from passtime.errors import PasstimeError

_PATIENCE_S = 120.0
_QUIET_S = 1.3  # longer than the server's flush interval


def require_server(url: str) -> None:
    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise PasstimeError(f"No Prefect server answers at {url}. Start it, or unset PREFECT_API_URL.")


@contextmanager
def server_faults_in_words(url: str, lake_root: Path) -> Iterator[None]:
    """A server that fails under a run is the machine's failure, and is most often a full disk."""
    try:
        yield
    except HTTPError as error:
        free_mib = shutil.disk_usage(lake_root).free / 2**20
        cause = f"The Prefect server at {url} failed ({type(error).__name__}). Its log says why"
        raise OSError(errno.EIO, f"{cause}. The lake's disk has {free_mib:,.0f} MiB free") from None


def wait_for_records(since: datetime, *, is_temporary: bool) -> None:
    """Return when the server's count of finished task runs has stopped growing."""
    APILogWorker.drain_all(timeout=_PATIENCE_S)
    EventsWorker.drain_all(timeout=_PATIENCE_S)
    recent = {"start_time": {"after_": since.isoformat()}}
    finished = {"task_runs": recent | {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}}
    deadline, seen = time.monotonic() + _PATIENCE_S, -1
    with get_client(sync_client=True) as client:
        while is_temporary and time.monotonic() < deadline:
            count = client.request("POST", "/task_runs/count", json=finished).json()
            if count == seen:
                return
            seen = count
            time.sleep(_QUIET_S)
