"""The lake's Prefect server, its schedules and its alerts."""

from passtime.environment import without_telemetry

without_telemetry()
