"""The land that a zone takes during a year."""

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.results.explain.housing import housing_needs
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf, total


def land(trace: Trace, cell: Cell) -> Node:
    stored = cell.of(trace.table("land"), "hectares")
    assert trace.context.plan.land is not None
    own = trace.context.plan.land.at([cell.year], [trace.position(cell.zone)])
    label = Message("Hectares taken in {year}", year=cell.year)
    if not np.isnan(own.observed.item()):
        note = Message("Observed: its communes' sum in consommation_espaces.")
        return confirmed(leaf(label, own.observed.item(), note), stored)
    needs = housing_needs(trace, cell)
    if needs.value < 0:
        homes = leaf(Message("For dwellings"), 0, Message("A negative need gives no land back.")).adding(needs)
    else:
        terms = {"infill": own.infill.item(), "density": own.density.item()}
        value = needs.value * (1 - terms["infill"]) / terms["density"]
        homes = derived(
            Message("For dwellings"), value, "{dwellings} × (1 − {infill}) / {density}", dwellings=needs, **terms
        )
    others = [
        leaf(Message("For business"), own.business.item()),
        leaf(Message("For facilities"), own.facilities.item()),
    ]
    return confirmed(total(label, [homes, *others]), stored, 1e3)
