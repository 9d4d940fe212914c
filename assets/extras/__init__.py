"""Dagster definitions beside the projection. Each module's `definitions(graph)` is merged in."""
