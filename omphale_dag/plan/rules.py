"""Turn a scenario's written rules into the model's, for one zoning."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.rules.checks import check_rule
from omphale_dag.model.rules.components import CENSUS_OF, PEOPLE, SERIES_OF
from omphale_dag.model.rules.rule import Hypothesis, Rule, RuleError
from omphale_dag.model.rules.step_windows import refuse_unread
from omphale_dag.model.rules.units import refuse_wrong_counts, wrong_units
from omphale_dag.plan.request import Request
from omphale_dag.study.geography import DEPARTEMENTS, Geography
from omphale_dag.study.scenarios import WrittenRule

CENSUS_LABELS = {
    "labour": (2, Message("labour force")),
    "heads": (3, Message("household heads")),
    "arrivals": (5, Message("arrivals from abroad")),
}
NAMING_KEYS = {"zone": "zones", "destination": "destinations", "from_zone": "from_zones"}


def rule_fault(error: RuleError, geography: Geography) -> Fault:
    rule, place = error.rule, error.rule.place
    problem = Message(
        "rule {number} ({component}, {method}): {problem}",
        number=place.number,
        component=rule.component,
        method=rule.how.name,
        problem=error.problem,
    )
    if error.zone is not None:
        problem = Message("{problem}, in zone {zone!r}", problem=problem, zone=geography.zones[error.zone])
    return Fault(problem, error.advice, place.file, place.line, rule.how.name)


def written_rules(request: Request) -> list[WrittenRule]:
    """The rules in force: the last `population` rule wins, and the benchmark has none that name a zone."""
    scenario, geography = request.scenario, request.geography
    zonings = request.study.scenario_zonings(scenario.name)
    rules = []
    for rule in filter(scenario.model_takes, scenario.rules):
        if rule is scenario.population_rule and scenario.relative_to and not request.is_reference:
            rules.append(rule.with_keys(relative_to=scenario.relative_to))
        elif rule is scenario.population_rule or rule.keys.component != "population":
            rules.append(rule.dated(request.job.cycle))
    rules = _in_order(rules, scenario.keys.after, geography)
    if request.job.zoning in zonings and not request.is_benchmark:
        return rules
    known = geography.zones + geography.departements
    kept = [narrowed for rule in rules if (narrowed := rule.within(known))]
    if zonings == [DEPARTEMENTS] or not request.is_benchmark:
        return kept
    # Moves inside one département exist only in a zoning that cuts it up.
    return [rule for rule in kept if not (rule.keys.destination and rule.keys.zone and len(set(rule.zone_names)) == 1)]


def _cells(rule: WrittenRule, geography: Geography) -> list[set[int] | None]:
    """Its window on each axis but the years, or None for the whole axis. A name that is unknown here is nowhere."""
    keys, faults = rule.keys, Faults()

    def zones(key: str, names: list[str]) -> set[int]:
        return {zone for name in names for zone in faults.attempt(find_zones, rule, key, name, geography) or ()}

    return [
        zones("zone", keys.zone) if keys.zone else None,
        zones("destination", keys.destination) if keys.destination else None,
        set(keys.sexes) if keys.sexes else None,
        set(range(max(keys.ages[0], -1), min(keys.ages[1], TOP_AGE) + 1)) if keys.ages else None,
    ]


def _meet(one: Sequence[set[int] | None], other: Sequence[set[int] | None]) -> bool:
    return all(bool(a & b) if a and b else set() not in (a, b) for a, b in zip(one, other, strict=True))


def _in_order(rules: Sequence[WrittenRule], default: str | None, geography: Geography) -> list[WrittenRule]:
    """The files' order, but a rule that stays goes before those that start after its end, so as not to undo them.

    Only those that it would undo are moved, with those that build on them: other places keep their order.
    """
    ordered: list[WrittenRule] = []
    cells = {id(rule): _cells(rule, geography) for rule in rules if rule.keys.years}
    for rule in rules:
        later = []
        if rule.keys.years and rule.how.stays(rule.keys.after or default):
            end = max(rule.keys.years[1], rule.keys.years[0] + 1)
            series = SERIES_OF.get(rule.keys.component, rule.keys.component)
            reach = cells[id(rule)]
            for position, other in enumerate(ordered):
                if (
                    other.keys.years
                    and other.keys.years[0] >= end
                    and not other.how.steers
                    and SERIES_OF.get(other.keys.component, other.keys.component) == series
                    and _meet(reach, cells[id(other)])
                ):
                    later.append(position)
                    reach = [a | b if a and b else None for a, b in zip(reach, cells[id(other)], strict=True)]
        ordered.append(rule)
        for moved, position in enumerate(later):
            ordered.append(ordered.pop(position - moved))
    return ordered


def resolved_rules(request: Request, written: Sequence[WrittenRule]) -> list[Rule]:
    faults, geography, timeline = Faults(), request.geography, request.timeline
    rules = []
    for own in written:
        faults.add(*_unserved(request, own))
        if rule := faults.attempt(resolve_rule, request, own):
            rules.append(rule)
    faults.add(*(rule_fault(error, geography) for error in wrong_units(rules, timeline)))
    faults.raise_any()
    refuse_unread(rules, timeline)
    for rule in rules:
        if rule.component in PEOPLE and (census := request.inhabitants()) is not None:
            refuse_wrong_counts(rule, timeline, census, geography.overseas)
    return rules


def _unserved(request: Request, rule: WrittenRule) -> list[Fault]:
    """What a rule needs of the census and of the benchmark, and cannot have."""
    faults, pooled = [], rule.how.pools
    # The benchmark would keep only the départements of a list that is taken as one.
    if pooled and len({name in request.geography.departements for name in getattr(rule.keys, pooled) or ()}) > 1:
        problem = Message("its `{key}` names both zones and départements", key=pooled)
        faults.append(rule.fault(pooled, problem, Message("Name one kind.")))
    for kind in (CENSUS_OF.get(rule.keys.component), *map(rule.how.census.get, rule.keys.given())):
        if kind and not request.census_has(kind):
            code, label = CENSUS_LABELS[kind]
            problem = Message("the census of {cycle} has no {label}", cycle=request.job.cycle, label=label)
            advice = Message("Add TYPE_POP {code} to pop_legale, or remove the rule.", code=code)
            faults.append(rule.fault("component", problem, advice, rule.keys.component))
    return faults


def _hypothesis(request: Request, rule: WrittenRule) -> Hypothesis:
    name, known = rule.keys.hypothesis or "", request.study.folder.names("hypotheses")
    if name not in known:
        problem = Message("the hypothesis {name!r} is unknown", name=name)
        raise InputError(rule.fault("hypothesis", problem, suggest(name, known), name))
    return request.study.hypothesis(name, rule.place.zone)


def resolve_rule(request: Request, written: WrittenRule) -> Rule:
    """Look up a rule's names, and find the faults that need no projection to show."""
    geography = request.geography
    faults = Faults()
    values: dict[str, Any] = {"after": request.scenario.keys.after}
    for key, value in written.keys.given().items():
        if key in ("component", "method"):
            continue
        if key == "hypothesis":
            values[key] = faults.attempt(_hypothesis, request, written)
        elif key in NAMING_KEYS:
            found = [faults.attempt(find_zones, written, key, name, geography) or [] for name in value]
            values[NAMING_KEYS[key]] = tuple(sorted({zone for zones in found for zone in zones}))
        else:
            values[key] = tuple(value) if isinstance(value, list) else value
    faults.raise_any()
    rule = Rule(written.how, **values, place=written.place)
    try:
        check_rule(rule, request.timeline, geography.overseas)
    except RuleError as error:
        raise InputError(rule_fault(error, geography)) from None
    return rule


def find_zones(written: WrittenRule, key: str, name: str, geography: Geography) -> list[int]:
    """The positions that a name stands for: a zone, a reservoir, or the zones inside a département."""
    if name not in geography.departements:
        if name not in geography.zones:
            advice = suggest(name, geography.zones + geography.departements)
            raise InputError(written.fault(key, Message("the zone {name!r} is unknown", name=name), advice, name))
        return [geography.zones.index(name)]
    inside = np.flatnonzero(geography.overlaps[:, geography.departements.index(name)]).tolist()
    straddling = [geography.zones[zone] for zone in inside if geography.overlaps[zone].sum() > 1]
    if name in geography.zones and (straddling or inside != [geography.zones.index(name)]):
        problem = Message("{name!r} is both a département and a zone with other limits", name=name)
        raise InputError(written.fault(key, problem, Message("Rename the zone in its zoning."), name))
    if straddling:
        problem = Message(
            "it names département {name}, which is straddled by the zone {names}",
            name=name,
            names=listed(map(repr, straddling)),
        )
        advice = Message("Name zones instead, or limit the scenario's `zonings`.")
        raise InputError(written.fault(key, problem, advice, name))
    return inside
