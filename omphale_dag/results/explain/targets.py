"""A target's factor, and what it does to the emigration quotients towards its zone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.model.aims import Measure
from omphale_dag.model.arrays import Floats
from omphale_dag.model.flows import Flows
from omphale_dag.model.rules import Rule
from omphale_dag.model.targets import ScaledArrivals, arriving, is_size, target_window
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.targets import targets
from omphale_dag.results.explain.housing import housing_needs
from omphale_dag.results.explain.rules import holds, rule_name, rule_node
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, confirmed, correction, largest_first, leaf, total


def target_rules(context: Context) -> list[Rule]:
    return [rule for rule in context.rules() if is_size(rule)]


def target_years(context: Context) -> list[int]:
    years = sorted({rule.target_year for rule in target_rules(context) if rule.target_year})
    if not years:
        raise InputError(Fault(f"{context.job} has no target", 'Name a scenario with a rule `method = "target"`.'))
    return years


def _row(trace: Trace, rule: Rule) -> Any:
    """The rule's row of the table `targets`. That of a reservoir is in the benchmark's."""
    context = trace.context
    number = [each.place for each in context.scenario.rules if each.how.steers].index(rule.place) + 1
    own = max(rule.zones or ()) < context.geography.study_zones
    return trace.table("targets", trace.job if own else context.benchmark).set_index("target").loc[number]


def _factor(row: Any) -> Node:
    measure, year = row["measure"], row["year"]
    note = "It is found by projecting again and again, until every target of the scenario is met."
    return leaf(f"Factor on the emigration quotients towards {row['zone']}", row["factor"], note).adding(
        leaf(f"Target for the {measure} in {year}", row["wanted"]),
        leaf("Without any target", row["without_targets"]),
        leaf("Arrivals a year in the census", row["observed_arrivals"]),
        leaf("Arrivals a year without any target", row["arrivals_without_targets"]),
        leaf("Extra arrivals a year", row["extra_arrivals"]),
    )


def target(trace: Trace, cell: Cell) -> Node:
    rules, zones = target_rules(trace.context), trace.context.geography.zones
    asked = (r for r in rules if r.target_year == cell.year and trace.position(cell.zone) in (r.zones or ()))
    if (rule := next(asked, None)) is None:
        known = listed(f"{zones[zone]} in {rule.target_year}" for rule in rules for zone in rule.zones or ())
        raise InputError(Fault(f"{cell.zone!r} has no target in {cell.year}", f"There is one for: {known}."))
    row = _row(trace, rule)
    node, inside = _factor(row).noting(f"It comes from {rule_name(rule)}."), [zones[z] for z in rule.zones or ()]
    sizes = [leaf(zone, trace.zone_array(row["measure"], zone, year=[cell.year]).sum()) for zone in inside]
    return node.adding(confirmed(total(f"The {row['measure']} reached in {cell.year}, by zone", sizes), row["reached"]))


def target_steps(
    trace: Trace, cell: Cell, steps: Sequence[Flows], elsewhere: Floats, own: Callable[[Flows], Flows]
) -> list[Node]:
    """`steps` holds each step's quotients from the cell's cohort before targets, and `own` picks those explained."""
    timeline, rules = trace.context.timeline, target_rules(trace.context)
    rows, position = [_row(trace, rule) for rule in rules], timeline.step_starts.tolist().index(cell.year)

    def raised(count: int, reserved: Floats | float) -> float:
        factors = np.array([row["factor"] for row in rows[:count]])
        steer = ScaledArrivals(rules[:count], factors, reserved, timeline)
        return float(own(steer.quotients(cell.year, steps[position])).values.sum())

    nodes, start = [], own(steps[position])
    for index, rule in enumerate(rules):
        window, years = target_window(rule, timeline)
        towards = start.select(arriving(rule, start)).values
        if cell.year in years and holds(window, cell) and len(towards):
            before, after = (raised(count, -np.inf) for count in (index, index + 1))  # with unlimited room
            template = "{x} × {factor}" if cell.destination else "{x} + ({factor} − 1) × {towards}"
            terms = {"x": before, "factor": _factor(rows[index]), "towards": towards.sum()}
            nodes.append(rule_node(trace, rule, before, after, template, **terms))
    note = "Targets ask for more people than the cohort has, so it gives only part of the increase."
    return nodes and nodes + correction("Cap", nodes[-1].value, raised(len(rules), elsewhere), note)


def yearly_target(trace: Trace, cell: Cell) -> Node:
    """The factor that meets a programme or a growth rate in one year."""
    position, rows = trace.position(cell.zone), trace.table("yearly_targets")
    own = {(t.number, aim.name): t.rule for t in targets(trace.context) for aim in t.aims if position in aim.zones}
    rows = rows[[key in own for key in zip(rows["target"], rows["place"], strict=True)]]
    if (row := next(rows[rows["year"] == cell.year].itertuples(), None)) is None:
        advice = f"It has one in: {listed(rows['year'])}." if len(rows) else "Name a zone that has one."
        raise InputError(Fault(f"{cell.zone!r} has no programme or growth rate in {cell.year}", advice))
    note = "Arrivals are multiplied by its square root, and departures divided by it."
    node = leaf(f"Factor on the moves of {row.place} in {cell.year}", row.factor, note)
    least = "At least" if row.measure == Measure.ADDED else "Wanted"
    figures = {least: row.wanted, "Without any target": row.without_targets, "Reached": row.reached}
    lines = [leaf(f"{label}: {row.measure}", value) for label, value in figures.items() if not np.isnan(value)]
    if row.measure == Measure.DWELLINGS:
        aims = (aim for t in targets(trace.context) if t.number == row.target for aim in t.aims)
        zones = [trace.context.geography.zones[z] for aim in aims if aim.name == row.place for z in aim.zones]
        needs = [replace(housing_needs(trace, cell.but(zone=zone)), label=zone) for zone in zones]
        lines[-1] = confirmed(total("Reached: the dwellings to build, by zone", needs), row.reached, 1e6)
    moves = trace.table("newcomers").select(year=[cell.year])
    by_zone = dict(zip(moves.axes["origin"], moves["net_moves"][0], strict=True))
    label, others = "Net moves {} through all the scenario's targets", "zones and reservoirs"
    for word, sign in (("gained", 1), ("lost", -1)):
        parts = {zone: sign * people for zone, people in by_zone.items() if sign * people > 0}
        lines.append(largest_first(label.format(word), parts, leaf, others, trace.top))
    return node.noting(f"It comes from {rule_name(own[row.target, row.place])}.").adding(*lines)
