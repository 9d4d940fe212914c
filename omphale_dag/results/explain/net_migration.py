"""The net migration model's quotients: from the cohorts' residuals, through the method, to the rules."""

from dataclasses import dataclass

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.net_migration import methods, settings
from omphale_dag.model.net_migration.residuals import LAST_END_AGE, Residuals
from omphale_dag.model.quotients.smoothing import moving_median
from omphale_dag.model.rules.rule import Rule
from omphale_dag.results.explain.period import estimated, own_reference, period_people
from omphale_dag.results.explain.rules import quotient_rules, under_rules
from omphale_dag.results.explain.smoothing import median_then_mean
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, confirmed, derived, leaf, quotient

SMOOTHED = Message("Method smoothed")
BANDS = {
    "A": Message("the peaks of youth are given back, working up from A"),
    "B": Message("the peaks of youth are given back, working down from C"),
    "C": Message("median_mean is kept"),
    "D": Message("there is no migration"),
}


@dataclass(frozen=True)
class Cohorts:
    """The residuals of a cell's zone and sex."""

    trace: Trace
    cell: Cell
    residuals: Residuals

    def at(self, series: Floats, age: int) -> float:
        """From a series by zone, sex and age from -1."""
        return float(series[0, self.cell.sex - 1, age + 1])

    def residual(self, end_age: int) -> Node:
        """G of the cohort that has this age at the period's end."""
        trace, residuals, own = self.trace, self.residuals, (0, self.cell.sex - 1, end_age)
        lived = min(residuals.years, end_age + 1)
        start = period_people(trace, self.cell.but(age=end_age - lived, year=trace.job.cycle - lived))
        counted = period_people(trace, self.cell.but(age=end_age, year=trace.job.cycle))
        label = Message("Its survival to {cycle}", cycle=trace.job.cycle)
        survival = leaf(label, ratio(residuals.expected[own], start.value))
        label = Message("Expected without migration")
        expected = derived(label, residuals.expected[own], "{start} × {survival}", start=start, survival=survival)
        label, value = (
            Message("G, the residual of the cohort aged {end_age} in {cycle}", end_age=end_age, cycle=trace.job.cycle),
            residuals.by_end_age[own],
        )
        if counted.value > 0 and expected.value > 0:
            return quotient(label, value, counted=confirmed(counted, residuals.counted[own]), expected=expected)
        note = Message("Fallback: the cohort is empty at one end, so its migration is taken as nil.")
        return leaf(label, value, note).adding(counted, expected).over(counted.value, expected.value)


def _from_residuals(label: str, value: float, template: str, **terms: Node) -> Node:
    first = next(iter(terms.values()))
    return derived(label, value, template, **terms).over(first.numerator, first.denominator)


def _newborns(cohorts: Cohorts, quotients: Floats) -> Node:
    value, years = cohorts.at(quotients, -1), cohorts.residuals.years
    if years == 2:
        older = leaf(Message("The quotient at age {other}", other=0), cohorts.at(quotients, 0))
        return _from_residuals(SMOOTHED, value, "{G} / (1 + {older}) − 1", G=cohorts.residual(1), older=older)
    note = Message("The children below over those expected, once their migration from age 0 on is allowed for, less 1.")
    children = [cohorts.residual(age) for age in methods.COUNTED_CHILDREN if age < years]
    counted, expected = (sum(getattr(child, term) for child in children) for term in ("numerator", "denominator"))
    return leaf(SMOOTHED, value, note).adding(*children).over(counted, expected)


