"""Frames, ephemerides, propagation and passes."""
