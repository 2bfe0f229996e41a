"""200 daily runs killed at seeded random points. After each, the lake is checked, run again and checked again."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import report
from passtime.deployments.server import prefect_api
from passtime.store.lake import Lake


def main() -> None:
    import kills

    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    with TemporaryDirectory() as folder, prefect_api(Lake.create(Path(folder) / "server")):
        for phase, count in kills.kill_runs(Path(folder), count=200, seed=2).items():
            report(f"killed {phase}, with nothing lost", count)
