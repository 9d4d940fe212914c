"""Small inputs for the model's functions. No two axes have the same length."""

import numpy as np

from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.quotients.flows import sum_flows
from omphale_dag.model.rules.rule import Hypothesis

ZONES = 3


def cells(shape, values):
    """Zeros, but for these {index: value}."""
    array = np.zeros(shape)
    for index, value in values.items():
        array[index] = value
    return array


def flows(*rows):
    """From (origin, destination, sex, age, value) rows."""
    columns = np.array(rows, dtype=float).reshape(-1, 5).T
    return sum_flows(*columns[:4].astype(int), columns[4], ZONES)


def flow_rows(table):
    columns = (table.origin, table.destination, table.sex, table.age)
    return dict(zip(zip(*(column.tolist() for column in columns), strict=True), table.values.tolist(), strict=True))


def hypothesis(first_year, *yearly):
    """One value a year, for both sexes and every age."""
    return Hypothesis(first_year, np.array(yearly, dtype=float)[:, None, None] * np.ones((2, 101)), "h.csv")


def drivers(timeline, **given):
    """Nobody is born, dies or moves, except as `given` says."""
    years, steps = len(timeline.years), len(timeline.step_starts)
    still = {
        "mortality": np.zeros((years, ZONES, 2, 101)),
        "fertility": np.zeros((years, ZONES, 36)),
        "birth_child_ratios": np.ones((ZONES, timeline.step)),
        "emigration": [flows()] * steps,
        "immigrants": np.zeros((steps, ZONES, 2, 100)),
        "emigrants": np.zeros((steps, ZONES, 2, 100)),
        "reservoir_survivors": np.zeros((steps, 0, 2, 100)),
    }
    return Drivers(**still | given)


def corrections(anomalies, kind):
    """The rows of one kind of anomaly, as (*cell, found, used)."""
    return [
        row
        for anomaly in anomalies
        if anomaly.kind == kind
        for row in zip(*(c.tolist() for c in (*anomaly.cells.values(), anomaly.found, anomaly.used)), strict=True)
    ]
