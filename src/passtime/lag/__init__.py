"""From each piece of evidence to how late the satellite was."""
