"""How wrong the projection of one zone has been."""

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.results.backtest import DAMPED_TREND, NO_CHANGE, PROJECTION, STRAIGHT_LINE, backtest
from omphale_dag.results.explain.counts import by_commune
from omphale_dag.results.explain.trace import Cell, Trace, among
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf
from omphale_dag.results.observed import year_rows

ERROR = "100 × ({projected} − {observed}) / {observed}"


def _observed(trace: Trace, cell: Cell, total: float) -> Node:
    found = year_rows(trace.context, cell.year)
    if (by_place := found.census or found.totals) is None:
        label = Message("Estimated for {year}", year=cell.year)
        return leaf(label, total, Message("The sum of its départements in the table estimations."))
    rows = by_place.load().rename(columns={"population": "count"})
    rows = rows[among(rows["commune"], trace.communes_of(cell.zone))]
    return confirmed(by_commune(trace, Message("Census of {year}, by commune", year=cell.year), rows), total)


def backtest_error(trace: Trace, cell: Cell) -> Node:
    found = backtest(trace.session, trace.job, cell.year)
    row = found.zones.set_index("zone").loc[cell.zone]
    if not row["observed"] > 0:
        problem = Message("nobody is observed in {zone!r} in {year}", zone=cell.zone, year=cell.year)
        raise InputError(Fault(problem, Message("Choose another zone.")))
    trace.files.update(found.sources)
    trace.warnings += found.warnings

    label = Message("Projected for {year}", year=cell.year)
    people = leaf(label, trace.zone_array("population", cell.zone, year=[cell.year]).sum())
    label = Message("At the start, in {cycle}", cycle=trace.job.cycle)
    projected = confirmed(people, row[PROJECTION]).adding(leaf(label, row["start"]))
    observed = _observed(trace, cell, row["observed"])
    rivals = {
        NO_CHANGE: Message("no change"),
        STRAIGHT_LINE: Message("a straight line, from {trend}", trend=found.trend),
    }
    rivals[DAMPED_TREND] = Message("the same trend, damped")
    others = [
        derived(
            Message("For comparison, {name}", name=name),
            row[f"{rival}_error"],
            ERROR,
            projected=row[rival],
            observed=observed.value,
        )
        for rival, name in rivals.items()
        if rival in found.rivals
    ]
    label = Message("Error on the population of {year}, in per cent", year=cell.year)
    node = derived(label, row[f"{PROJECTION}_error"], ERROR, projected=projected, observed=observed)
    return node.adding(*others).over(projected.value - observed.value, observed.value)
