"""Dagster's resources: the study with its store, and the instance that keeps the run history."""
