"""What runs, and in what order. The flows' names and parameters are public."""

from passtime.environment import without_telemetry

without_telemetry()
