"""The correction put to work: for antennas, command plans, other programs and people."""
