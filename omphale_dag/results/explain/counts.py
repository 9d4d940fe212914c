"""Numerators and denominators, by year and by commune."""

from collections.abc import Sequence

import pandas as pd

from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, Ints
from omphale_dag.model.quotients.aggregation import fold_ages, window_years, yearly_mean
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, confirmed, derived, largest_first, leaf, total

EVENT_AGES = {"deaths": AGES_FROM_BIRTH, "births": MOTHER_AGES}


def picked(rows: pd.DataFrame, axis: Ints, sexes: Sequence[int], ages: Sequence[int]) -> pd.DataFrame:
    """The rows that count for these sexes and ages, once ages beyond the `axis` are folded into its ends."""
    folded = pd.Series(axis[fold_ages(rows["age"].to_numpy(), axis)], rows.index)
    return rows[rows["sex"].isin(sexes) & folded.isin(ages)]


def by_commune(trace: Trace, label: str, rows: pd.DataFrame, column: str = "commune") -> Node:
    def line(code: str, count: float) -> Node:
        return leaf(f"{code} {trace.commune_names[code]}".strip(), count)

    counts = rows.groupby(column, observed=True)["count"].sum().to_dict()
    return largest_first(label, counts, line, Message("communes"), trace.top)


def by_year(label: str, rows: pd.DataFrame, years: Sequence[int]) -> Node:
    counts = rows.groupby("year")["count"].sum()
    return total(label, [leaf(str(year), counts.get(year, 0)) for year in years])


def census_count(trace: Trace, kind: str, label: str, zone: str, sexes: Sequence[int], ages: Sequence[int]) -> Node:
    """People of the cycle's census. `kind` is population, heads, labour or arrivals."""
    stored = trace.observed(f"census_{kind}").select(zone=[zone], sex=sexes, age=ages).array.sum()
    label = Message("{label}, census of {cycle}", label=label, cycle=trace.job.cycle)
    if kind == "arrivals" and not trace.context.census_has(kind):
        return confirmed(leaf(label, 0), stored)
    rows = picked(trace.zone_rows(f"commune_{kind}", "commune", zone), AGES, sexes, ages)
    return confirmed(by_commune(trace, Message("{label}, by commune", label=label), rows), stored)


def census_cell(trace: Trace, cell: Cell) -> Node:
    return census_count(trace, "population", cell.title, cell.zone, [cell.sex], [cell.age])


def mean_events(trace: Trace, kind: str, label: str, zone: str, sexes: Sequence[int], ages: Sequence[int]) -> Node:
    """The yearly mean of deaths or births."""
    years = trace.context.window
    rows = picked(trace.zone_rows(f"commune_{kind}", "commune", zone), EVENT_AGES[kind], sexes, ages)
    span = Message("Total of {first} to {last}", first=years[0], last=years[-1])
    if years != window_years(trace.job.cycle):
        span = Message("{span} (the latest five years, not those around the census)", span=span)
    summed = by_year(Message("{span}, by year", span=span), rows, years)
    mean = yearly_mean(rows["count"].sum())
    node = derived(
        Message("{label}, yearly mean", label=label), mean, "{total} / {years}", total=summed, years=len(years)
    )
    stored = trace.observed(f"mean_{kind}").select(zone=[zone], sex=sexes, age=ages).array.sum()
    return confirmed(node.adding(by_commune(trace, Message("The same total, by commune"), rows)), stored)
