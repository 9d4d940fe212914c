"""Mortality, fertility, birth-child ratios, headship and activity."""

from collections.abc import Callable

import numpy as np

from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import MOTHER_AGES, SEXES, TOP_AGE, ratio
from omphale_dag.model.quotients.fertility import birth_child_ratios, fertility_quotients
from omphale_dag.model.quotients.mortality import FIRST_SMOOTHED_AGE, OLD, Mortality, mortality_quotients
from omphale_dag.model.quotients.rates import reference_rates
from omphale_dag.results.explain.counts import census_cell, census_count, mean_events
from omphale_dag.results.explain.housing import headship_factors
from omphale_dag.results.explain.observed import registered_level
from omphale_dag.results.explain.period import estimated_fertility, estimated_mortality
from omphale_dag.results.explain.rules import quotient_rules, under_rules
from omphale_dag.results.explain.shrinkage import is_shrunk, shrunk_quotient, shrunk_ratio
from omphale_dag.results.explain.trace import CHILD_NAMES, Cell, Trace, in_year, yearly_over
from omphale_dag.results.explain.tree import Node, capped, chain, confirmed, derived, leaf, of_age, quotient

BOTH_SEXES, ALL_MOTHERS = SEXES.tolist(), MOTHER_AGES.tolist()
RATES = {"headship": ("heads", Message("Household heads")), "activity": ("labour", Message("Labour force"))}
Steps = Callable[[Trace, Cell], list[Node]]


def _fallback(trace: Trace, cell: Cell, result: Mortality) -> list[Node]:
    own = trace.position(cell.zone), cell.sex - 1, cell.age + 1
    if result.filled[own] == result.raw[own]:
        return []
    everywhere = (slice(None), *own[1:])
    deaths = leaf(Message("Deaths in all zones, yearly mean"), trace.observed("mean_deaths").array[everywhere].sum())
    people = leaf(Message("Population of all zones"), result.exposed[everywhere].sum())
    node = quotient(Message("Fallback on the whole territory"), result.filled[own], deaths=deaths, population=people)
    note = Message("From age {age}, a quotient of 0 is replaced.", age=FIRST_SMOOTHED_AGE)
    return [node.changing(result.raw[own]).noting(note)]


def _smoothing(trace: Trace, cell: Cell, result: Mortality) -> Node:
    own = trace.position(cell.zone), cell.sex - 1
    raw, filled, fitted = (stage[own][OLD] for stage in (result.raw, result.filled, result.smoothed))
    points = [
        of_age(
            age, used, "" if found else Message("The whole territory's.") if used else Message("Left out of the fit.")
        )
        for age, found, used in zip(range(FIRST_SMOOTHED_AGE, TOP_AGE + 1), raw, filled, strict=True)
    ]
    offset, label = cell.age - FIRST_SMOOTHED_AGE, Message("Smoothing")
    if not fitted.all():
        return leaf(label, fitted[offset], Message("There is no death to fit a line to.")).changing(filled[offset])
    line = {"level": np.log(fitted[0]), "slope": np.log(fitted[1] / fitted[0]), "age": cell.age}
    node = derived(label, fitted[offset], f"exp({{level}} + {{slope}} × ({{age}} − {FIRST_SMOOTHED_AGE}))", **line)
    note = Message("The least-squares line through the logarithms of the quotients below.")
    return node.changing(filled[offset]).noting(note).adding(*points)


def observed_mortality(trace: Trace, cell: Cell) -> list[Node]:
    result = mortality_quotients(
        *(trace.observed(n).array for n in ("mean_deaths", "census_population", "mean_births"))
    )
    own = trace.position(cell.zone), cell.sex - 1, cell.age + 1
    deaths = mean_events(
        trace, "deaths", Message("Deaths of {people}", people=cell.people), cell.zone, [cell.sex], [cell.age]
    )
    if cell.age < 0:
        label = Message("Births of {children}", children=CHILD_NAMES[cell.sex])
        exposed = {"births": mean_events(trace, "births", label, cell.zone, [cell.sex], ALL_MOTHERS)}
    else:
        exposed = {"population": census_cell(trace, cell)}
    steps = [quotient(Message("Observed quotient"), result.raw[own], deaths=deaths, **exposed)]
    if cell.age >= FIRST_SMOOTHED_AGE:
        steps += [*_fallback(trace, cell, result), _smoothing(trace, cell, result)]
    return steps + capped(result.smoothed[own], result.quotients[own])


