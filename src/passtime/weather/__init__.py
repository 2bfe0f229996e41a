"""Solar flux and geomagnetic activity, as they were known at a given time."""
