"""The exchanges with abroad: people per step, by age at the step's end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, SEXES, TOP_AGE, Bools, Floats
from omphale_dag.model.rules.foreign import (
    Keys,
    area_of,
    exchange_window,
    foreign_exchanges,
    leaving_key,
    sharing_keys,
    split_balance,
    step_balance,
)
from omphale_dag.model.rules.rule import Rule, Window
from omphale_dag.results.explain.counts import census_count
from omphale_dag.results.explain.rules import covers, holds, rule_node
from omphale_dag.results.explain.trace import Cell, Trace, in_year
from omphale_dag.results.explain.tree import Node, balance, chain, confirmed, derived, leaf, quotient, total

DIRECTIONS = ("immigrants", "emigrants")
BALANCE = "foreign_balance"
Exchanges = dict[str, Floats]  # one step's immigrants and emigrants, by zone, sex and age


@dataclass(frozen=True)
class Territory:
    """The territory with its zones merged wherever the `rules` treat them alike. The zone explained is the first."""

    arrivals: Floats
    overseas: Bools
    rules: list[Rule]
    residents: Floats | None  # with `anchor`, under which no zones are merged

    def keys(self, rule: Rule) -> Keys:
        return sharing_keys(rule, self.arrivals, self.overseas)


def _territory(trace: Trace, zone: str) -> Territory:
    arrivals, overseas = trace.observed("census_arrivals").array, trace.context.geography.overseas
    zones, own, rules = np.arange(len(overseas)), trace.position(zone), trace.rules(*DIRECTIONS, BALANCE)
    # A `total` reads the other zones' balance, which no longer adds up over merged zones once one direction is set.
    totalled = any(rule.total is not None for rule in rules)
    rules = [rule for rule in rules if totalled or covers(rule.zones, own)]
    traits = [zones != own, overseas, *(np.isin(zones, named) for named in {r.zones for r in rules if r.zones})]
    anchored = trace.context.plan.anchoring is not None
    if anchored or (totalled and any(rule.component != BALANCE for rule in rules)):
        traits.append(zones)
    _, first, merged = np.unique(np.column_stack(traits), axis=0, return_index=True, return_inverse=True)
    merged = merged.ravel()
    return Territory(
        np.stack([arrivals[merged == group].sum(axis=0) for group in range(len(first))]),
        overseas[first],
        [replace(r, zones=tuple(np.unique(merged[list(r.zones)]).tolist())) if r.zones else r for r in rules],
        trace.observed("census_population").array[first] if anchored else None,
    )


def _area(rule: Rule) -> str:
    return Message("in metropolitan France") if rule.how.area == "metropolitan" else Message("in the whole territory")


def _key(trace: Trace, cell: Cell, rule: Rule, keys: Keys, by_age: bool) -> Node:
    """The zone's share of its area's arrivals from abroad."""
    sexes, ages = ([cell.sex], [cell.age]) if by_age else (SEXES.tolist(), AGES.tolist())
    who = cell.people if by_age else Message("all ages")
    label = Message("Arrivals from abroad in {zone}, {who}", zone=cell.zone, who=who)
    own = census_count(trace, "arrivals", label, cell.zone, sexes, ages)
    index = cell.sex - 1, cell.age
    area = leaf(Message("The same {area}", area=_area(rule)), keys.arrivals[index] if by_age else keys.arrivals.sum())
    label = Message("The zone's share")
    return quotient(label, keys.by_age[0][index] if by_age else keys.all_ages[0, 0, 0], zone=own, area=area)


def _cohort_balance(trace: Trace, cell: Cell, rule: Rule, value: float) -> Node:
    """The hypothesis's yearly balances, following the cohort."""
    step, hypothesis, lines = trace.context.step, rule.given, []
    for elapsed in range(step):
        year, age = min(_read(trace, cell, rule) + elapsed, hypothesis.last_year), cell.age - step + elapsed
        ages = slice(age + 1, None if cell.age == TOP_AGE else age + 2)
        label = Message("{name} in {year}, age {age}", name=hypothesis.name, year=year, age=age)
        if cell.age == TOP_AGE:
            label = Message("{label} and over", label=label)
        lines.append(leaf(label, hypothesis.people(np.array([year]))[0, cell.sex - 1, ages].sum()))
    node = total(Message("The cohort's balance over the step, {area}", area=_area(rule)), lines)
    return confirmed(node, value, sum(abs(line.value) for line in lines))


