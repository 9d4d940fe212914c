"""Programmes whose dwellings are not all lived in, or not at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.constraints.constraint import Constraint, Measure, Totals
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.rules.rule import Rule, RuleError

LIKELY_UPTAKE, LIKELY_DELAY = 0.4, 1  # across EPCI: see benchmarks/uptake.py


def fills_at_once(rule: Rule) -> bool:
    return rule.uptake == 1 and rule.delay == 0


def unfilled(extra: Floats, uptake: float, delay: int) -> Floats:
    """On each 1 January, what is not taken up of the `extra` dwellings, built above the trend during each year."""
    built = np.cumsum(np.r_[0, extra])
    return built - uptake * np.r_[np.zeros(delay), built][: len(built)]


def with_uptake(constraints: Sequence[Constraint], housing: Housing, usual: Totals) -> tuple[list[Constraint], Housing]:
    """A programme still builds its dwellings, but the stock has more that are not main homes, so fewer people come.

    It then goes on at the `usual` needs for as long as its delay, unless another rule takes over.
    """
    found, empty = [], np.zeros_like(housing.unfilled)
    for one in constraints:
        if fills_at_once(one.rule) or max(one.zones) >= usual.people.shape[1]:
            found.append(one)
            continue
        others = [other for other in constraints if other is not one and set(other.zones) & set(one.zones)]
        _refuse_unknown_trend(one, others)
        trend = {year: usual.of(Measure.DWELLINGS, one.zones, year) for year in usual.years[:-1]}
        extra = np.array([one.wanted.get(year, needs) - needs for year, needs in trend.items()])
        households = usual.households[usual.years.index(one.steps[0]), list(one.zones)]
        own = unfilled(extra, one.rule.uptake, one.rule.delay)
        empty[:, list(one.zones)] += np.outer(own, ratio(households, households.sum()))
        wanted = dict(one.wanted)
        for year in range(one.steps[-1] + 1, one.steps[-1] + 1 + one.rule.delay):
            if year not in trend or any(year in other.steps and not other.bound for other in others):
                break
            wanted[year] = trend[year]
        found.append(replace(one, wanted=wanted, steps=tuple(wanted)))
    return found, replace(housing, unfilled=empty)


def _refuse_unknown_trend(constraint: Constraint, others: Sequence[Constraint]) -> None:
    if constraint.inherited:
        problem = Message("`uptake` and `delay` cannot act on whole départements of a calibrated zoning")
        advice = Message("Use the zoning `departements`, or set `fit_to_benchmark = false`.")
        raise RuleError(constraint.rule, problem, advice)
    for other in others:
        if not fills_at_once(other.rule) and set(other.steps) & set(constraint.steps):
            problem = Message("{rule} has an `uptake` or a `delay` for the same dwellings", rule=str(other.rule.place))
            raise RuleError(constraint.rule, problem, Message("Keep them on one of the two."))


def refuse_overfilled(constraints: Sequence[Constraint], housing: Housing, totals: Totals) -> None:
    """Below the trend, the households that stay are housed in vacant dwellings and second homes, which may run out."""
    spare = housing.stock(totals.households)["dwellings"] - totals.households
    for one in constraints:
        if fills_at_once(one.rule) or max(one.zones) >= spare.shape[1]:
            continue
        if len(rows := np.flatnonzero((spare[:, list(one.zones)] < -1e-6).any(axis=1))):
            problem = Message(
                "it builds so far below the trend that no vacant dwelling or second home is left in {year}",
                year=totals.years[rows[0]],
            )
            raise RuleError(one.rule, problem, Message("Raise `uptake`, shorten `delay`, or build more."))
