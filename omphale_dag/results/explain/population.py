"""One cell of a pyramid."""

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.projection.calibration import ROUNDS, Pyramid, calibrate
from omphale_dag.results.explain.annual import inside_step
from omphale_dag.results.explain.cohort import step_end
from omphale_dag.results.explain.counts import census_cell
from omphale_dag.results.explain.observed import rebased_cell
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, chain, confirmed, derived, leaf
from omphale_dag.results.explain.yearly import yearly_population


def _uncalibrated(trace: Trace, cell: Cell, label: str) -> Node:
    if not trace.uses_flows:
        return yearly_population(trace, cell, label)
    if cell.year == trace.job.cycle:
        return census_cell(trace, cell)
    if node := rebased_cell(trace, cell, label):
        return node
    return (inside_step if (cell.year - trace.job.cycle) % trace.context.step else step_end)(trace, cell, label)


def _aim(trace: Trace, cell: Cell, pyramid: Pyramid, aim: Floats, group: Floats) -> Node:
    """The cell that the zones add up to. A variant's is scaled by its own ratio to its reference."""
    own = 0, cell.sex - 1, cell.age
    if pyramid.baseline is None:
        return leaf("Their target", aim[own])
    central = trace.context.scenario.relative_to or "its reference"
    base = leaf(f"The same in {central}, before calibration", pyramid.baseline[own])
    terms = {"pyramid": pyramid.people[own], "variant": group.sum(axis=1)[own], "baseline": base}
    template = "{pyramid} × {variant} / {baseline}" if base.value > 0 else "{pyramid}"
    return derived("Their target", aim[own], template, **terms)


def _published(trace: Trace, cell: Cell, projected: float) -> list[Node]:
    """The edition's own figures for the département."""
    edition = trace.context.plan.frame.edition
    assert edition is not None
    nodes = [leaf("Both sexes and all ages, before calibration", projected)]
    if (own := edition.by_departement(cell.year, cell.year).get(cell.zone)) is None:
        return nodes
    note = f"From {', '.join(edition.files)}. Where a year has no ages, their factors come from the years that do."
    nodes.append(leaf(f"The total of {edition.name}", own.totals[cell.year], note))
    for first_ages, people in own.ages.values():
        group = int((first_ages <= cell.age).sum()) - 1
        nodes.append(leaf(f"Its group of ages from {first_ages[group]}, both sexes", people[group]))
    return nodes


def _fitting(trace: Trace, cell: Cell, pyramid: Pyramid) -> Node:
    """`pyramid` has the cell's year alone."""
    everyone = trace.table("population_uncalibrated").select(year=[cell.year]).array
    group, own = everyone[:, pyramid.zones], (0, trace.position(cell.zone), cell.sex - 1, cell.age)
    before, after, aim = everyone[own], calibrate(everyone, [pyramid], cell.year)[0][own], pyramid.aim(group)
    note = f"Each zone is scaled to its share of the target's total, then each age to the target, {ROUNDS} times over."
    together = f"{cell.people.capitalize()} in the zones fitted together ({len(pyramid.zones):,})"
    factor = leaf("Calibration factor", ratio(after, before), note).adding(
        leaf(together, group[0, :, *own[2:]].sum()),
        _aim(trace, cell, pyramid, aim, group),
        leaf("All ages of that sex in those zones", group[0, :, cell.sex - 1].sum()),
        leaf("Their target, all ages", aim[0, cell.sex - 1].sum()),
    )
    if trace.context.plan.frame.fits_edition:
        factor = factor.adding(*_published(trace, cell, group.sum()))
    node = derived(f"Calibration on {pyramid.source}", after, "{people} × {factor}", people=before, factor=factor)
    return node.changing(before)


def population(trace: Trace, cell: Cell) -> Node:
    if trace.job.scenario is None:
        return census_cell(trace, cell)
    label, position = f"{cell.people.capitalize()} on 1 January {cell.year}", trace.position(cell.zone)
    pyramids = (pyramid.during(cell.year, 1) for pyramid in trace.gathered("calibration", "pyramids"))
    fittings = [_fitting(trace, cell, p) for p in pyramids if position in p.zones and len(p.years)]
    if fittings:
        node = chain(label, [_uncalibrated(trace, cell, "Before calibration"), *fittings])
    else:
        node = _uncalibrated(trace, cell, label)
    return confirmed(node, cell.of(trace.table("population")))
