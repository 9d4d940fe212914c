"""Fetch the public files of a census, and import them."""
