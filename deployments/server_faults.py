"""Errors that say in plain words what is wrong with the Prefect server."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from httpx import HTTPError
from prefect.client.orchestration import get_client

from passtime.errors import PasstimeError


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
