"""A quantity that a scenario names under [needs]."""

import numpy as np

from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.results.explain.trace import SEX_NAMES, Cell, Trace
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf, total


def need(name: str, trace: Trace, cell: Cell) -> Node:
    keys, parts = trace.context.scenario.keys.needs[name], []
    own = next(need for need in trace.context.plan.households.needs if need.name == name)
    counted, among = ("People", "Among") if own.of == "population" else ("Households", "Among households headed by")
    pyramid = trace.zone_array(own.of, cell.zone, year=[cell.year])[0, 0]
    for band in own.bands_of(trace.position(cell.zone)):
        who = SEX_NAMES[band.sexes[0]] if len(band.sexes) == 1 else "people"
        ages = " and over" if band.last == TOP_AGE else f" to {band.last}" * (band.last > band.first)
        people = leaf(counted, pyramid[np.array(band.sexes) - 1, band.first : band.last + 1].sum())
        rate = leaf("The scenario's rate", band.during(np.array([cell.year]))[0])
        label = f"{among} {who} aged {band.first}{ages}"
        parts.append(derived(label, people.value * rate.value, "{people} × {rate}", people=people, rate=rate))
    stored = trace.table("needs").select(zone=[cell.zone], year=[cell.year], need=[name]).array.sum()
    return confirmed(total(f"{keys.label or name} on 1 January {cell.year}", parts), stored)
