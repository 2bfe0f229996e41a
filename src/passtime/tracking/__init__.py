"""From what a station measured in one pass to how late the satellite was."""
