"""Seeded scenarios that combine every feature, and what must hold for all of them. See `__main__.py`."""
