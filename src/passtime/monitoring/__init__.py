"""How each satellite stands, and who is told."""
