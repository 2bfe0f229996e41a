"""How the earlier forecasts turned out."""
