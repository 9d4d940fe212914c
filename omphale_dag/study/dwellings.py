"""A scenario's shares of vacant dwellings and second homes, for each zone."""

import numpy as np

from omphale_dag.errors import InputError, suggest
from omphale_dag.model.arrays import Floats
from omphale_dag.study.scenario_keys import DwellingKeys
from omphale_dag.study.scenarios import Scenario

RATES = ("vacancy", "second_homes")


def dwelling_rates(scenario: Scenario, zones: tuple[str, ...], known: set[str]) -> Floats:
    """(vacancy and second homes, zone). `known` has the zones of all the scenario's zonings."""
    keys = scenario.keys.dwellings or DwellingKeys()
    for name in keys.zones.keys() - known:
        raise InputError(scenario.fault("dwellings", f"the zone {name!r} is unknown", suggest(name, known), name))
    rates = np.zeros((len(RATES), len(zones)))
    for position, zone in enumerate(zones):
        given = keys.given() | (keys.zones[zone].given() if zone in keys.zones else {})
        for key in (key for key in RATES if key not in given):
            advice = "Add it: 0.07 stands for 7 % of all dwellings."
            raise InputError(scenario.fault("dwellings", f"[dwellings] has no `{key}`", advice, key))
        rates[:, position] = [given[key] for key in RATES]
        if rates[:, position].sum() >= 1:
            problem = f"vacant dwellings and second homes leave no main home in {zone!r}"
            raise InputError(scenario.fault("dwellings", problem, "Their shares must sum to less than 1.", zone))
    return rates
