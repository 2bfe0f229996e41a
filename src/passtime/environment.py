"""Settings of the process. Most must be made before Prefect or numpy is imported."""

import atexit
import gc
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


def lake_address(given: str | None) -> str:
    return given or os.environ.get("PASSTIME_LAKE") or "data_lake"


def without_telemetry() -> None:
    os.environ.update(NO_TELEMETRY)


def single_threaded_algebra() -> None:
    """The matrices here are small, and threads that spin while they wait only slow the other satellites down."""
    os.environ.update(ONE_THREAD | {name: os.environ[name] for name in ONE_THREAD if name in os.environ})


def collect_garbage_sparingly() -> None:
    """By default Python looks for cycles after every 700 new objects, and again at exit. Imports make a million."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@contextmanager
def long_lived_objects() -> Iterator[None]:
    """For large imports. What exists by the end of this is never searched for garbage, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def keep_freed_memory() -> None:
    """For the processes that are started from here on. By default glibc hands each large array back to the system."""
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**26))


def begin_worker(parent: int) -> None:
    """A worker process ends with its parent. It would otherwise wait for ever if that were killed."""
    collect_garbage_sparingly()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
