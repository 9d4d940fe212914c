"""A quantity that a scenario names under [needs]."""

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.results.explain.trace import Cell, Trace, aged, people
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf, total


def need(name: str, trace: Trace, cell: Cell) -> Node:
    keys, parts = trace.context.scenario.keys.needs[name], []
    own = next(need for need in trace.context.plan.households.needs if need.name == name)
    pyramid = trace.zone_array(own.of, cell.zone, year=[cell.year])[0, 0]
    for band in own.bands_of(trace.position(cell.zone)):
        ages = aged(band.first, band.last)
        who = people(band.sexes, ages) if len(band.sexes) == 1 else Message("people {ages}", ages=ages)
        count = pyramid[np.array(band.sexes) - 1, band.first : band.last + 1].sum()
        if own.of == "population":
            label, among = Message("Among {who}", who=who), leaf(Message("People"), count)
        else:
            label, among = Message("Among households headed by {who}", who=who), leaf(Message("Households"), count)
        rate = leaf(Message("The scenario's rate"), band.during(np.array([cell.year]))[0])
        parts.append(derived(label, among.value * rate.value, "{people} × {rate}", people=among, rate=rate))
    stored = trace.table("needs").select(zone=[cell.zone], year=[cell.year], need=[name]).array.sum()
    label = Message("{label} on 1 January {year}", label=keys.label or name, year=cell.year)
    return confirmed(total(label, parts), stored)
