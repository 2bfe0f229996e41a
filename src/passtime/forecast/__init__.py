"""The corrected passes."""
