"""The lake's Prefect server, its deployments and its automation."""

from passtime.environment import without_telemetry

without_telemetry()
