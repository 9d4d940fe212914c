"""A zone's households, and the dwellings that it needs."""

from functools import partial
from typing import Any

import numpy as np

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.model.housing.households import ON_ODDS, with_odds
from omphale_dag.model.housing.needs import PARTS, Housing
from omphale_dag.pipeline.context import Context
from omphale_dag.results.explain.rules import covers
from omphale_dag.results.explain.trace import Cell, Trace, aged
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf, quotient, total

HEAD_AGES = ((0, 29), (30, 44), (45, 59), (60, 74), (75, 99))


def headship_factors(trace: Trace, cell: Cell, reference: Floats) -> tuple[list[Node], Floats, dict[str, object]]:
    """The calibration to `logements`, the zone's rates after it, and what replaying its rules needs."""
    stored, written = trace.table("headship_factors").select(zone=[cell.zone]), trace.context.scenario.rules
    by_rule = dict(zip(stored.axes["rule"], stored.array, strict=True))
    factor = by_rule.pop(0)[0]
    rates, own = with_odds(reference, factor), (0, cell.sex - 1, cell.age)
    node = derived(Message("Calibration to logements"), rates[own], ON_ODDS, x=reference[own], factor=factor[0])
    note = Message(
        "The factor, on the odds of all the zone's rates, gives the first year as many households as main homes."
    )
    nodes = [node.changing(reference[own]).noting(note)] if factor[0] != 1 else []
    return (
        nodes,
        rates,
        {"factors": {written[number - 1].place: values for number, values in by_rule.items() if number > 0}},
    )


def _people(trace: Trace, zone: str, year: int) -> Node:
    label = Message("People on 1 January {year}", year=year)
    return leaf(label, trace.zone_array("population", zone, year=[year]).sum())


def _households(trace: Trace, zone: str, year: int) -> Node:
    label = Message("Households on 1 January {year}", year=year)
    node = leaf(label, trace.zone_array("households", zone, year=[year]).sum())
    return node.citing("households", Cell(zone, 2, 0, year))


def _why_rates_change(trace: Trace, zone: str) -> str:
    rules = [str(rule.place) for rule in trace.rules("headship") if covers(rule.zones, trace.position(zone))]
    if not rules:
        return Message("No rule changes the rates, so they are frozen.")
    return Message("The rates follow {rules}.", rules=listed(rules))


def households(trace: Trace, cell: Cell) -> Node:
    people, heads = (trace.zone_array(name, cell.zone, year=[cell.year]) for name in ("population", "households"))
    groups = []
    for first, last in HEAD_AGES:
        count, among = (float(x[..., first : last + 1].sum()) for x in (heads, people))
        terms = {"people": among, "headship": count / among if among else 0}
        label = Message("Headed by people {ages}", ages=aged(first, last))
        groups.append(derived(label, count, "{people} × {headship}", **terms))
    node = confirmed(total(Message("Households on 1 January {year}", year=cell.year), groups), heads.sum())
    plan = trace.context.plan.households.dwellings
    if plan and plan.has_backlog and (rehoused := hypothesis(trace, "rehoused", cell.zone, cell.year)):
        note = Message("These include {rehoused:,.0f} households that the backlog has given a home.", rehoused=rehoused)
        node = node.noting(note)
    return node.noting(_why_rates_change(trace, cell.zone)).noting(Message("Ask for headship to see one sex and age."))


def household_size(trace: Trace, cell: Cell) -> Node:
    people, homes = _people(trace, cell.zone, cell.year), households(trace, cell)
    size = people.value / homes.value if homes.value else 0
    node = quotient(Message("Mean household size in {year}", year=cell.year), size, people=people, households=homes)
    return confirmed(node, np.nan_to_num(cell.of(trace.table("indicators"), "household_size")))


def building_years(context: Context) -> range:
    return range(context.job.cycle, context.timeline.horizon)


def hypothesis(trace: Trace, name: str, zone: str, year: int) -> float:
    """A field or a property of the scenario's `Housing`."""
    housing: Housing = trace.gathered("housing_needs", "housing")
    return float(getattr(housing, name)[year - trace.job.cycle, trace.position(zone)])


def _stock(trace: Trace, zone: str, year: int) -> Node:
    given = partial(hypothesis, trace, zone=zone, year=year)
    homes, template = _households(trace, zone, year), "{households} / (1 − {vacancy} − {second_homes})"
    terms = {name: given(name) for name in ("vacancy", "second_homes")}
    counts = given("vacant_count") + given("second_home_count")
    if counts:
        terms["given_as_counts"] = counts
        template = "({households} + {given_as_counts}) / (1 − {vacancy} − {second_homes})"
    value = (homes.value + counts) * given("per_household")
    if unfilled := given("unfilled"):
        terms["not_taken_up"] = unfilled
        template += " + {not_taken_up}"
        value += unfilled
    return derived(Message("Dwellings on 1 January {year}", year=year), value, template, households=homes, **terms)


