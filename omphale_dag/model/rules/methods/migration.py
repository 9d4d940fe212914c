"""Methods on internal migration. Each returns one step's emigration quotients, for the cells of its window.

One that steers returns a measure instead, with the figure that the rule gives it.
"""

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Timeline
from omphale_dag.model.constraints.constraint import Measure
from omphale_dag.model.constraints.uptake import fills_at_once
from omphale_dag.model.rules.methods.declaration import declare
from omphale_dag.model.rules.migration_rules import Moves
from omphale_dag.model.rules.rule import WINDOW, Rule, RuleError, Window

MIGRATION = "internal_migration"
LONGEST_PAST = 50  # years of a budget before the cycle
BETWEEN_ZONES = (*WINDOW, "destination")


@declare(MIGRATION, "hold", window=BETWEEN_ZONES, steady=True, only_keeps=True, formula="{x0}")
def hold(rule: Rule, at: Moves) -> Floats:
    return at.first


@declare(MIGRATION, "override", passing=True, required=("hypothesis",), window=BETWEEN_ZONES, formula="{h}")
def override(rule: Rule, at: Moves) -> Floats:
    return at.hypothesis()


def _check_scale(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    if rule.scale < 0 and rule.shift <= 0:
        problem = Message("its scale, {scale:g}, makes quotients negative", scale=rule.scale)
        raise RuleError(rule, problem, Message("Give a scale of 0 or more."))


@declare(
    MIGRATION,
    "affine",
    passing=True,
    one_of=("scale", "shift"),
    window=BETWEEN_ZONES,
    check=_check_scale,
    steady=True,
    formula="{scale} × {x0} + {shift}",
)
def affine(rule: Rule, at: Moves) -> Floats:
    return rule.scale * at.first + rule.shift


@declare(MIGRATION, "cancel", passing=True, window=BETWEEN_ZONES, steady=True)
def cancel(rule: Rule, at: Moves) -> Floats:
    return np.zeros(len(at.first))


def is_size(rule: Rule) -> bool:
    """Whether a rule that steers aims at one year's size, and not at something in every year."""
    return bool(rule.population or rule.households)


def _check_target(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    if rule.target_year is not None and not timeline.start < rule.target_year <= timeline.horizon:
        advice = Message(
            "Give a `target_year` from {first} to the horizon, {horizon}.",
            first=timeline.start + 1,
            horizon=timeline.horizon,
        )
        problem = Message("its target_year, {year}, is outside the projection", year=rule.target_year)
        raise RuleError(rule, problem, advice)
    if rule.at_most and rule.at_least:
        advice = Message("Remove both for an equality, or write a rule for each bound.")
        raise RuleError(rule, Message("it has both `at_most` and `at_least`"), advice)
    if is_size(rule):
        if rule.target_year is None:
            raise RuleError(rule, Message("a size needs `target_year`"), Message("Add it."))
    elif timeline.step > 1:
        advice = Message(
            "Leave the cycle {cycle} out with `cycles`, or give a target on `population` or `households`.",
            cycle=timeline.start,
        )
        problem = Message("it must be met in every year, and a five-year step has one set of moves for five")
        raise RuleError(rule, problem, advice)
    elif rule.ages or rule.sexes:
        problem = Message("a growth rate scales the moves of all ages and both sexes")
        raise RuleError(rule, problem, Message("Remove `ages` and `sexes`."))
    elif rule.years and rule.target_year:
        raise RuleError(rule, Message("`years` and `target_year` both say when it ends"), Message("Remove one."))


CHOICES = ("at_most", "at_least", "newcomers_from")


@declare(
    MIGRATION,
    "target",
    required=("zone",),
    one_of=("population", "households", "growth_rate"),
    only_one=Message("a target is a population, households or a growth rate: one of them, not both"),
    window=("years", "ages", "sexes"),
    census={"households": "heads"},
    extras=("target_year", *CHOICES),
    pools="zone",
    steers=True,
    check=_check_target,
)
def target(rule: Rule) -> tuple[Measure, float | None]:
    if rule.population:
        return Measure.POPULATION, rule.population
    return (Measure.HOUSEHOLDS, rule.households) if rule.households else (Measure.GROWTH, rule.growth_rate)


def _check_programme(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    _check_target(rule, window, timeline, overseas)
    if (rule.share is None) != (rule.reference_years is None):
        advice = Message(
            "For half of what 2011 to 2020 took, write `share = 0.5` and `reference_years = [2011, 2020]`."
        )
        raise RuleError(rule, Message("`share` and `reference_years` go together"), advice)
    if not fills_at_once(rule) and (rule.dwellings_per_year is None or rule.at_most or rule.at_least):
        problem = Message(
            "`uptake` and `delay` are for a number of dwellings that are built, and not for a bound or land"
        )
        raise RuleError(rule, problem, Message("Remove them."))
    if rule.dwellings_per_year is not None:
        return
    if rule.years is None:
        raise RuleError(rule, Message("a budget of land needs `years`"), Message("Add them, as in [2021, 2030]."))
    if rule.years[0] < timeline.start - LONGEST_PAST:
        problem = Message("its budget starts in {year}, long before the projection", year=rule.years[0])
        raise RuleError(rule, problem, Message("Correct `years`."))
    if rule.years[1] >= timeline.horizon:
        problem = Message("its budget runs to the end of {year}, which is after the horizon", year=rule.years[1])
        raise RuleError(rule, problem, Message("Set `horizon` to {year} or later.", year=rule.years[1] + 1))


@declare(
    MIGRATION,
    "programme",
    required=("zone",),
    one_of=("dwellings_per_year", "hectares", "share"),
    only_one=Message("a programme is dwellings, hectares or a share of past hectares: one of them, not both"),
    window=("years",),
    census={"method": "heads"},
    extras=("reference_years", "uptake", "delay", *CHOICES),
    pools="zone",
    steers=True,
    check=_check_programme,
)
def programme(rule: Rule) -> tuple[Measure, float | dict[int, float] | str | None]:
    if rule.dwellings_per_year is None:
        return Measure.HECTARES, rule.hectares
    return Measure.DWELLINGS, rule.dwellings_per_year
