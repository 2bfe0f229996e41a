"""Every figure in the docs, by `python -m benchmarks`. The simulated satellite is the one that the tests use."""

import sys
from pathlib import Path

from passtime.environment import single_threaded_algebra, without_telemetry

single_threaded_algebra()
without_telemetry()
sys.path.append(str(Path(__file__).parents[1] / "tests"))
