"""A target's factor, and what it does to the emigration quotients towards its zone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.constraints.constraint import Constraint, Measure
from omphale_dag.model.projection.arrivals import Scaling, scaled
from omphale_dag.model.quotients.emigration import Mover
from omphale_dag.model.quotients.flows import Flows
from omphale_dag.pipeline.context import Context
from omphale_dag.results.explain.housing import housing_needs
from omphale_dag.results.explain.land import land
from omphale_dag.results.explain.rules import rule_node
from omphale_dag.results.explain.trace import Cell, Trace, in_year
from omphale_dag.results.explain.tree import Node, capped, confirmed, largest_first, leaf, total
from omphale_dag.store.move_factors import frame_scalings

MEASURES = {
    Measure.POPULATION: Message("population"),
    Measure.HOUSEHOLDS: Message("households"),
    Measure.UNCALIBRATED: Message("uncalibrated_population"),
    Measure.GROWTH: Message("growth_rate"),
    Measure.HOUSEHOLD_GROWTH: Message("household_growth_rate"),
    Measure.DWELLINGS: Message("dwellings"),
    Measure.HECTARES: Message("hectares"),
}


def _sizes(context: Context) -> dict[int, Constraint]:
    return {one.number: one for one in context.plan.steering.constraints if one.measure.is_size}


def target_years(context: Context) -> list[int]:
    years = sorted({year for constraint in _sizes(context).values() for year in constraint.wanted})
    if not years:
        problem = Message("{job} has no target", job=context.job)
        raise InputError(Fault(problem, Message('Name a scenario with a rule `method = "target"`.')))
    return years


def _row(trace: Trace, constraint: Constraint) -> Any:
    """Its row of the table `targets`. That of a reservoir is in the benchmark's."""
    own = max(constraint.zones) < trace.context.geography.study_zones
    return (
        trace.table("targets", trace.job if own else trace.context.benchmark).set_index("target").loc[constraint.number]
    )


def _factor(row: Any) -> Node:
    measure, year = MEASURES[row["measure"]], row["year"]
    note = Message("It is found by projecting again and again, until every target of the scenario is met.")
    label = Message("Factor on the emigration quotients towards {zone}", zone=row["zone"])
    return leaf(label, row["factor"], note).adding(
        leaf(Message("Target for the {measure} in {year}", measure=measure, year=year), row["wanted"]),
        leaf(Message("Without any target"), row["without_targets"]),
        leaf(Message("Arrivals a year in the census"), row["observed_arrivals"]),
        leaf(Message("Arrivals a year without any target"), row["arrivals_without_targets"]),
        leaf(Message("Extra arrivals a year"), row["extra_arrivals"]),
    )


def _origin(constraint: Constraint) -> str:
    return Message("It comes from {rule}.", rule=str(constraint.rule.place))


def _holds(trace: Trace, constraint: Constraint, place: str) -> bool:
    """Whether it is on a zone or a territory, or on a wider place."""
    members = trace.context.study.territories(trace.job.zoning).members(place)
    return set(map(trace.position, members)) <= set(constraint.zones)


def target(trace: Trace, cell: Cell) -> Node:
    sizes, zones = _sizes(trace.context).values(), trace.context.geography.zones
    asked = next((one for one in sizes if cell.year in one.wanted and _holds(trace, one, cell.zone)), None)
    if asked is None:
        known = listed(in_year(zones[zone], one.rule.target_year or 0) for one in sizes for zone in one.zones)
        problem = Message("{zone!r} has no target in {year}", zone=cell.zone, year=cell.year)
        raise InputError(Fault(problem, Message("There is one for: {known}.", known=known)))
    row = _row(trace, asked)
    parts = [leaf(zones[z], trace.zone_array(row["measure"], zones[z], year=[cell.year]).sum()) for z in asked.zones]
    measure = MEASURES[row["measure"]]
    label = Message("The {measure} reached in {year}, by zone", measure=measure, year=cell.year)
    reached = confirmed(total(label, parts), row["reached"])
    return _factor(row).noting(_origin(asked)).adding(reached)