def housing_needs(trace: Trace, cell: Cell) -> Node:
    stored, zone, years = trace.table("housing_needs"), cell.zone, (cell.year, cell.year + 1)
    if np.isnan(cell.of(stored, "total")):
        problem = Message("{zone!r} has no shares of the stock", zone=zone)
        raise InputError(Fault(problem, Message("Give them under [dwellings]."), value=zone))

    def given(name: str, year: int) -> float:
        return hypothesis(trace, name, zone, year)

    def change(label: str, share: str, count: str) -> Node:
        terms: dict[str, Any] = {"share0": given(share, years[0]), "stock0": before.value}
        terms |= {"share1": given(share, years[1]), "stock1": after}
        value = terms["share1"] * after.value - terms["share0"] * before.value
        template = "{share1} × {stock1} − {share0} × {stock0}"
        if any(given(count, year) for year in years):
            terms |= {"count0": given(count, years[0]), "count1": given(count, years[1])}
            value += terms["count1"] - terms["count0"]
            template += " + {count1} − {count0}"
        if any(given("unfilled", year) for year in years):
            more = unfilled(share, count, years[1], after.value) - unfilled(share, count, years[0], before.value)
            note = Message("Beyond the usual share.")
            terms["not_taken_up"] = leaf(Message("From dwellings that are not taken up"), more, note)
            value += more
            template += " + {not_taken_up}"
        return derived(label, value, template, **terms)

    def unfilled(share: str, count: str, year: int, stock: float) -> float:
        """The part of them that is of one kind, less what the share has already counted."""
        usual = stock - given("unfilled", year)
        others = usual - _households(trace, zone, year).value
        part = (given(share, year) * usual + given(count, year)) / others if others > 1e-6 else share == "vacancy"
        return given("unfilled", year) * (part - given(share, year))

    def own_households(year: int) -> Node:
        homes = _households(trace, zone, year)
        if not (rehoused := given("rehoused", year)):
            return homes
        label = Message("Households in {year}, without the backlog", year=year)
        return derived(label, homes.value - rehoused, "{households} − {backlog}", households=homes, backlog=rehoused)

    before, after = (_stock(trace, zone, year) for year in years)
    people0, people1 = (_people(trace, zone, year) for year in years)
    homes0, homes1 = map(own_households, years)
    size = people1.value / homes1.value if homes1.value else np.inf
    renewal = given("renewal", cell.year)
    backlog = given("rehoused", years[1]) - given("rehoused", years[0])
    parts = [
        derived(
            Message("Population growth"), (people1.value - people0.value) / size, "({people1} − {people0}) / {size}",
            people1=people1, people0=people0, size=leaf(Message("Mean household size in {year}", year=years[1]), size),
        ),
        derived(
            Message("Smaller households"), people0.value / size - homes0.value, "{people0} / {size} − {households0}",
            people0=people0.value, size=size, households0=homes0,
        ).noting(_why_rates_change(trace, zone)),
        derived(Message("Renewal"), renewal * before.value, "{renewal} × {stock0}", renewal=renewal, stock0=before),
        change(Message("Vacancy"), "vacancy", "vacant_count"),
        change(Message("Second homes"), "second_homes", "second_home_count"),
        leaf(Message("Backlog"), backlog, Message("The year's share of the scenario's backlog.")),
    ]  # fmt: skip
    parts = [confirmed(node, cell.of(stored, name), after.value) for node, name in zip(parts, PARTS, strict=True)]
    return confirmed(
        total(Message("Dwellings to build in {year}", year=cell.year), parts), cell.of(stored, "total"), after.value
    )


def break_even(trace: Trace, cell: Cell) -> Node:
    needs = housing_needs(trace, cell)
    growth = leaf(needs.children[0].label, needs.children[0].value)
    label = Message("Dwellings for one more household")
    each = leaf(label, hypothesis(trace, "per_household", cell.zone, cell.year + 1))
    each = each.noting(Message("With the vacant dwellings and second homes that go by shares of the stock."))
    value, template = needs.value - growth.value * each.value, "{total} − {growth} × {each}"
    terms: dict[str, Any] = {"total": needs, "growth": growth, "each": each}
    before, after = (hypothesis(trace, "unfilled", cell.zone, year) for year in (cell.year, cell.year + 1))
    if after != before:
        terms["not_taken_up"] = after - before
        template += " − {not_taken_up}"
    node = derived(Message("Break-even in {year}", year=cell.year), value - (after - before), template, **terms)
    return confirmed(node, cell.of(trace.table("housing_needs"), "break_even"), abs(growth.value))
