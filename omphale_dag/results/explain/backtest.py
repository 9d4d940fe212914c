"""How wrong the projection of one zone has been."""

from omphale_dag.errors import Fault, InputError
from omphale_dag.results.backtest import DAMPED_TREND, NO_CHANGE, PROJECTION, STRAIGHT_LINE, backtest
from omphale_dag.results.explain.counts import by_commune
from omphale_dag.results.explain.trace import Cell, Trace, among
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf
from omphale_dag.results.observed import year_rows

ERROR = "100 × ({projected} − {observed}) / {observed}"


def _observed(trace: Trace, cell: Cell, total: float) -> Node:
    found = year_rows(trace.context, cell.year)
    if (by_place := found.census or found.totals) is None:
        return leaf(f"Estimated for {cell.year}", total, "The sum of its départements in the table estimations.")
    rows = by_place.load().rename(columns={"population": "count"})
    rows = rows[among(rows["commune"], trace.communes_of(cell.zone))]
    return confirmed(by_commune(trace, f"Census of {cell.year}, by commune", rows), total)


def backtest_error(trace: Trace, cell: Cell) -> Node:
    found = backtest(trace.session, trace.job, cell.year)
    row = found.zones.set_index("zone").loc[cell.zone]
    if not row["observed"] > 0:
        raise InputError(Fault(f"nobody is observed in {cell.zone!r} in {cell.year}", "Choose another zone."))
    trace.files.update(found.sources)
    trace.warnings += found.warnings

    people = leaf(f"Projected for {cell.year}", trace.zone_array("population", cell.zone, year=[cell.year]).sum())
    projected = confirmed(people, row[PROJECTION]).adding(leaf(f"At the start, in {trace.job.cycle}", row["start"]))
    observed = _observed(trace, cell, row["observed"])
    rivals = {NO_CHANGE: "no change", STRAIGHT_LINE: f"a straight line, from {found.trend}"}
    rivals[DAMPED_TREND] = "the same trend, damped"
    others = [
        derived(f"For comparison, {name}", row[f"{rival}_error"], ERROR, projected=row[rival], observed=observed.value)
        for rival, name in rivals.items()
        if rival in found.rivals
    ]
    label = f"Error on the population of {cell.year}, in per cent"
    node = derived(label, row[f"{PROJECTION}_error"], ERROR, projected=projected, observed=observed)
    return node.adding(*others).over(projected.value - observed.value, observed.value)
