"""The share of a cohort that lives through a step."""

from collections.abc import Callable

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.projection.steps import stayers
from omphale_dag.model.quotients import mortality as life_table
from omphale_dag.results.explain.quotients import mortality
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, confirmed, derived


def survival_product(trace: Trace, cell: Cell, yearly: Callable[[Trace, Cell], Node]) -> Node:
    """`yearly` explains each year's mortality quotient."""
    projected = trace.job.scenario is not None
    step = trace.context.timeline.step if projected else trace.context.step
    if projected:
        quotients = trace.zone_array("projected_mortality", cell.zone, year=range(cell.year, cell.year + step))
    else:
        quotients = np.repeat(trace.zone_array("mortality_quotients", cell.zone)[None], step, axis=0)
    cells = [cell.but(age=min(cell.age + i, TOP_AGE), year=cell.year + i * projected) for i in range(step)]
    terms = {f"q{i + 1}": yearly(trace, each) for i, each in enumerate(cells)}
    label = Message(
        "Survival of {people} in {year} until {last}", people=cell.people, year=cell.year, last=cell.year + step
    )
    value = life_table.survival(quotients)[0, cell.sex - 1, cell.age]
    return derived(label, value, " × ".join(f"(1 − {{{name}}})" for name in terms), **terms)


def exposed_in_step(trace: Trace, cell: Cell) -> float:
    """The cohort at the step's start, without those who leave the country."""
    people = trace.zone_array("step_population", cell.zone, year=[cell.year])
    emigrants = trace.zone_array("foreign_exchanges", cell.zone, "emigrants", year=[cell.year])
    return float(stayers(people, emigrants, trace.context.step)[0, 0, cell.sex - 1, cell.age])


def survival(trace: Trace, cell: Cell) -> Node:
    node, moved = survival_product(trace, cell, mortality), trace.job.scenario is not None and trace.uses_flows
    if moved:
        exposed, label = exposed_in_step(trace, cell), Message("Survivors among those who do not go abroad")
    else:
        table = "population_uncalibrated" if trace.job.scenario else "census_population"
        exposed, label = cell.of(trace.table(table)), Message("Survivors of the cohort, if nobody moved")
    survivors = derived(label, exposed * node.value, "{people} × {survival}", people=exposed, survival=node.value)
    if moved:
        survivors = confirmed(survivors, cell.of(trace.table("moves"), "survivors"))
    return node.adding(survivors).over(survivors.value, exposed)
