"""Turn a scenario's written rules into the model's, for one zoning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.model.arrays import Timeline
from omphale_dag.model.rule_checks import check_rule
from omphale_dag.model.rules import Hypothesis, Rule, RuleError
from omphale_dag.study.geography import Geography
from omphale_dag.study.scenarios import WrittenRule

NAMING_KEYS = {"zone": "zones", "destination": "destinations", "from_zone": "from_zones"}


def rule_fault(error: RuleError, geography: Geography) -> Fault:
    rule, place = error.rule, error.rule.place
    where = "" if error.zone is None else f", in zone {geography.zones[error.zone]!r}"
    problem = f"rule {place.number} ({rule.component}, {rule.how.name}): {error.problem}{where}"
    return Fault(problem, error.advice, place.file, place.line, rule.how.name)


def resolve_rule(
    written: WrittenRule, geography: Geography, timeline: Timeline, hypothesis: Callable[[WrittenRule], Hypothesis]
) -> Rule:
    """Look up a rule's names, and find the faults that need no projection to show."""
    faults = Faults()
    values: dict[str, Any] = {}
    for key, value in written.keys.given().items():
        if key in ("component", "method"):
            continue
        if key == "hypothesis":
            values[key] = faults.attempt(hypothesis, written)
        elif key in NAMING_KEYS:
            found = [faults.attempt(find_zones, written, key, name, geography) or [] for name in value]
            values[NAMING_KEYS[key]] = tuple(sorted({zone for zones in found for zone in zones}))
        else:
            values[key] = tuple(value) if isinstance(value, list) else value
    faults.raise_any()
    rule = Rule(written.how, **values, place=written.place)
    try:
        check_rule(rule, timeline, geography.overseas)
    except RuleError as error:
        raise InputError(rule_fault(error, geography)) from None
    return rule


def find_zones(written: WrittenRule, key: str, name: str, geography: Geography) -> list[int]:
    """The positions that a name stands for: a zone, a reservoir, or the zones inside a département."""
    if name not in geography.departements:
        if name not in geography.zones:
            advice = suggest(name, geography.zones + geography.departements)
            raise InputError(written.fault(key, f"the zone {name!r} is unknown", advice, name))
        return [geography.zones.index(name)]
    inside = np.flatnonzero(geography.overlaps[:, geography.departements.index(name)]).tolist()
    straddling = [geography.zones[zone] for zone in inside if geography.overlaps[zone].sum() > 1]
    if name in geography.zones and (straddling or inside != [geography.zones.index(name)]):
        problem = f"{name!r} is both a département and a zone with other limits"
        raise InputError(written.fault(key, problem, "Rename the zone in its zoning.", name))
    if straddling:
        problem = f"it names département {name}, which is straddled by the zone {listed(map(repr, straddling))}"
        raise InputError(written.fault(key, problem, "Name zones instead, or limit the scenario's `zonings`.", name))
    return inside
