"""A run's programs: load its adversaries, fit them to its settings, and say who moves in a trial."""