def _split(trace: Trace, cell: Cell, name: str, rule: Rule, keys: Keys) -> Node:
    """The area's immigrants or emigrants, deduced from its balance."""
    balances = step_balance(rule.given, np.array([_read(trace, cell, rule)]), trace.context.step)[0]
    index = cell.sex - 1, cell.age
    arriving, leaving = (people[index] for people in split_balance(balances, keys))
    net = _cohort_balance(trace, cell, rule, balances[index])
    label = Message("Arrivals from abroad {area}, census of {cycle}", area=_area(rule), cycle=trace.job.cycle)
    census = leaf(label, keys.arrivals[index])
    label = Message("Immigrants {area}", area=_area(rule))
    node = derived(label, arriving, "max({arrivals}, {balance})", arrivals=census, balance=net)
    if arriving > census.value:
        node = node.changing(census.value).noting(Message("The census's arrivals are raised to cover the balance."))
    if name == "immigrants":
        return node
    label = Message("Emigrants from the same area")
    return derived(label, leaving, "{immigrants} − {balance}", immigrants=node, balance=net.value)


def _difference(trace: Trace, cell: Cell, rule: Rule, window: Window, keys: Keys, change: Sequence[Exchanges]) -> Node:
    """The cell's part of what a rule adds to the balance of its whole window."""
    inside = np.zeros(keys.by_age.shape, dtype=bool)
    inside[..., trace.context.step :][window.index[1:]] = True
    inside &= keys.area[:, None, None]
    before, after = (exchanges["immigrants"] - exchanges["emigrants"] for exchanges in change)
    added = balance(
        Message("Added to the balance of the rule's window, over the step"),
        after=(1, leaf(Message("That balance after the rule"), after[inside].sum())),
        before=(-1, leaf(Message("That balance before it"), before[inside].sum())),
    )
    label = Message("Arrivals from abroad in {zone}, {who}", zone=cell.zone, who=cell.people)
    own = census_count(trace, "arrivals", label, cell.zone, [cell.sex], [cell.age])
    everyone = leaf(Message("Those of the whole window"), (keys.by_age * keys.arrivals)[inside].sum())
    share = quotient(Message("The cell's share"), own.value / everyone.value, cell=own, window=everyone)
    node = derived(Message("The cell's part"), added.value * share.value, "{added} × {share}", added=added, share=share)
    index = 0, cell.sex - 1, cell.age
    return confirmed(node, after[index] - before[index], np.abs(after[inside]).sum()).over(own.value, everyone.value)


def _shared(trace: Trace, cell: Cell, name: str, rule: Rule, keys: Keys) -> dict[str, Node]:
    """The area's people, and the zone's share of them."""
    if rule.component != BALANCE:
        return {"people": _given(trace, cell, rule), "share": _key(trace, cell, rule, keys, name == "immigrants")}
    seen = bool(keys.arrivals[cell.sex - 1, cell.age] > 0)
    key = _key(trace, cell, rule, keys, name == "immigrants" and seen)
    if name == "immigrants" and not seen:
        key = key.noting(Message("Fallback: nobody of this sex and age arrived, so the share is that of all ages."))
    return {"people": _split(trace, cell, name, rule, keys), "share": key}


def _read(trace: Trace, cell: Cell, rule: Rule) -> int:
    """The year of the hypothesis that the cell takes."""
    window = _window(trace, rule)
    return int(window.read[cell.year - window.years[0]])


def _given(trace: Trace, cell: Cell, rule: Rule) -> Node:
    year = _read(trace, cell, rule)
    people = rule.given.people(np.array([year]))[0, cell.sex - 1, cell.age + 1]
    return leaf(in_year(rule.given.name, year), people)


