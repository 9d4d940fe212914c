"""Targets and programmes."""
