"""A budget of land, as a figure for each year in which it can act."""

from dataclasses import replace

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.constraints.constraint import Bound, Constraint, Totals
from omphale_dag.model.housing.land import allowances
from omphale_dag.model.rules.rule import Rule, RuleError


def spread(constraint: Constraint, totals: Totals) -> Constraint:
    """What the other years, business and facilities leave goes to dwellings.

    An equality gives each year the same part. A bound follows the needs in `totals`, so one that they meet over the
    whole period changes nothing.
    """
    budget, steps = constraint.budget, constraint.steps
    if budget is None or max(constraint.zones) >= totals.people.shape[1]:
        return constraint
    fixed = budget.land.at(steps, constraint.zones).fixed.sum(axis=1)
    past = sum(totals.reached(constraint, year) for year in budget.projected if year not in steps)
    left = left_for_dwellings(constraint.rule, budget.hectares, sum(budget.earlier.values()) + past + fixed.sum())
    parts = np.full(len(steps), left / len(steps))
    if constraint.bound is not Bound.EQUAL:
        parts = allowances(np.array([totals.reached(constraint, year) for year in steps]) - fixed, left)
    return replace(constraint, wanted=dict(zip(steps, (fixed + parts).tolist(), strict=True)))


def left_for_dwellings(rule: Rule, hectares: float, taken: float) -> float:
    if taken > hectares + 1e-9 and not rule.at_least:
        problem = Message(
            "its past years, business and facilities take {taken:,.1f} hectares, and its budget is {hectares:,.1f}",
            taken=taken,
            hectares=hectares,
        )
        raise RuleError(rule, problem, Message("Raise the budget, or lower `business` and `facilities` under [land]."))
    return max(hectares - taken, 0)
