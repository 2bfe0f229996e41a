"""One thin Prefect task for each step: read the lake, call the library, write the lake, leave an artifact."""

from passtime.environment import without_telemetry

without_telemetry()
