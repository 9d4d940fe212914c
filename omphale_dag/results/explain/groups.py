"""Several cells taken as one, and the change in a quotient between two cycles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Bools, Floats
from omphale_dag.model.quotients.sampling import Counts, noise
from omphale_dag.results.audit.counts import QUOTIENTS, YEARS, census_flows, counted
from omphale_dag.results.explain.trace import SEX_NAMES, Trace
from omphale_dag.results.explain.tree import Node, derived, figure, largest_first, leaf, quotient

TERMS = {
    "mortality": ("Deaths, yearly mean", "People exposed"),
    "fertility": ("Births, yearly mean", "Women"),
    "emigration": ("Movers", "Those who lived there, stayers included"),
    "headship": ("Household heads", "Population"),
    "activity": ("Labour force", "Population"),
}


@dataclass(frozen=True)
class Group:
    """`zones` make up `place`. For emigration, `towards` are the zones whose arrivals count."""

    place: str
    zones: tuple[str, ...]
    sexes: tuple[int, ...]
    ages: range
    year: int
    destination: str | None
    towards: tuple[str, ...]

    @property
    def people(self) -> str:
        first, last = self.ages[0], self.ages[-1]
        ages = f"{first}" if first == last else f"{first} to {last}"
        return f"{' and '.join(SEX_NAMES[sex] for sex in self.sexes)} aged {ages}{' and over' * (last == TOP_AGE)}"


def _among(trace: Trace, zones: Sequence[str]) -> Bools:
    return np.isin(trace.context.geography.zones, zones)


def _summed(trace: Trace, label: str, values: Floats, group: Group) -> Node:
    """The sum of (zone, sex, age), split along each axis that has several labels."""

    def lines(prefix: str) -> Callable[[object, float], Node]:
        return lambda name, value: leaf(f"{prefix}{name}", value)

    splits = [
        ("By zone", group.zones, values.sum(axis=(1, 2)), "", "zones"),
        ("By sex", [SEX_NAMES[sex].capitalize() for sex in group.sexes], values.sum(axis=(0, 2)), "", "sexes"),
        ("By age", group.ages, values.sum(axis=(0, 1)), "Age ", "ages"),
    ]
    parts = [
        largest_first(title, dict(zip(names, sums.tolist(), strict=True)), lines(prefix), others, trace.top)
        for title, names, sums, prefix, others in splits
        if len(names) > 1
    ]
    return leaf(label, values.sum()).adding(*parts)


def _counts(trace: Trace, family: str, group: Group) -> Counts:
    trace.observed(QUOTIENTS[family])  # it says what the cycle lacks
    step = trace.context.step if family == "emigration" else 0
    found = counted(family, trace.observed, step, _among(trace, group.towards))
    chosen = _among(trace, group.zones), np.isin(found.sexes, group.sexes), np.isin(found.ages, group.ages)
    return found.at(np.ix_(*chosen))


def _by_destination(trace: Trace, group: Group) -> dict[str, float]:
    flows, zones = census_flows(trace.observed), trace.context.geography.zones
    flows = flows.select(_among(trace, group.zones)[flows.origin] & (flows.origin != flows.destination))
    flows = flows.select(np.isin(flows.sex, group.sexes) & np.isin(flows.age - trace.context.step, group.ages))
    people = np.bincount(flows.destination, flows.values, len(zones)) * _among(trace, group.towards)
    return dict(zip(zones, people.tolist(), strict=True))


def _subject(family: str, group: Group) -> str:
    kind = "rate" if family in ("headship", "activity") else "quotient"
    ends = group.destination or ("another zone" if group.zones[0] in group.towards else "the rest of France")
    return f"{family} {kind} of {group.people}" + f", to {ends}" * (family == "emigration")


def _span(trace: Trace, family: str) -> str:
    cycle, years = trace.job.cycle, trace.context.window
    if family == "emigration":
        return f"from {cycle - trace.context.step} to {cycle}"
    return f"in {cycle}" if family in ("headship", "activity") else f"a year, over {years[0]} to {years[-1]}"


def pooled(trace: Trace, family: str, group: Group) -> Node:
    if family == "population":
        grid = trace.table("population" if trace.job.scenario else "census_population")
        grid = grid.select(year=[group.year]) if trace.job.scenario else grid
        people = grid.select(zone=group.zones, sex=group.sexes, age=group.ages).array
        label = f"Population of {group.people} in {group.year}"
        return _summed(trace, label, people.reshape(people.shape[-3:]), group)
    counts = _counts(trace, family, group)
    years, whole = 1 if counts.sampled else YEARS, counts.summed()
    events = _summed(trace, TERMS[family][0], counts.events / years, group)
    exposure = _summed(trace, TERMS[family][1], counts.exposure / years, group)
    if family == "emigration":
        events = events.adding(largest_first("By destination", _by_destination(trace, group), leaf, "zones", trace.top))
    label = f"Observed {_subject(family, group)}, {_span(trace, family)}"
    node = quotient(label, whole.raw, events=events, exposure=exposure)
    if not exposure.value:
        return node
    low, high = (figure(float(bound)) for bound in whole.interval())
    return node.noting(f"It is before any smoothing or cap. Its 95 % sampling interval is {low} to {high}.")


def change(earlier: Trace, later: Trace, family: str, group: Group) -> tuple[Node, bool]:
    """The later quotient less the earlier, and whether that is more than chance explains."""
    before, after = pooled(earlier, family, group), pooled(later, family, group)
    (n0, d0), (n1, d1) = ((term.value for term in node.children) for node in (before, after))
    if not (d0 and d1):
        problem = Message("one of the two censuses has nobody of that sex and age in {place}", place=group.place)
        raise InputError(Fault(problem, Message("Give a wider range of ages.")))
    terms = {"n0": n0, "n1": n1, "d0": d0, "d1": d1}
    numerator = derived(
        "From the numerator", (n1 - n0) * (1 / d0 + 1 / d1) / 2, "({n1} − {n0}) × (1 / {d0} + 1 / {d1}) / 2", **terms
    )
    denominator = derived(
        "From the denominator", (n0 + n1) * (1 / d1 - 1 / d0) / 2, "({n0} + {n1}) × (1 / {d1} − 1 / {d0}) / 2", **terms
    )
    cycles = f"from the cycle {earlier.job.cycle} to {later.job.cycle}"
    label, difference = f"Change in the {_subject(family, group)}, {cycles}", after.value - before.value
    template = "{numerator} + {denominator}"
    node = derived(label, difference, template, numerator=numerator, denominator=denominator)
    if family == "emigration":
        first, second = _by_destination(earlier, group), _by_destination(later, group)
        parts = {zone: second[zone] / d1 - first[zone] / d0 for zone in first}
        node = node.adding(largest_first("The same change, by destination", parts, leaf, "zones", later.top))
    fall, rise = noise(*(_counts(trace, family, group).summed() for trace in (earlier, later)))
    beyond = not -fall <= difference <= rise
    verdict = "It exceeds sampling noise" if beyond else "It is within sampling noise"
    node = node.noting(f"{verdict}, which is {figure(-fall)} to {figure(rise)} at 95 %.")
    if later.job.cycle - earlier.job.cycle < YEARS:
        node = node.noting("Cycles under five years apart share part of their data, so the true noise is smaller.")
    return node.adding(before, after), beyond
