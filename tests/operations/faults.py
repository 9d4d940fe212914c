"""Mistakes that an operator's colleagues make, each undone on leaving its block."""

from contextlib import contextmanager

import pandas as pd

from tests.support import write_scenario


@contextmanager
def _edited(path, column, value):
    before, table = path.read_bytes(), pd.read_csv(path, dtype=str)
    table.loc[0, column] = value
    table.to_csv(path, index=False)
    try:
        yield
    finally:
        path.write_bytes(before)


def unknown_commune(study):
    return _edited(study / "zonings" / "valley.csv", "COMMUNE", "34999")


def negative_count(study):
    return _edited(study / "data" / "pop_legale_2013.csv", "POPULATION", "-5")


@contextmanager
def mistyped_scenario(study):
    path = write_scenario(study, "typo", horizon=2020, modle="flows")
    try:
        yield
    finally:
        path.unlink()


@contextmanager
def unknown_zone(study):
    """In a scenario of the cycle 2013 alone."""
    rule = {"component": "internal_migration", "method": "affine", "scale": 1.2, "destination": "nowhere"}
    path = write_scenario(study, "typo", rule, horizon=2020, cycles=[2013])
    try:
        yield
    finally:
        path.unlink()


@contextmanager
def break_three_things(study):
    """Gives the files at fault."""
    with unknown_commune(study), negative_count(study), mistyped_scenario(study):
        yield ["data/pop_legale_2013.csv", "zonings/valley.csv", "scenarios/typo.toml"]


def add_death(study, year=2013):
    path = study / "data" / "deces.csv"
    table = pd.read_csv(path, dtype=str)
    row = table.index[table["ANNEE"] == str(year)][0]
    table.loc[row, "DECES"] = str(float(table.loc[row, "DECES"]) + 1)
    table.to_csv(path, index=False)
