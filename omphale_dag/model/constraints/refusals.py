"""What to say of constraints that cannot be met, and the contradictions that show without projecting."""

from collections.abc import Callable, Sequence
from itertools import permutations

from omphale_dag.errors import listed
from omphale_dag.messages import Message, joined
from omphale_dag.model.constraints.agenda import no_neighbours
from omphale_dag.model.constraints.constraint import SIZE_PRECISION, Bound, Constraint, Measure, Role, Totals
from omphale_dag.model.rules.rule import RuleError


def _contradicting(problem: str, constraint: Constraint, others: Sequence[Constraint]) -> RuleError | None:
    """The refusal that names the other rules on the same zones and steps, if there are any."""
    rivals = dict.fromkeys(
        str(other.rule.place)
        for other in others
        if other.number != constraint.number
        and set(other.zones) & set(constraint.zones)
        and set(other.steps) & set(constraint.steps)
    )
    if not rivals:
        return None
    problem = Message("{problem}: it contradicts {rules}", problem=problem, rules=listed(rivals))
    return RuleError(constraint.rule, problem, Message("Give them other years or figures."))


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
    acting = [other for other in started if year in other.steps]
    if fixed and set(constraint.area) <= {zone for other in acting for zone in other.zones}:
        advice.append(
            Message('Calibration fixes the size of whole départements, unless newcomers_from = "rest_of_france".')
        )
    return _contradicting(problem, constraint, acting) or RuleError(constraint.rule, problem, joined(" ", advice), zone)


def of_size(constraint: Constraint, reach: Callable[[], Sequence[float]], others: Sequence[Constraint]) -> RuleError:
    ((year, wanted),) = constraint.wanted.items()
    problem = Message(
        "its target of {wanted:,.0f} ({measure}) in {year} cannot be reached",
        wanted=wanted,
        measure=str(constraint.measure),
        year=year,
    )
    if contradiction := _contradicting(problem, constraint, others):
        return contradiction
    low, high = reach()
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
    return RuleError(constraint.rule, problem, joined(" ", advice))


def refuse_contradictions(constraints: Sequence[Constraint]) -> None:
    for constraint in constraints:
        if constraint.givers == "neighbours" and not constraint.inherited and constraint.area == constraint.zones:
            raise no_neighbours(constraint)
        _refuse_larger_parts(constraint, constraints)
    for other, constraint in permutations(constraints, 2):
        if other.number == constraint.number:
            continue
        if constraint.zones == other.zones and (year := _clash(constraint, other)) is not None:
            raise _contradiction(constraint, [other], year)
        if _share_neighbours(constraint, other) and constraint.givers != other.givers:
            problem = Message(
                "it contradicts {rule}, which has the same neighbours, and another `newcomers_from`",
                rule=str(other.rule.place),
            )
            raise RuleError(constraint.rule, problem, Message("Give both the same."))


def _contradiction(constraint: Constraint, others: Sequence[Constraint], year: int) -> RuleError:
    rules = listed(dict.fromkeys(str(other.rule.place) for other in others))
    advice = Message("Give them other years or figures.")
    return RuleError(constraint.rule, Message("it contradicts {rule} in {year}", rule=rules, year=year), advice)


def _refuse_larger_parts(whole: Constraint, constraints: Sequence[Constraint]) -> None:
    """Places inside another cannot have more people, or build more, than it does."""
    if len(whole.zones) == 1 or whole.bound is Bound.AT_LEAST or whole.measure is Measure.GROWTH:
        return
    inside = [one for one in constraints if one.measure is whole.measure and set(one.zones) < set(whole.zones)]
    inside.sort(key=lambda one: -len(one.zones))
    for year, wanted in whole.wanted.items():
        floors = [one for one in inside if year in one.wanted and one.bound is not Bound.AT_MOST]
        apart: list[Constraint] = []
        for part in floors:
            if part.wanted[year] > wanted:
                raise _contradiction(whole, [part], year)
            if all(set(part.zones).isdisjoint(other.zones) for other in apart):
                apart.append(part)
        if sum(part.wanted[year] for part in apart) > wanted * (1 + SIZE_PRECISION):
            raise _contradiction(whole, apart, year)


def _clash(one: Constraint, other: Constraint) -> int | None:
    """Of two on one place, the first year in which `one` needs more than `other` allows, or one factor has two aims."""
    years = sorted(one.wanted.keys() & other.wanted.keys())
    if one.measure is other.measure:
        binding = one.bound is not Bound.AT_MOST and other.bound is not Bound.AT_LEAST
        return next((year for year in years if binding and one.wanted[year] > other.wanted[year]), None)
    yearly = not one.measure.is_size and not other.measure.is_size
    return years[0] if years and yearly and one.bound is other.bound is Bound.EQUAL else None


def _share_neighbours(one: Constraint, other: Constraint) -> bool:
    if not (one.givers and other.givers) or one.inherited or other.inherited:
        return False
    nested = set(one.zones) < set(other.zones) or set(other.zones) < set(one.zones)
    return not nested and bool(set(one.area) & set(other.area))
