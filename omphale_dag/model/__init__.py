"""Demography as pure NumPy functions. Array shapes are given as (year, zone, sex, age)."""
