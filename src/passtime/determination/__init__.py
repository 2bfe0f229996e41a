"""A new orbit, fitted to the sessions."""
