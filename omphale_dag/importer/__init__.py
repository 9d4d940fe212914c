"""Build a study from the files that INSEE publishes."""