def observed_fertility(trace: Trace, cell: Cell) -> list[Node]:
    quotients, _ = fertility_quotients(*(trace.zone_array(n, cell.zone) for n in ("mean_births", "census_population")))
    label = Message("Births to mothers {aged}", aged=cell.aged)
    if cell.age == ALL_MOTHERS[0]:
        label = Message("{label} and under", label=label)
    if cell.age == ALL_MOTHERS[-1]:
        label = Message("{label} and over", label=label)
    births = mean_events(trace, "births", label, cell.zone, BOTH_SEXES, [cell.age])
    value = quotients[0, ALL_MOTHERS.index(cell.age)]
    return [quotient(Message("Observed quotient"), value, births=births, women=census_cell(trace, cell))]


def _observed_rate(family: str) -> Steps:
    kind, label = RATES[family]

    def steps(trace: Trace, cell: Cell) -> list[Node]:
        arrays = (trace.zone_array(name, cell.zone) for name in (f"census_{kind}", "census_population"))
        rates, _ = reference_rates(next(arrays), next(arrays), family)
        members = census_count(trace, kind, joined(", ", [label, cell.people]), cell.zone, [cell.sex], [cell.age])
        people = census_cell(trace, cell)
        raw = quotient(
            Message("Observed rate"), ratio(members.value, people.value), **{kind: members}, population=people
        )
        rate = rates[0, cell.sex - 1, cell.age]
        return [raw, *capped(raw.value, rate, Message("A rate above 1 is set to 1."))]

    return steps


def _carried(trace: Trace, cell: Cell, component: str, table: str, made: Steps) -> Node:
    """A reference quotient and, in a scenario, what its rules make of it."""
    name = {
        "mortality": Message("Mortality quotient of {people}", people=cell.people),
        "fertility": Message("Fertility quotient of {people}", people=cell.people),
        "headship": Message("Headship rate of {people}", people=cell.people),
        "activity": Message("Activity rate of {people}", people=cell.people),
    }[component]
    is_mean = trace.job.scenario is None and component not in RATES
    label = yearly_over(name, trace.context.window) if is_mean else in_year(name, cell.year)
    shrunk = is_shrunk(trace, table)
    reference = trace.observed(table) if shrunk else trace.table(table)
    steps = made(trace, cell)
    steps[-1] = confirmed(steps[-1], cell.of(reference))
    if trace.job.scenario is None:
        return chain(label, steps)
    if shrunk:
        steps += shrunk_quotient(trace, cell, component, steps[-1].value)
    start, sources = trace.zone_array(table, cell.zone), dict[str, object]()
    if component == "headship":
        calibration, start, sources = headship_factors(trace, cell, start)
        steps += calibration
    rules = quotient_rules(trace, cell, component, start, **sources) + registered_level(trace, cell, component)
    return confirmed(under_rules(label, steps, rules), cell.of(trace.table(f"projected_{component}")))


def mortality(trace: Trace, cell: Cell) -> Node:
    made = observed_mortality if trace.uses_flows else estimated_mortality
    return _carried(trace, cell, "mortality", "mortality_quotients", made)


def fertility(trace: Trace, cell: Cell) -> Node:
    made = observed_fertility if trace.uses_flows else estimated_fertility
    return _carried(trace, cell, "fertility", "fertility_quotients", made)


def headship(trace: Trace, cell: Cell) -> Node:
    return _carried(trace, cell, "headship", "headship_rates", _observed_rate("headship"))


def activity(trace: Trace, cell: Cell) -> Node:
    return _carried(trace, cell, "activity", "activity_rates", _observed_rate("activity"))


def birth_child_ratio(trace: Trace, cell: Cell) -> Node:
    stored = cell.of(trace.observed("birth_child_ratios"))
    label = Message("Birth-child ratio at age {age}", age=cell.age)
    births, people = (trace.zone_array(name, cell.zone) for name in ("mean_births", "census_population"))
    observed = quotient(
        Message("Observed ratio"),
        birth_child_ratios(births, people, trace.context.step)[0][0, cell.age],
        children=census_count(
            trace, "population", Message("Children {aged}", aged=cell.aged), cell.zone, BOTH_SEXES, [cell.age]
        ),
        births=mean_events(trace, "births", Message("Births"), cell.zone, BOTH_SEXES, ALL_MOTHERS),
    )
    steps = [confirmed(observed, stored)]
    if is_shrunk(trace, "birth_child_ratios"):
        steps.append(shrunk_ratio(trace, cell, stored))
    return chain(label, steps).noting(Message("It is the same for both sexes, and in every year."))
