"""The accounts of each step: opening population, what came and went, closing population."""

from collections.abc import Mapping

import numpy as np

from omphale_dag.model.arrays import Floats

SIGNS = {
    "children_added": 1,
    "deaths": -1,
    "internal_arrivals": 1,
    "internal_departures": -1,
    "immigrants": 1,
    "emigrants": -1,
    "net_migration": 1,
    "corrections": 1,
    "calibration": 1,
}


def balance(events: Mapping[str, Floats], uncalibrated: Floats, final: Floats) -> dict[str, Floats]:
    """All terms by (step, zone), from the events and the (step boundary, zone) totals."""
    return {
        "opening_population": final[:-1],
        **events,
        "calibration": np.diff(final - uncalibrated, axis=0),
        "closing_population": final[1:],
    }


def expected_closing(terms: Mapping[str, Floats]) -> Floats:
    return terms["opening_population"] + sum(sign * terms[name] for name, sign in SIGNS.items())
