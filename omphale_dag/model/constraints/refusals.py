"""What to say of constraints that cannot be met, and the contradictions that show without projecting."""

from collections.abc import Sequence
from itertools import permutations

from omphale_dag.errors import listed
from omphale_dag.messages import Message, joined
from omphale_dag.model.constraints.agenda import no_neighbours
from omphale_dag.model.constraints.constraint import Bound, Constraint, Role, Totals
from omphale_dag.model.rules.rule import RuleError


def _contradicting(problem: str, constraint: Constraint, others: Sequence[Constraint]) -> str:
    """Name the other rules on the same zones and steps, if there are any."""
    rivals = dict.fromkeys(
        str(other.rule.place)
        for other in others
        if other.number != constraint.number
        and set(other.zones) & set(constraint.zones)
        and set(other.steps) & set(constraint.steps)
    )
    return Message("{problem}: it contradicts {rules}", problem=problem, rules=listed(rivals)) if rivals else problem


def in_step(constraint: Constraint, year: int, totals: Totals, started: Sequence[Constraint], fixed: bool) -> RuleError:
    zone = constraint.moved[0] if len(constraint.moved) == 1 else None
    if constraint.role is Role.GIVES:
        problem = Message("its newcomers cannot all come from where it says in {year}", year=year)
        return RuleError(constraint.rule, problem, Message("Change `newcomers_from`."), zone)
    problem = Message(
        "{wanted:,.6g} ({measure}) cannot be reached in {year}",
        wanted=constraint.wanted[year],
        measure=str(constraint.measure),
        year=year,
    )
    advice = [Message("Scaling the moves gives {reached:,.6g} at best.", reached=totals.reached(constraint, year))]
    if fixed:
        advice.append(
            Message('Calibration fixes the size of whole départements, unless newcomers_from = "rest_of_france".')
        )
    acting = [other for other in started if year in other.steps]
    return RuleError(constraint.rule, _contradicting(problem, constraint, acting), joined(" ", advice), zone)


def of_size(constraint: Constraint, reach: Sequence[float], others: Sequence[Constraint]) -> RuleError:
    ((year, wanted),) = constraint.wanted.items()
    low, high = reach
    problem = Message(
        "its target of {wanted:,.0f} ({measure}) in {year} cannot be reached",
        wanted=wanted,
        measure=str(constraint.measure),
        year=year,
    )
    advice = [
        Message(
            "From no arrivals to 50 times as many, the reachable range is {low:,.0f} to {high:,.0f}.",
            low=low,
            high=high,
        )
    ]
    if others:
        advice.append(Message("That is with the other targets and programmes as they stand."))
    if high - low < 1:
        advice.append(Message("Nobody arrives in its window, or calibration fixes its size: see `newcomers_from`."))
    return RuleError(constraint.rule, _contradicting(problem, constraint, others), joined(" ", advice))


def refuse_contradictions(constraints: Sequence[Constraint]) -> None:
    for constraint in constraints:
        if constraint.givers == "neighbours" and not constraint.inherited and constraint.area == constraint.zones:
            raise no_neighbours(constraint)
    for other, constraint in permutations(constraints, 2):
        if other.number == constraint.number:
            continue
        if (year := _clash(constraint, other)) is not None:
            problem = Message("it contradicts {rule} in {year}", rule=str(other.rule.place), year=year)
            advice = Message("Give them other years or figures, or make one a bound, with `at_most` or `at_least`.")
            raise RuleError(constraint.rule, problem, advice)
        if _share_neighbours(constraint, other) and constraint.givers != other.givers:
            problem = Message(
                "it contradicts {rule}, which has the same neighbours, and another `newcomers_from`",
                rule=str(other.rule.place),
            )
            raise RuleError(constraint.rule, problem, Message("Give both the same."))


def _clash(inner: Constraint, outer: Constraint) -> int | None:
    """The first year in which a place must have more than one that holds it, or one factor must meet two figures."""
    same_place = inner.zones == outer.zones
    if not (same_place or (inner.measure.is_size and set(inner.zones) < set(outer.zones))):
        return None
    years = sorted(inner.wanted.keys() & outer.wanted.keys())
    if inner.measure is outer.measure:
        binding = inner.bound is not Bound.AT_MOST and outer.bound is not Bound.AT_LEAST
        return next((year for year in years if binding and inner.wanted[year] > outer.wanted[year]), None)
    yearly = not inner.measure.is_size and not outer.measure.is_size
    return years[0] if years and yearly and inner.bound is outer.bound is Bound.EQUAL else None


def _share_neighbours(one: Constraint, other: Constraint) -> bool:
    if not (one.givers and other.givers) or one.inherited or other.inherited:
        return False
    nested = set(one.zones) < set(other.zones) or set(other.zones) < set(one.zones)
    return not nested and bool(set(one.area) & set(other.area))
