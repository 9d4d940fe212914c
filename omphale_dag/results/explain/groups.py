"""Several cells taken as one, and the change in a quotient between two cycles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats
from omphale_dag.model.quotients.sampling import Counts, noise
from omphale_dag.results.audit.counts import QUOTIENTS, YEARS, census_flows, counted
from omphale_dag.results.explain.formulas import in_full
from omphale_dag.results.explain.trace import SEX_NAMES, Trace, aged, between, people, yearly_over
from omphale_dag.results.explain.tree import Node, derived, largest_first, leaf, of_age, quotient

TERMS = {
    "mortality": (Message("Deaths, yearly mean"), Message("People exposed")),
    "fertility": (Message("Births, yearly mean"), Message("Women")),
    "emigration": (Message("Movers"), Message("Those who lived there, stayers included")),
    "headship": (Message("Household heads"), Message("Population")),
    "activity": (Message("Labour force"), Message("Population")),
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
        return people(self.sexes, aged(self.ages[0], self.ages[-1]))


def _among(trace: Trace, zones: Sequence[str]) -> Bools:
    return np.isin(trace.context.geography.zones, zones)


def _summed(trace: Trace, label: str, values: Floats, group: Group) -> Node:
    """The sum of (zone, sex, age), split along each axis that has several labels."""
    splits: list[tuple[str, Sequence[Any], Floats, Callable[[Any, float], Node], str]] = [
        (Message("By zone"), group.zones, values.sum(axis=(1, 2)), leaf, Message("zones")),
        (Message("By sex"), [SEX_NAMES[sex] for sex in group.sexes], values.sum(axis=(0, 2)), leaf, ""),
        (Message("By age"), group.ages, values.sum(axis=(0, 1)), of_age, Message("ages")),
    ]
    parts = [
        largest_first(title, dict(zip(names, sums.tolist(), strict=True)), line, others, trace.top)
        for title, names, sums, line, others in splits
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
    movers = np.bincount(flows.destination, flows.values, len(zones)) * _among(trace, group.towards)
    return dict(zip(zones, movers.tolist(), strict=True))


def _subject(family: str, group: Group) -> str:
    end = group.destination or (
        Message("another zone") if group.zones[0] in group.towards else Message("the rest of France")
    )
    return {
        "mortality": Message("mortality quotient of {people}", people=group.people),
        "fertility": Message("fertility quotient of {people}", people=group.people),
        "emigration": Message("emigration quotient of {people}, to {end}", people=group.people, end=end),
        "headship": Message("headship rate of {people}", people=group.people),
        "activity": Message("activity rate of {people}", people=group.people),
    }[family]


def _headline(trace: Trace, family: str, group: Group) -> str:
    label, cycle = Message("Observed {subject}", subject=_subject(family, group)), trace.job.cycle
    if family == "emigration":
        return between(label, cycle - trace.context.step, cycle)
    if family in ("headship", "activity"):
        return Message("{label}, in {cycle}", label=label, cycle=cycle)
    return yearly_over(label, trace.context.window)


def pooled(trace: Trace, family: str, group: Group) -> Node:
    if family == "population":
        grid = trace.table("population" if trace.job.scenario else "census_population")
        grid = grid.select(year=[group.year]) if trace.job.scenario else grid
        cells = grid.select(zone=group.zones, sex=group.sexes, age=group.ages).array
        label = Message("Population of {people} in {year}", people=group.people, year=group.year)
        return _summed(trace, label, cells.reshape(cells.shape[-3:]), group)
    counts = _counts(trace, family, group)
    years, whole = 1 if counts.sampled else YEARS, counts.summed()
    events = _summed(trace, TERMS[family][0], counts.events / years, group)
    exposure = _summed(trace, TERMS[family][1], counts.exposure / years, group)
    if family == "emigration":
        label = Message("By destination")
        events = events.adding(largest_first(label, _by_destination(trace, group), leaf, Message("zones"), trace.top))
    node = quotient(_headline(trace, family, group), whole.raw, events=events, exposure=exposure)
    if not exposure.value:
        return node
    low, high = (in_full(float(bound)) for bound in whole.interval())
    return node.noting(
        Message("It is before any smoothing or cap. Its 95 % sampling interval is {low} to {high}.", low=low, high=high)
    )


def change(earlier: Trace, later: Trace, family: str, group: Group) -> tuple[Node, bool]:
    """The later quotient less the earlier, and whether that is more than chance explains."""
    before, after = pooled(earlier, family, group), pooled(later, family, group)
    (n0, d0), (n1, d1) = ((term.value for term in node.children) for node in (before, after))
    if not (d0 and d1):
        problem = Message("one of the two censuses has nobody of that sex and age in {place}", place=group.place)
        raise InputError(Fault(problem, Message("Give a wider range of ages.")))
    terms = {"n0": n0, "n1": n1, "d0": d0, "d1": d1}
    label = Message("From the numerator")
    numerator = derived(label, (n1 - n0) * (1 / d0 + 1 / d1) / 2, "({n1} − {n0}) × (1 / {d0} + 1 / {d1}) / 2", **terms)
    label = Message("From the denominator")
    denominator = derived(
        label, (n0 + n1) * (1 / d1 - 1 / d0) / 2, "({n0} + {n1}) × (1 / {d1} − 1 / {d0}) / 2", **terms
    )
    subject, first, last = _subject(family, group), earlier.job.cycle, later.job.cycle
    label = Message(
        "Change in the {subject}, from the cycle {first} to {last}", subject=subject, first=first, last=last
    )
    difference = after.value - before.value
    template = "{numerator} + {denominator}"
    node = derived(label, difference, template, numerator=numerator, denominator=denominator)
    if family == "emigration":
        old, new = _by_destination(earlier, group), _by_destination(later, group)
        parts = {zone: new[zone] / d1 - old[zone] / d0 for zone in old}
        label = Message("The same change, by destination")
        node = node.adding(largest_first(label, parts, leaf, Message("zones"), later.top))
    fall, rise = noise(*(_counts(trace, family, group).summed() for trace in (earlier, later)))
    beyond = not -fall <= difference <= rise
    low, high = in_full(-fall), in_full(rise)
    verdict = Message("It exceeds sampling noise") if beyond else Message("It is within sampling noise")
    node = node.noting(Message("{verdict}, which is {low} to {high} at 95 %.", verdict=verdict, low=low, high=high))
    if last - first < YEARS:
        note = Message("Cycles under five years apart share part of their data, so the true noise is smaller.")
        node = node.noting(note)
    return node.adding(before, after), beyond
