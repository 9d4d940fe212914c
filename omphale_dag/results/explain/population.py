"""One cell of a pyramid."""

import numpy as np

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.calibration import ROUNDS, Target, benchmark_targets, fit, national_target, variant_target
from omphale_dag.results.explain.annual import inside_step
from omphale_dag.results.explain.cohort import step_end
from omphale_dag.results.explain.counts import census_count
from omphale_dag.results.explain.rules import rule_name
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, chain, confirmed, derived, leaf
from omphale_dag.results.explain.yearly import yearly_population


def _census(trace: Trace, cell: Cell) -> Node:
    return census_count(trace, "population", cell.people.capitalize(), cell.zone, [cell.sex], [cell.age])


def _uncalibrated(trace: Trace, cell: Cell, label: str) -> Node:
    if not trace.uses_flows:
        return yearly_population(trace, cell, label)
    if cell.year == trace.job.cycle:
        return _census(trace, cell)
    return (inside_step if (cell.year - trace.job.cycle) % trace.context.step else step_end)(trace, cell, label)


def _targets(trace: Trace, year: int) -> list[tuple[Target, str]]:
    """What the zones are fitted to, each with its name."""
    context, geography = trace.context, trace.context.geography
    if context.fitted_to_benchmark:
        benchmark = trace.table("population", context.benchmark).select(year=[year]).array
        groups = geography.zone_groups[: geography.study_zones], geography.departement_groups
        names = np.array(geography.departements)
        return [
            (target, f"the benchmark's département {', '.join(names[groups[1] == groups[0][target.zones[0]]])}")
            for target in benchmark_targets(benchmark, *groups, np.array([year]))
        ]
    rules = trace.rules("population") if context.is_benchmark else []
    years = context.timeline.years
    return [(national_target(r, geography.overseas, years), f"{r.given.name}, by {rule_name(r)}") for r in rules]


def _goal(trace: Trace, cell: Cell, target: Target) -> tuple[Floats, Node]:
    """The year's pyramid, and its cell. A variant's is scaled by its own ratio to its baseline."""
    target, own = (
        Target(target.zones, np.array([cell.year]), target.pyramid[target.years == cell.year]),
        (cell.sex - 1, cell.age),
    )
    baseline = trace.context.baseline if trace.context.is_benchmark else None
    if baseline is None:
        return target.pyramid, leaf("Their target", target.pyramid[0][own])
    variant, central = (
        trace.table("population_uncalibrated", job).select(year=[cell.year]).array for job in (trace.job, baseline)
    )
    pyramid = variant_target(target, variant, central, cell.year).pyramid
    base = leaf(f"The same in {baseline.scenario}, before calibration", central[0, target.zones, *own].sum())
    terms = {"pyramid": target.pyramid[0][own], "variant": variant[0, target.zones, *own].sum(), "baseline": base}
    template = "{pyramid} × {variant} / {baseline}" if base.value > 0 else "{pyramid}"
    return pyramid, derived("Their target", pyramid[0][own], template, **terms)


def _fitting(trace: Trace, cell: Cell, target: Target, name: str) -> Node:
    group = trace.table("population_uncalibrated").select(year=[cell.year]).array[:, target.zones]
    pyramid, goal = _goal(trace, cell, target)
    own = 0, target.zones.tolist().index(trace.position(cell.zone)), cell.sex - 1, cell.age
    before, after = group[own], fit(group, pyramid)[own]
    note = f"Each zone is scaled to its share of the target's total, then each age to the target, {ROUNDS} times over."
    together = f"{cell.people.capitalize()} in the zones fitted together ({len(target.zones):,})"
    factor = leaf("Calibration factor", ratio(after, before), note).adding(
        leaf(together, group[0, :, *own[2:]].sum()),
        goal,
        leaf("All ages of that sex in those zones", group[0, :, cell.sex - 1].sum()),
        leaf("Their target, all ages", pyramid[0, cell.sex - 1].sum()),
    )
    node = derived(f"Calibration on {name}", after, "{people} × {factor}", people=before, factor=factor)
    return node.changing(before)


def population(trace: Trace, cell: Cell) -> Node:
    if trace.job.scenario is None:
        return _census(trace, cell)
    label, position = f"{cell.people.capitalize()} on 1 January {cell.year}", trace.position(cell.zone)
    fittings = [
        _fitting(trace, cell, target, name)
        for target, name in _targets(trace, cell.year)
        if position in target.zones and cell.year in target.years
    ]
    if fittings:
        node = chain(label, [_uncalibrated(trace, cell, "Before calibration"), *fittings])
    else:
        node = _uncalibrated(trace, cell, label)
    return confirmed(node, cell.of(trace.table("population")))
