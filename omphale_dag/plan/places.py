"""The places that a scenario names, as one zoning knows them, and as its benchmark does."""

from dataclasses import replace

import numpy as np

from omphale_dag.study.geography import DEPARTEMENTS, Geography
from omphale_dag.study.scenarios import ZONE_KEYS, Scenario, WrittenRule
from omphale_dag.study.study import Study


def names_zones(scenario: Scenario, geography: Geography) -> bool:
    """Whether its rules name anything but départements."""
    return any(name not in geography.departements for rule in scenario.rules for name in rule.zone_names)


def spelt_out(scenario: Scenario, study: Study, zoning: str) -> Scenario:
    """With each territory replaced by its zones."""
    names = (name for rule in scenario.rules for name in rule.zone_names)
    named = {name for name in names if name not in study.geography(zoning).zones}
    territories = study.known_territories(zoning) if named else {}
    if named.isdisjoint(territories):
        return scenario
    rules = tuple(rule.spelt_out(territories) for rule in scenario.rules)
    return replace(scenario, rules=rules, territory_files=study.territory_files(zoning, DEPARTEMENTS))


def by_departement(rule: WrittenRule, scenario: Scenario, geography: Geography) -> WrittenRule:
    """The rule with the code of each département that its zones cover, in their place.

    So a place gets the same answer however it is named. INSEE's engine knows only codes, and so does a scenario that
    asks for its behaviour. A programme's file and a budget of land go by zones, and an edition leaves no room for
    a target.
    """
    keys = rule.keys
    by_zone = isinstance(keys.dwellings_per_year, str) or keys.hectares is not None or keys.share is not None
    if by_zone or (rule.how.steers and scenario.edition) or scenario.keys.after == "revert":
        return rule
    changed = {}
    for key in ZONE_KEYS:
        names = getattr(rule.keys, key) or []
        inside = np.isin(geography.zones, names)
        covered = ~geography.overlaps[~inside].any(axis=0)
        absorbed = inside & ~geography.overlaps[:, ~covered].any(axis=1)
        if covered.any() and (key != rule.how.pools or (absorbed == inside).all()):
            others = [name for name in names if name not in np.array(geography.zones)[absorbed]]
            changed[key] = list(dict.fromkeys([*np.array(geography.departements)[covered].tolist(), *others]))
    return rule.with_keys(**changed) if changed else rule


def reaches_benchmark(rule: WrittenRule, scenario: Scenario, geography: Geography) -> bool:
    """Whether the benchmark takes all of a rule."""
    return set(by_departement(rule, scenario, geography).zone_names) <= set(geography.departements)
