"""The plan: which orbit it is, and its propagation."""
