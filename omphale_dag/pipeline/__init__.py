"""Stages, their fingerprints, and what a run does with them. Dagster decides when; this decides whether."""
