"""Emigration quotients: the moves from one zone to another, or to all the others."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import pandas as pd

from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, ratio
from omphale_dag.model.projection.arrivals import scaled
from omphale_dag.model.quotients.emigration import Factors, Mover, emigration_quotients
from omphale_dag.model.quotients.flows import Flows
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.migration_rules import Emigration
from omphale_dag.model.rules.rule import Rule, RuleError, select_window
from omphale_dag.results.explain import targets
from omphale_dag.results.explain.counts import by_commune, picked
from omphale_dag.results.explain.move_factors import factor_steps
from omphale_dag.results.explain.rules import (
    Replay,
    covers,
    holds,
    hypothesis_terms,
    rule_node,
    under_rules,
    value_terms,
)
from omphale_dag.results.explain.shrinkage import is_shrunk, shrunk_emigration
from omphale_dag.results.explain.trace import Cell, Trace, among, between
from omphale_dag.results.explain.tree import Node, chain, confirmed, largest_first, leaf, quotient
from omphale_dag.store.move_factors import frame_factors
from omphale_dag.store.sparse import frame_flows

COMPONENT = "internal_migration"


def cohort_rows(rows: pd.DataFrame, sex: int, ages: Sequence[int]) -> pd.DataFrame:
    """The rows of a table between zones for one sex and consecutive ages."""
    age = rows["age"].to_numpy()
    return rows[(rows["sex"].to_numpy() == sex) & (age >= ages[0]) & (age <= ages[-1])]


def _cohort_flows(trace: Trace, rows: pd.DataFrame, cell: Cell, column: str = "quotient") -> Flows:
    """The rows of a table between zones that leave the cell's zone, at its sex and age."""
    flows = frame_flows(cohort_rows(rows, cell.sex, [cell.age]), trace.context.geography.zones, column)
    return own_moves(trace, cell.but(destination=None), flows)


def _under_rules(trace: Trace, sex: int, ages: Sequence[int], year: int) -> Flows:
    """One step's quotients of some cohorts, before any target or factor."""
    geography, timeline, rules = trace.context.geography, trace.context.timeline, []
    reference = frame_flows(cohort_rows(trace.table("emigration_quotients"), sex, ages), geography.zones, "quotient")
    for rule in trace.context.plan.rules_on(COMPONENT):
        window = select_window(rule, axes_of(COMPONENT, timeline), quotient=True)
        first, last = max(ages[0], int(window.ages[0])), min(ages[-1], int(window.ages[-1]))
        if sex in window.sexes and first <= last:
            rules.append(replace(rule, sexes=(sex,), ages=(first, last)))
    steps = Emigration(reference, rules, timeline, geography.study_zones)
    return next(islice(steps, timeline.step_starts.tolist().index(year), None))


def _mover(trace: Trace, sex: int, ages: Sequence[int], year: int) -> Mover:
    timeline, quotients = trace.context.timeline, _under_rules(trace, sex, ages, year)
    factors: list[Factors] = []
    for rows in map(trace.optional, ("anchor_factors", "constraint_factors")):
        if rows is not None:
            by_step = frame_factors(rows[rows["year"] == year], trace.context.geography.zones, timeline)
            factors += by_step[timeline.step_starts.tolist().index(year)]
    scalings = targets.scalings(trace, year)
    elsewhere = trace.gathered("projection_steps", "elsewhere") if factors or scalings else 0.0
    return Mover(scaled(quotients, scalings, elsewhere)[0], factors, elsewhere)


def step_quotients(trace: Trace, sex: int, ages: Sequence[int], year: int) -> Flows:
    """The quotients of the step that starts in `year`, between all zones."""
    return _mover(trace, sex, ages, year).applied()


def own_moves(trace: Trace, cell: Cell, flows: Flows) -> Flows:
    """Those that leave the cell's zone, for its destination if it has one."""
    flows = flows.select(flows.origin == trace.position(cell.zone))
    return flows.select(flows.destination == trace.position(cell.destination)) if cell.destination else flows


def _by_destination(trace: Trace, label: str, flows: Flows) -> Node:
    zones = trace.context.geography.zones
    parts = {zones[zone]: count for zone, count in zip(flows.destination, flows.values.tolist(), strict=True)}
    return largest_first(label, parts, leaf, Message("zones"), trace.top)


