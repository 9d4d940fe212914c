"""The assets. `stages` declares them without Dagster, so that results can be read without loading it."""
