"""The formats of `omphale export`."""
