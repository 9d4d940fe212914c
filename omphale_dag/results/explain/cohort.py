"""A cohort's balance over one step of the flow model. A `cell` here is the cohort at the step's end."""

import numpy as np
import pandas as pd

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import floor_at_zero
from omphale_dag.model.arrays import MOTHER_AGES, TOP_AGE, Floats
from omphale_dag.model.projection.births import by_sex
from omphale_dag.model.projection.steps import children_added
from omphale_dag.model.quotients.emigration import moves
from omphale_dag.results.explain.emigration import step_quotients
from omphale_dag.results.explain.survival import exposed_in_step, survival_product
from omphale_dag.results.explain.trace import CHILD_NAMES, Cell, Trace, in_year
from omphale_dag.results.explain.tree import Node, balance, chain, confirmed, derived, largest_first, leaf, total


def floored(node: Node) -> Node:
    """A population, then its correction if it is negative."""
    kept, anomalies = floor_at_zero(np.array([node.value]), cell=None)
    return (
        chain(node.label, [node, leaf(Message("Floor"), kept[0], anomalies[0].message).changing(node.value)])
        if anomalies
        else node
    )


def _start_cells(trace: Trace, cell: Cell) -> list[Cell]:
    """Several cohorts end the step at the top age."""
    step = trace.context.step
    last = TOP_AGE if cell.age == TOP_AGE else cell.age - step
    return [cell.but(age=age, year=cell.year - step) for age in range(cell.age - step, last + 1)]


def summed(label: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else total(label, parts)


def stored_mortality(trace: Trace, cell: Cell) -> Node:
    node = leaf(
        in_year(Message("Mortality quotient of {people}", people=cell.people), cell.year),
        cell.of(trace.table("projected_mortality")),
    )
    return node.citing("mortality", cell)


def _deaths(trace: Trace, start: Cell) -> Node:
    people, survival = exposed_in_step(trace, start), survival_product(trace, start, stored_mortality)
    label = Message("Deaths of those {aged} in {year}", aged=start.aged, year=start.year)
    value = people * (1 - survival.value)
    node = derived(label, value, "{not_emigrating} × (1 − {survival})", not_emigrating=people, survival=survival)
    return confirmed(node, start.of(trace.table("deaths")), abs(people))


def _internal(trace: Trace, starts: list[Cell], column: str) -> Node:
    """The `arrivals` or `departures`, by the zone at their other end."""
    first, stored, zones = starts[0], trace.table("moves"), trace.context.geography.zones
    quotients = step_quotients(trace, first.sex, [start.age for start in starts], first.year)
    near, far = ("destination", "origin") if column == "arrivals" else ("origin", "destination")
    quotients = quotients.select(getattr(quotients, near) == trace.position(first.zone))
    survivors = stored.select(year=[first.year])["survivors"][0]
    people, partner = moves(quotients, survivors).values, getattr(quotients, far)
    territories = trace.context.study.territories(trace.context.job.zoning)

    def line(zone: int, count: float) -> Node:
        name, own = territories.label(zones[zone]), quotients.select(partner == zone)
        label = Message("From {name}", name=name) if column == "arrivals" else Message("To {name}", name=name)
        ends = {near: first.zone, far: zones[zone]}
        cell = first.but(zone=ends["origin"], destination=ends["destination"])
        if len(own.keys) > 1:
            return leaf(label, count).citing("emigration", cell)
        terms = {"survivors": survivors.ravel()[own.origin_cell[0]], "quotient": own.values[0]}
        return derived(label, count, "{survivors} × {quotient}", **terms).citing("emigration", cell)

    label = Message("Arrivals from other zones") if column == "arrivals" else Message("Departures to other zones")
    node = largest_first(label, pd.Series(people).groupby(partner).sum().to_dict(), line, Message("zones"), trace.top)
    return confirmed(node, sum(start.of(stored, column) for start in starts), float(np.abs(people).sum()))


def migration_terms(trace: Trace, cell: Cell) -> dict[str, tuple[int, Node]]:
    starts = _start_cells(trace, cell)
    exchanges, dated = trace.table("foreign_exchanges"), cell.but(year=starts[0].year)

    def abroad(name: str, label: str) -> Node:
        return leaf(label, dated.of(exchanges, name)).citing(name, dated)

    return {
        "departures": (-1, _internal(trace, starts, "departures")),
        "arrivals": (1, _internal(trace, starts, "arrivals")),
        "emigrants": (-1, abroad("emigrants", Message("Emigrants, to abroad"))),
        "immigrants": (1, abroad("immigrants", Message("Immigrants, from abroad"))),
    }


def _cohort(trace: Trace, cell: Cell, label: str) -> Node:
    starts, people = _start_cells(trace, cell), trace.table("step_population")
    opening = [leaf(start.dated, start.of(people)).citing("population", start) for start in starts]
    return balance(
        label,
        opening=(1, summed(Message("The cohorts in {year}", year=starts[0].year), opening)),
        deaths=(-1, summed(Message("Deaths"), [_deaths(trace, start) for start in starts])),
        **migration_terms(trace, cell),
    )


def sex_share(cell: Cell) -> Node:
    label = Message("Share of {children} at birth", children=CHILD_NAMES[cell.sex])
    return leaf(label, by_sex(np.ones(1))[0, cell.sex - 1])


def _births(trace: Trace, cell: Cell, births: Floats) -> Node:
    def line(age: int, count: float) -> Node:
        mothers, label = cell.but(sex=2, age=age), Message("To mothers aged {age}", age=age)
        women, fertility = (mothers.of(trace.table(name)) for name in ("step_population", "projected_fertility"))
        if count < 0:
            return leaf(label, count, Message("More women left the country than there were."))
        return derived(label, count, "{women} × {fertility}", women=women, fertility=fertility).citing(
            "fertility", mothers
        )

    parts = dict(zip(MOTHER_AGES.tolist(), births.ravel().tolist(), strict=True))
    return largest_first(Message("Births of {year}", year=cell.year), parts, line, Message("ages"), trace.top)


def _children(trace: Trace, cell: Cell, label: str) -> Node:
    births = trace.zone_array("births", cell.zone, year=[cell.year])[0]
    ratios = trace.zone_array("birth_child_ratios", cell.zone)
    ratio = leaf(Message("Birth-child ratio at age {age}", age=cell.age), ratios[0, cell.age])
    terms = {
        "share": sex_share(cell),
        "births": _births(trace, cell, births),
        "ratio": ratio.citing("birth_child_ratio", cell),
    }
    value = children_added(births, ratios)[0, cell.sex - 1, cell.age]
    return derived(label, value, "{share} × {births} × {ratio}", **terms)


def step_end(trace: Trace, cell: Cell, label: str) -> Node:
    """A cell of the pyramid in a year where a step ends."""
    node = (_children if cell.age < trace.context.step else _cohort)(trace, cell, label)
    scale = sum(abs(term.value) for term in node.children)
    return confirmed(floored(node), cell.of(trace.table("step_population")), scale)
