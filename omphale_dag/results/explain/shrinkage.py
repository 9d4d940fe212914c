"""A small zone's quotient, before and after it is drawn towards its département's age profile."""

from omphale_dag.messages import Message
from omphale_dag.model.arrays import ratio
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, capped, derived, leaf

KEPT = Message(
    "The fewer events the zone has, the less of its own deviation is kept. Its totals over all ages stay as observed."
)
RAISED = Message("The zone has under half the deaths expected, so it takes half its département's rates.")
UNCHANGED = Message("It leaves this value as it is.")


def is_shrunk(trace: Trace, table: str) -> bool:
    return trace.uses_flows and any(name != table for _, name in trace.session.versions(trace.job, table))


def _label(trace: Trace, zone: str) -> str:
    homes = trace.table("zone_departements")
    return Message("Shrinkage towards département {code}", code=homes["departement"][homes["zone"] == zone].item())


def _level_raised(trace: Trace, zone: str) -> bool:
    rows = trace.table("anomalies")
    return bool(((rows["kind"] == "mortality_level_raised") & (rows["zone"] == zone)).any())


def shrunk_quotient(trace: Trace, cell: Cell, component: str, before: float) -> list[Node]:
    table = f"{component}_quotients"
    after = cell.of(trace.table(table))
    given = trace.found(table, f"{component}_above_one", cell) or after
    prior = leaf(Message("The département's profile at the zone's level"), cell.of(trace.table(f"{component}_prior")))
    label = _label(trace, cell.zone)
    if given == before:
        node = leaf(label, given, UNCHANGED)
    elif component == "mortality" and _level_raised(trace, cell.zone):
        node = leaf(label, given, RAISED)
    elif prior.value:
        deviation = leaf(Message("The zone's deviation from it, once shrunk"), ratio(given, prior.value), KEPT)
        deviation = deviation.adding(leaf(Message("Before shrinkage"), before / prior.value))
        node = derived(label, given, "{profile} × {deviation}", profile=prior, deviation=deviation)
    else:
        node = leaf(label, given, Message("The département has no event at this age.")).adding(prior)
    return [node.changing(before), *capped(given, after)]


def shrunk_ratio(trace: Trace, cell: Cell, before: float) -> Node:
    after = cell.of(trace.table("birth_child_ratios"))
    note = Message("The département's ratio, times what the zone's counts support of its own deviation.")
    return leaf(_label(trace, cell.zone), after, UNCHANGED if after == before else note).changing(before)


def shrunk_emigration(trace: Trace, cell: Cell, before: float, after: float) -> list[Node]:
    given = after * (trace.found("emigration_quotients", "emigration_above_one", cell) or 1)
    note = Message("Each flow is spread over the ages at which the département's people move.")
    node = leaf(_label(trace, cell.zone), given, note).noting(KEPT).changing(before)
    return [node, *capped(given, after, Message("The origin's quotients summed above 1, and are scaled down to 1."))]
