"""Targets and programmes: what a scenario asks of some places, and the moves that meet it."""
