"""What the factors on zones' arrivals and departures do to an emigration quotient."""

from collections.abc import Callable

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES
from omphale_dag.model.quotients.emigration import Mover
from omphale_dag.model.quotients.flows import Flows
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, capped, derived, leaf


def factor_steps(trace: Trace, cell: Cell, mover: Mover, own: Callable[[Flows], Flows]) -> list[Node]:
    """A node for each cause. `own` picks the quotients that are explained."""
    moves, nodes = own(mover.quotients), []
    values, shape = moves.values, (moves.zone_count, len(SEXES), len(AGES))
    for factors in mover.factors:
        outward, inward = (np.broadcast_to(by, shape)[:, cell.sex - 1, cell.age] for by in factors.by_age())
        leaving, towards = outward[trace.position(cell.zone)], inward[moves.destination]
        if values.any() and (leaving != 1 or (towards != 1).any()):
            whither = cell.destination or Message("the other zones, on average")
            terms = {
                "outward": leaf(Message("Factor on departures from {zone}", zone=cell.zone), leaving),
                "inward": leaf(
                    Message("Factor on arrivals in {whither}", whither=whither), np.average(towards, weights=values)
                ),
            }
            before, values = values.sum(), values * leaving * towards
            label = Message("Factors of `{cause}`", cause=factors.cause)
            node = derived(label, values.sum(), "{x} × {outward} × {inward}", x=before, **terms)
            nodes.append(node.changing(before))
    used, note = own(mover.applied()).values.sum(), Message("The factors ask for more people than the cohort has.")
    return nodes if np.isclose(used, values.sum(), 1e-12, 0) else nodes + capped(values.sum(), used, note)
