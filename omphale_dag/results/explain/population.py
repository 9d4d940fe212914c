"""One cell of a pyramid."""

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.projection.calibration import ROUNDS, Pyramid, calibrate
from omphale_dag.results.explain.counts import census_cell
from omphale_dag.results.explain.path import cohort_path
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, chain, confirmed, derived, leaf


def _aim(trace: Trace, cell: Cell, pyramid: Pyramid, aim: Floats, group: Floats) -> Node:
    """The cell that the zones add up to. A variant's is scaled by its own ratio to its reference."""
    own = 0, cell.sex - 1, cell.age
    if pyramid.baseline is None:
        return leaf(Message("Their target"), aim[own])
    central = trace.context.scenario.relative_to or Message("its reference")
    base = leaf(Message("The same in {central}, before calibration", central=central), pyramid.baseline[own])
    terms = {"pyramid": pyramid.people[own], "variant": group.sum(axis=1)[own], "baseline": base}
    template = "{pyramid} × {variant} / {baseline}" if base.value > 0 else "{pyramid}"
    return derived(Message("Their target"), aim[own], template, **terms)


def _published(trace: Trace, cell: Cell, projected: float) -> list[Node]:
    """The edition's own figures for the département."""
    edition = trace.context.plan.frame.edition
    assert edition is not None
    nodes = [leaf(Message("Both sexes and all ages, before calibration"), projected)]
    if (own := edition.by_departement(cell.year, cell.year).get(cell.zone)) is None:
        return nodes
    note = Message(
        "From {names}. Where a year has no ages, their factors come from the years that do.",
        names=listed(edition.files),
    )
    nodes.append(leaf(Message("The total of {name}", name=edition.name), own.totals[cell.year], note))
    for first_ages, people in own.ages.values():
        group = int((first_ages <= cell.age).sum()) - 1
        nodes.append(leaf(Message("Its group of ages from {age}, both sexes", age=first_ages[group]), people[group]))
    return nodes


def _fitting(trace: Trace, cell: Cell, pyramid: Pyramid) -> Node:
    """`pyramid` has the cell's year alone."""
    everyone = trace.table("population_uncalibrated").select(year=[cell.year]).array
    group, own = everyone[:, pyramid.zones], (0, trace.position(cell.zone), cell.sex - 1, cell.age)
    before, after, aim = everyone[own], calibrate(everyone, [pyramid], cell.year)[0][own], pyramid.aim(group)
    note = Message(
        "Each zone is scaled to its share of the target's total, then each age to the target, {rounds} times over.",
        rounds=ROUNDS,
    )
    together = Message("{people} in the zones fitted together ({count:,})", people=cell.title, count=len(pyramid.zones))
    factor = leaf(Message("Calibration factor"), ratio(after, before), note).adding(
        leaf(together, group[0, :, *own[2:]].sum()),
        _aim(trace, cell, pyramid, aim, group),
        leaf(Message("All ages of that sex in those zones"), group[0, :, cell.sex - 1].sum()),
        leaf(Message("Their target, all ages"), aim[0, cell.sex - 1].sum()),
    )
    if trace.context.plan.frame.fits_edition:
        factor = factor.adding(*_published(trace, cell, group.sum()))
    label = Message("Calibration on {source}", source=pyramid.source)
    node = derived(label, after, "{people} × {factor}", people=before, factor=factor)
    return node.changing(before)


def population(trace: Trace, cell: Cell) -> Node:
    if trace.job.scenario is None:
        return census_cell(trace, cell)
    label = Message("{people} on 1 January {year}", people=cell.title, year=cell.year)
    position = trace.position(cell.zone)
    pyramids = (pyramid.during(cell.year, 1) for pyramid in trace.gathered("calibration", "pyramids"))
    fittings = [_fitting(trace, cell, p) for p in pyramids if position in p.zones and len(p.years)]
    node = chain(label, [*cohort_path(trace, cell), *fittings])
    return confirmed(node.children[0] if len(node.children) == 1 else node, cell.of(trace.table("population")))
