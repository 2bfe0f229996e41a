"""Settings that must be in the environment before Prefect or numpy is imported."""

import os
from pathlib import Path

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


def default_lake() -> Path:
    return Path(os.environ.get("PASSTIME_LAKE") or "data_lake")


def without_telemetry() -> None:
    os.environ.update(NO_TELEMETRY)


def single_threaded_algebra() -> None:
    """The matrices here are small, and threads that spin while they wait only slow the other satellites down."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