def _smoothed(cohorts: Cohorts, quotients: Floats) -> Node:
    """Each age reads the cohort whose period is centred on it."""
    age, years = cohorts.cell.age, cohorts.residuals.years
    value, end_age = cohorts.at(quotients, age), age + years - years // 2
    if age < 0 and years > 1:
        return _newborns(cohorts, quotients)
    if age < years // 2 - 1:
        return _from_residuals(SMOOTHED, value, f"{{G}} ^ (1 / {2 * age + 3}) − 1", G=cohorts.residual(2 * age + 2))
    if end_age + 1 - years % 2 > LAST_END_AGE:
        note = Message("No cohort is followed past age {age}, so the quotient is 0.", age=LAST_END_AGE)
        return leaf(SMOOTHED, value, note)
    if years % 2:
        return _from_residuals(SMOOTHED, value, f"{{G}} ^ (1 / {years}) − 1", G=cohorts.residual(end_age))
    pair = {"G1": cohorts.residual(end_age), "G2": cohorts.residual(end_age + 1)}
    return _from_residuals(SMOOTHED, value, f"({{G1}} × {{G2}}) ^ (1 / {2 * years}) − 1", **pair)


def _raw(cohorts: Cohorts, quotients: Floats, first_age: int) -> Node:
    """An age outside the smoothed ones takes what the other ages leave of a cohort's residual."""
    age, years, label = cohorts.cell.age, cohorts.residuals.years, Message("Method raw")
    if age > methods.LAST_RAW_AGE:
        return leaf(label, cohorts.at(quotients, age), Message("It is 0 above age {age}.", age=methods.LAST_RAW_AGE))
    start = age if age < first_age else age - years + 1
    others = {
        f"q{i + 1}": leaf(Message("The quotient at age {other}", other=other), cohorts.at(quotients, other))
        for i, other in enumerate(other for other in range(start, start + years) if other != age)
    }
    template = " / ".join(["{G}", *(f"(1 + {{{name}}})" for name in others)]) + " − 1"
    return _from_residuals(label, cohorts.at(quotients, age), template, G=cohorts.residual(start + years), **others)


def _composite(age: int, value: float, bounds: dict[str, int]) -> Node:
    passed = [name for name, bound in bounds.items() if age > bound]
    named = ", ".join(f"{name} = {bound}" for name, bound in bounds.items())
    where = Message("above {last}", last=passed[-1]) if passed else Message("up to the first")
    rule = BANDS[passed[-1] if passed else "C"]
    label = Message("Method composite")
    node = leaf(label, value, Message("With the bounds {named}: {where}, {rule}.", named=named, where=where, rule=rule))
    near = any(abs(age - bound) < 3 for bound in bounds.values())
    return node.noting(Message("Within two ages of a bound, its two sides are blended.")) if near else node


def _estimation(trace: Trace, cell: Cell) -> list[Node]:
    found, choice = estimated(trace, [trace.position(cell.zone)]), own_reference(trace).choice
    cohorts, years = Cohorts(trace, cell, found.residuals), found.residuals.years
    if choice.method == "raw":
        first = settings.first_age(years, choice.first_age)
        if not first <= cell.age < first + years:
            return [_raw(cohorts, found.net_migration, first)]
    factors = methods.smoothed(found.residuals)
    steps = [_smoothed(cohorts, factors - 1)]
    if choice.method in ("median_mean", "composite"):
        mean = methods.median_mean(found.residuals)
        steps += median_then_mean(cell, factors - 1, moving_median(factors) - 1, mean - 1)
    if choice.method == "composite":
        value, bounds = cohorts.at(found.net_migration, cell.age), settings.bounds(years, choice.bounds)
        steps.append(_composite(cell.age, value, bounds).changing(steps[-1].value))
    return steps


def net_migration(trace: Trace, cell: Cell) -> Node:
    def borrowed(rule: Rule) -> Floats:
        return estimated(trace, rule.from_zones or [trace.position(cell.zone)], rule.from_period).net_migration

    steps = _estimation(trace, cell)
    steps[-1] = confirmed(steps[-1], cell.of(trace.table("net_migration_reference")), scale=1)
    reference = trace.zone_array("net_migration_reference", cell.zone)
    rules = quotient_rules(trace, cell, "net_migration", reference, estimated=borrowed)
    label = Message("Net migration quotient of {people} in {year}", people=cell.people, year=cell.year)
    node = under_rules(label, steps, rules)
    return confirmed(node, cell.of(trace.table("net_migration_quotients")), scale=1)