def _replayed(trace: Trace, year: int, territory: Territory, count: int) -> Exchanges:
    """A step's exchanges under the first `count` rules."""
    timeline = trace.context.timeline
    found = foreign_exchanges(
        territory.rules[:count], territory.arrivals, territory.overseas, timeline, territory.residents
    )
    step = timeline.step_starts.tolist().index(year)
    return {name: series[step].copy() for name, series in zip(DIRECTIONS, found, strict=True)}


def _rule(trace: Trace, cell: Cell, name: str, territory: Territory, index: int, change: Sequence[Exchanges]) -> Node:
    rule, own = territory.rules[index], (0, cell.sex - 1, cell.age)
    before, after = (float(exchanges[name][own]) for exchanges in change)
    formula = (name == "emigrants" and rule.how.emigrants_formula) or rule.how.formula
    if rule.target_year is not None:
        part = _difference(trace, cell, rule, _window(trace, rule), territory.keys(rule), change)
        terms = {direction: change[0][direction][own] for direction in DIRECTIONS}
        node = rule_node(trace, rule, before, after, formula, **terms, part=part)
        return node.over(part.numerator, part.denominator)
    if rule.hypothesis is None:
        note = Message("It keeps the value of {first}.", first=_window(trace, rule).years[0])
        return rule_node(trace, rule, before, after).noting(note if rule.how.only_keeps else "")
    if rule.how.area is None:
        return rule_node(trace, rule, before, after, formula, people=_given(trace, cell, rule))
    shared = _shared(trace, cell, name, rule, territory.keys(rule))
    if name == "emigrants" and rule.component == BALANCE and territory.residents is not None:
        share = leaving_key(territory.keys(rule), territory.residents)[0, 0, cell.age]
        note = Message(
            "With `anchor`, zones with few people of this age give fewer emigrants, and the others make it up."
        )
        shared["share"] = leaf(Message("The zone's share at this age"), share, note).adding(shared["share"])
    node = rule_node(trace, rule, before, after, formula, **shared)
    return node.over(shared["share"].numerator, shared["share"].denominator)


def _window(trace: Trace, rule: Rule) -> Window:
    return exchange_window(rule, trace.context.timeline)


def _over_step(trace: Trace, cell: Cell, what: str) -> str:
    last = cell.year + trace.context.step
    return Message(
        "{what} from {year} to {last}, {people} at the end", what=what, year=cell.year, last=last, people=cell.people
    )


def _exchange(trace: Trace, cell: Cell, name: str) -> Node:
    territory = _territory(trace, cell.zone)
    replayed = cache(partial(_replayed, trace, cell.year, territory))
    steps = [leaf(Message("Before any rule"), 0, Message("There is no exchange with abroad unless a rule gives some."))]
    for index, rule in enumerate(territory.rules):
        reached = rule.component in (name, BALANCE) and covers(rule.zones, 0) and holds(_window(trace, rule), cell)
        if reached and area_of(rule, territory.overseas)[0]:
            steps.append(_rule(trace, cell, name, territory, index, [replayed(index), replayed(index + 1)]))
    label = _over_step(trace, cell, Message("Immigrants") if name == "immigrants" else Message("Emigrants"))
    node = chain(label, steps).over(steps[-1].numerator, steps[-1].denominator)
    return confirmed(node, cell.of(trace.table("foreign_exchanges"), name), scale=1)


def immigrants(trace: Trace, cell: Cell) -> Node:
    return _exchange(trace, cell, "immigrants")


def emigrants(trace: Trace, cell: Cell) -> Node:
    return _exchange(trace, cell, "emigrants")


def foreign_balance(trace: Trace, cell: Cell) -> Node:
    label = _over_step(trace, cell, Message("Balance with abroad"))
    return balance(label, immigrants=(1, immigrants(trace, cell)), emigrants=(-1, emigrants(trace, cell)))
