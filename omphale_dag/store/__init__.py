"""Stored results: Parquet artefacts named by their content, and the records that point to them."""
