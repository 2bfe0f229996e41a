"""Which Prefect server a command uses: the user's own, the lake's running one, or one that it starts itself.

The lake's servers keep their SQLite in the lake, so the history travels with it. This module does not import Prefect
at the top, because Prefect reads its settings once, at import, from the environment that is made here.
"""

import json
import logging
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import requests

from passtime.environment import long_lived_objects
from passtime.errors import PasstimeError
from passtime.store.disk import write_atomically
from passtime.store.lake import Lake

HOST = "127.0.0.1"
log = logging.getLogger(__name__)


@contextmanager
def prefect_api(lake: Lake) -> Iterator[str]:
    """Point Prefect at a server, and yield the address of its API. A server that is started here has no UI."""
    if own := os.environ.get("PREFECT_API_URL"):
        yield own
    elif url := serving_url(lake):
        _point_at(lake, url)
        yield url
    else:
        with _started(lake, port=0, with_ui=False) as url:
            yield url


@contextmanager
def serving(lake: Lake, port: int) -> Iterator[str]:
    """Start the server with its UI and scheduler, and announce it to the other commands on this lake."""
    try:
        lock = lake.local_lock("serve").acquire(timeout=2)
    except TimeoutError:
        raise PasstimeError(f"This lake is already being served, at {serving_url(lake) or 'another port'}.") from None
    record = _home(lake) / "server.json"
    with lock:
        record.unlink(missing_ok=True)
        with _started(lake, port, with_ui=True) as url:
            write_atomically(record, json.dumps({"url": url}))
            yield url


def serving_url(lake: Lake) -> str | None:
    """The API of the `passtime serve` that is running on this lake, if there is one."""
    try:
        with lake.local_lock("serve").acquire(timeout=0):
            return None
    except TimeoutError:
        record = _home(lake) / "server.json"
        url = json.loads(record.read_text())["url"] if record.exists() else None
        return url if url and _is_up(url) else None


def _home(lake: Lake) -> Path:
    return lake.local / "prefect"


def _is_up(url: str) -> bool:
    try:
        with requests.Session() as session:
            session.trust_env = False
            return session.get(f"{url}/health", timeout=5).ok
    except requests.RequestException:
        return False


def _point_at(lake: Lake, url: str) -> None:
    os.environ.update(PREFECT_HOME=str(_home(lake)), PREFECT_API_URL=url, PREFECT_SERVER_ALLOW_EPHEMERAL_MODE="false")
    _set_defaults({"PREFECT_FLOWS_HEARTBEAT_FREQUENCY": "30"})  # seconds, and the least that Prefect allows
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), HOST]))


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError):
        raise PasstimeError(f"Port {port} is in use, or not allowed. Choose another with --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each reply waits 40 ms for an ACK
    return listener


def _set_defaults(settings: Mapping[str, str]) -> None:
    for name, value in settings.items():
        os.environ.setdefault(name, value)


def _server_settings(home: Path, *, with_ui: bool) -> dict[str, str]:
    from sqlalchemy import URL

    flush_every_s = "1" if with_ui else "10"  # Without a UI nobody is watching, and few large writes are cheaper.
    return {
        # Prefect's default leaves the path unescaped, and the local folder of a lake in a bucket has % in its name.
        "PREFECT_API_DATABASE_CONNECTION_URL": str(URL.create("sqlite+aiosqlite", database=str(home / "prefect.db"))),
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # `database.prepare` does it, and only when it is needed
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        # Prefect would forget an overdue heartbeat after a minute, but the next `serve` may start months later.
        "PREFECT_SERVER_EVENTS_EXPIRED_BUCKET_BUFFER": "P365D",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": flush_every_s,
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1000",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": flush_every_s,
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "1000",
        "PREFECT_SERVER_UI_ENABLED": str(with_ui),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",  # The server is this very installation.
        "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",  # type checks in Prefect's task queue, which slow its import
    }


@contextmanager
def _started(lake: Lake, port: int, *, with_ui: bool) -> Iterator[str]:
    log.info("Starting the Prefect server")
    home = _home(lake)
    home.mkdir(parents=True, exist_ok=True)
    with _listen(port) as listener:
        url = f"http://{HOST}:{listener.getsockname()[1]}/api"
        _point_at(lake, url)
        with long_lived_objects():
            _set_defaults(_server_settings(home, with_ui=with_ui))
            from passtime.deployments.server_thread import server_in_thread
        with server_in_thread(listener, lake.local_lock("start"), home / "server.log", with_ui=with_ui):
            yield url
