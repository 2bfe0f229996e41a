"""A simulated satellite in the real storm of May 2024."""
