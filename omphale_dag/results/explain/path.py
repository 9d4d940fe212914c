"""A cohort's path from the census, or from its birth, before any calibration."""

from dataclasses import replace

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats, grow_older
from omphale_dag.model.net_migration.projection import project_years
from omphale_dag.results.explain.annual import inside_step
from omphale_dag.results.explain.cohort import step_end
from omphale_dag.results.explain.counts import census_cell
from omphale_dag.results.explain.observed import is_rebased, observation, rebased_cell
from omphale_dag.results.explain.trace import Cell, Trace, aged, in_year, titled
from omphale_dag.results.explain.tree import Node, balance, confirmed, leaf, of_age, total
from omphale_dag.results.explain.yearly import TABLES, yearly_population
from omphale_dag.results.observed import census_rows

Events = dict[str, tuple[int, Floats]]  # each with its sign, by sex and age at the end


def _span(trace: Trace, year: int) -> int:
    """The years since the population that this year's is made from."""
    if not trace.uses_flows or is_rebased(trace, year):
        return 1
    return (year - trace.job.cycle - 1) % trace.context.step + 1


def _in_detail(trace: Trace, cell: Cell, label: str) -> Node:
    if not trace.uses_flows:
        return yearly_population(trace, cell, label)
    if cell.year == trace.job.cycle:
        return census_cell(trace, cell)
    if is_rebased(trace, cell.year):
        return rebased_cell(trace, cell, label)
    return (inside_step if (cell.year - trace.job.cycle) % trace.context.step else step_end)(trace, cell, label)


def _events(trace: Trace, end: Cell) -> Events:
    """Those of the step that ends in the cell's year. An observed year inside a longer step has none of its own."""
    span = _span(trace, end.year)
    if not trace.uses_flows:
        years = [end.year - 1, end.year]
        start = trace.zone_array("population_uncalibrated", end.zone, year=years)[0]
        year = project_years(start, *(trace.zone_array(table, end.zone, year=years) for table in TABLES.values()))
        deaths, migrants = (grow_older(events[0, 0, :, 1:], 1) for events in (year.deaths, year.net_migrants))
        return {"deaths": (-1, deaths), "net_migrants": (1, migrants)}
    if span != trace.context.step:
        return {}

    def stored(table: str, column: str | None = None) -> Floats:
        return trace.zone_array(table, end.zone, column, year=[end.year - span])[0, 0]

    return {
        "deaths": (-1, grow_older(stored("deaths"), span)),
        "departures": (-1, grow_older(stored("moves", "departures"), span)),
        "arrivals": (1, grow_older(stored("moves", "arrivals"), span)),
        "emigrants": (-1, stored("foreign_exchanges", "emigrants")),
        "immigrants": (1, stored("foreign_exchanges", "immigrants")),
    }


def _pyramid(trace: Trace, zone: str, year: int) -> Floats:
    return trace.zone_array("population_uncalibrated", zone, year=[year])[0, 0]


def _step(trace: Trace, end: Cell, label: str, last_age: int) -> Node:
    """One step on one line, for the cohorts that end it between the cell's age and `last_age`."""
    span, own = _span(trace, end.year), np.s_[end.sex - 1, end.age : last_age + 1]
    events = {"opening": (1, grow_older(_pyramid(trace, end.zone, end.year - span), span)), **_events(trace, end)}
    carried = sum(sign * people[own] for sign, people in events.values())
    closing, note = _pyramid(trace, end.zone, end.year)[own], ""
    terms = {name: (sign, leaf("", people[own].sum())) for name, (sign, people) in events.items()}
    if is_rebased(trace, end.year):
        terms["rebasing"] = 1, leaf("", np.sum(closing - carried))
        note = observation(trace, end)
    elif floor := -np.minimum(carried, 0).sum():
        terms["set_to_zero"] = 1, leaf("", floor)
    scale = sum(abs(term.value) for _, term in terms.values())
    return replace(confirmed(balance(label, **terms), closing.sum(), scale), children=(), note=note)


def cohort_path(trace: Trace, cell: Cell) -> list[Node]:
    """The first count, then each step in turn. At the top age, it follows all the cohorts that have reached it."""
    cells = [cell]
    while cells[0].year > trace.job.cycle and cells[0].age >= (span := _span(trace, cells[0].year)):
        cells.insert(0, cells[0].but(age=cells[0].age - span, year=cells[0].year - span))
    trace = trace.since(cells[0].year)
    nodes: list[Node] = []
    for each in cells:
        last_age = TOP_AGE if cell.age == TOP_AGE else each.age
        label = in_year(titled(each.sex, aged(each.age, last_age)), each.year)
        if not nodes and each.age < last_age:
            people = enumerate(_pyramid(trace, cell.zone, each.year)[cell.sex - 1, each.age :], each.age)
            ages = [of_age(age, n).citing("population", each.but(age=age)) for age, n in people]
            node = total(label, ages)
        elif not nodes or (each is cell and not is_rebased(trace, each.year)):
            node = _in_detail(trace, each, label)
        else:
            node = _step(trace, each, label, last_age)
            node = node.citing("population", each) if each is not cell else node
        nodes.append(node.changing(nodes[-1].value) if nodes else node)
    if cells[0].year == trace.job.cycle:
        files = ", ".join(census_rows(trace.context, trace.job.cycle).files)
        nodes[0] = nodes[0].noting(Message("It is counted in {files}.", files=files))
    return nodes