def scalings(trace: Trace, year: int) -> list[Scaling]:
    found = frame_scalings(trace.optional("arrival_factors"), trace.context.geography.zones)
    return [scaling for scaling in found if scaling.acts_in(year)]


def target_steps(trace: Trace, cell: Cell, before: Flows, mover: Mover, own: Callable[[Flows], Flows]) -> list[Node]:
    """Targets act after all the other rules, which give the quotients `before`. `own` picks those explained."""
    quotients, nodes = own(before), []
    for scaling in scalings(trace, cell.year):
        if len(towards := quotients.values[scaling.cells(quotients)]):
            constraint, start = _sizes(trace.context)[scaling.number], float(quotients.values.sum())
            quotients = scaled(quotients, [scaling], -np.inf)[0]  # with unlimited room
            template = "{x} × {factor}" if cell.destination else "{x} + ({factor} − 1) × {towards}"
            terms = {"x": start, "factor": _factor(_row(trace, constraint)), "towards": towards.sum()}
            nodes.append(rule_node(trace, constraint.rule, start, float(quotients.values.sum()), template, **terms))
    used = own(mover.quotients).values.sum()
    if not nodes or np.isclose(used, nodes[-1].value, 1e-12, 0):
        return nodes
    note = Message("Targets ask for more people than the cohort has, so it gives only part of the increase.")
    return nodes + capped(nodes[-1].value, used, note)


def yearly_target(trace: Trace, cell: Cell) -> Node:
    """The factor that meets a programme or a growth rate in one year, on the smallest place that holds this one."""
    rows, constraints = trace.table("yearly_targets"), trace.context.plan.steering.constraints
    own = {(one.number, one.place): one for one in constraints if _holds(trace, one, cell.zone)}
    rows = rows[[key in own for key in zip(rows["target"], rows["place"], strict=True)]]
    during = rows[rows["year"] == cell.year].itertuples()
    if (row := min(during, key=lambda row: len(own[row.target, row.place].zones), default=None)) is None:
        advice = Message("Name a zone that has one.")
        if len(rows):
            advice = Message("It has one in: {names}.", names=listed(rows["year"]))
        problem = Message("{zone!r} has no programme or growth rate in {year}", zone=cell.zone, year=cell.year)
        raise InputError(Fault(problem, advice))
    note = Message("Arrivals are multiplied by its square root, and departures divided by it.")
    node = leaf(Message("Factor on the moves of {place} in {year}", place=row.place, year=cell.year), row.factor, note)
    asked = {"at_most": Message("At most"), "at_least": Message("At least")}.get(row.bound, Message("Wanted"))
    measure = MEASURES[row.measure]
    figures = {asked: row.wanted, Message("Without any target"): row.without_targets, Message("Reached"): row.reached}
    lines = [
        leaf(Message("{subject}: {text}", subject=label, text=measure), value)
        for label, value in figures.items()
        if not np.isnan(value)
    ]
    if Measure(row.measure).counts_dwellings:
        explain = land if row.measure == Measure.HECTARES else housing_needs
        zones = [trace.context.geography.zones[zone] for zone in own[row.target, row.place].zones]
        needs = [replace(explain(trace, cell.but(zone=zone)), label=zone) for zone in zones]
        label = Message("Reached: the {measure}, by zone", measure=measure)
        lines[-1] = confirmed(total(label, needs), row.reached, 1e6)
    moves = trace.table("newcomers").select(year=[cell.year])
    by_zone = dict(zip(moves.axes["origin"], moves["net_moves"][0], strict=True))
    gained = Message("Net moves gained through all the scenario's targets")
    lost = Message("Net moves lost through all the scenario's targets")
    for label, sign in ((gained, 1), (lost, -1)):
        parts = {zone: sign * people for zone, people in by_zone.items() if sign * people > 0}
        lines.append(largest_first(label, parts, leaf, Message("zones and reservoirs"), trace.top))
    return node.noting(_origin(own[row.target, row.place])).adding(*lines)