def _observed(trace: Trace, cell: Cell) -> Node:
    geography, step, cycle = trace.context.geography, trace.context.step, trace.job.cycle
    counted = cell.but(age=cell.age + step)
    flows = _cohort_flows(trace, trace.observed("zone_flows"), counted, "flow")
    moves = own_moves(trace, cell, flows.select(flows.origin != flows.destination))

    rows = picked(trace.zone_rows("commune_flows", "origin", cell.zone), AGES, [cell.sex], [counted.age])
    inside = among(rows["destination"], trace.communes_of(cell.destination or cell.zone))
    moved = rows[inside if cell.destination else ~inside]
    first, end = cycle - step, cell.destination or Message("another zone")
    who = Message(
        "{people} at the census of {cycle} who lived in {zone} in {first}",
        people=counted.title,
        cycle=cycle,
        zone=cell.zone,
        first=first,
    )
    movers = leaf(Message("{who} and now live in {end}", who=who, end=end), moves.values.sum()).adding(
        confirmed(by_commune(trace, Message("By commune of origin"), moved, "origin"), moves.values.sum()),
        by_commune(trace, Message("By commune of destination"), moved, "destination"),
    )
    present = leaf(Message("{who}, stayers included", who=who), flows.values.sum()).adding(
        confirmed(by_commune(trace, Message("By commune of origin"), rows, "origin"), flows.values.sum()),
        _by_destination(trace, Message("By zone at the census"), flows),
    )
    value = own_moves(trace, cell, emigration_quotients(flows, step, geography.study_zones)).values.sum()
    label = Message("Observed quotient")
    return confirmed(quotient(label, value, movers=movers, present=present), ratio(movers.value, present.value))


def _narrowed_rules(trace: Trace, cell: Cell) -> list[Rule]:
    """The rules that reach the cell in some year, acting on it alone."""
    axes, origin = axes_of(COMPONENT, trace.context.timeline), trace.position(cell.zone)
    destination = trace.position(cell.destination) if cell.destination else None
    rules = []
    for rule in trace.context.plan.rules_on(COMPONENT):
        window = select_window(rule, axes, quotient=True)
        reached = rule.destinations != (origin,) if destination is None else covers(rule.destinations, destination)
        if reached and covers(rule.zones, origin) and holds(window, cell.but(year=window.years[0])):
            ends = rule.destinations if destination is None else (destination,)
            rules.append(
                replace(rule, zones=(origin,), destinations=ends, sexes=(cell.sex,), ages=(cell.age, cell.age))
            )
    return rules


def _by_year(trace: Trace, reference: Flows, rules: Sequence[Rule]) -> dict[int, float] | None:
    """None if the model refuses these rules without the later ones, which bring the quotients back under 1."""
    timeline = trace.context.timeline
    steps = Emigration(reference, rules, timeline, trace.context.geography.study_zones)
    try:
        steps.checked_totals()
    except RuleError:
        return None
    return {year: float(flows.values.sum()) for year, flows in zip(timeline.step_starts.tolist(), steps, strict=True)}


def _rules(trace: Trace, cell: Cell, reference: Flows) -> list[Node]:
    rules, axes = _narrowed_rules(trace, cell), axes_of(COMPONENT, trace.context.timeline)
    found = [_by_year(trace, reference, rules[:count]) for count in range(len(rules) + 1)]
    values: list[dict[int, float]] = []
    for series in found:
        values.append(series or values[-1])
    replay = Replay(trace, rules, [select_window(rule, axes, quotient=True) for rule in rules], values)
    nodes = []
    for index, rule in enumerate(rules):
        before, after = replay.change(index, cell.year)
        if before == after and not holds(replay.windows[index], cell):
            continue
        alone = found[index] is not None and found[index + 1] is not None
        template = rule.how.formula if cell.destination and alone else ""
        terms = hypothesis_terms(rule, replay.windows[index], cell) if template else {}
        start = replay.start(index, cell)
        node = rule_node(trace, rule, before, after, template, x0=start, **value_terms(rule), **terms)
        if found[index + 1] is None:
            note = Message("Alone, it would take the quotients above 1: its effect is shown with a later rule's.")
            node = node.noting(note)
        nodes.append(node)
    return nodes


def emigration(trace: Trace, cell: Cell) -> Node:
    raw, reference = (
        own_moves(trace, cell, _cohort_flows(trace, read("emigration_quotients"), cell))
        for read in (trace.observed, trace.table)
    )
    steps = [confirmed(_observed(trace, cell), raw.values.sum())]
    end = cell.destination or Message("all other zones")
    first = cell.year if trace.job.scenario else cell.year - trace.context.step
    label = between(
        Message("Emigration quotient of {people}, to {end}", people=cell.people, end=end),
        first,
        first + trace.context.step,
    )
    if trace.job.scenario is None:
        return chain(label, steps)
    if is_shrunk(trace, "emigration_quotients"):
        steps += shrunk_emigration(trace, cell, steps[-1].value, reference.values.sum())
    mover, own = _mover(trace, cell.sex, [cell.age], cell.year), partial(own_moves, trace, cell)
    changes = _rules(trace, cell, reference)
    if targets.scalings(trace, cell.year):
        changes += targets.target_steps(trace, cell, _under_rules(trace, cell.sex, [cell.age], cell.year), mover, own)
    changes += factor_steps(trace, cell, mover, own)
    return confirmed(under_rules(label, steps, changes), own(mover.applied()).values.sum())
