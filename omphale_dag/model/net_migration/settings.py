"""The choices that an analyst makes, and the limits that the method puts on them."""

from collections.abc import Mapping
from dataclasses import dataclass

from omphale_dag.messages import Message

METHODS = ("raw", "smoothed", "median_mean", "composite")
DEFAULT_BOUNDS = {"A": 12, "B": 18, "C": 24, "D": 85}
BOUND_SETS = ("ABCD", "BCD", "ACD", "D")
GAP = 6  # ages between two bounds, so that their blends do not overlap
LONGEST_PERIOD = {"smoothed": 98, "composite": 42}


class SettingError(ValueError):
    def __init__(self, key: str, problem: str, advice: str) -> None:
        super().__init__(problem)
        self.key, self.problem, self.advice = key, problem, advice


@dataclass(frozen=True)
class Choice:
    """`bounds` serves `composite`, and `first_age` serves `raw`. Left at None, they take their defaults."""

    method: str
    bounds: Mapping[str, int] | None = None
    first_age: int | None = None


def first_age(years: int, given: int | None) -> int:
    """The first of the ages that `raw` takes from `smoothed`."""
    low, high = years // 2 - 1, 98 - years - years // 2
    age = 42 - years // 2 if given is None else given
    if low > high:
        problem = Message("raw cannot cover a period of {years} years", years=years)
        raise SettingError("start", problem, Message("It covers 49 at most."))
    if not low <= age <= high:
        problem = Message("first_age cannot be {age} for a period of {years} years", age=age, years=years)
        raise SettingError("first_age", problem, Message("Give one from {low} to {high}.", low=low, high=high))
    return age


def bounds(years: int, given: Mapping[str, int] | None) -> dict[str, int]:
    """The bounds of `composite`. Defaults that the period forbids move up; given ones are refused."""
    names = "".join(sorted(DEFAULT_BOUNDS if given is None else given))
    if names not in BOUND_SETS:
        advice = Message("Give one of these sets: {names}.", names="; ".join(", ".join(names) for names in BOUND_SETS))
        problem = Message("the bounds {names} do not go together", names=", ".join(names) or Message("(none)"))
        raise SettingError("bounds", problem, advice)
    highest = {"D": 96, "C": min(97 - years, 96 - GAP)}
    highest |= {"B": highest["C"] - GAP, "A": highest["C"] - GAP * (2 if "B" in names else 1)}
    chosen: dict[str, int] = {}
    lowest = years + 1 if "A" in names else 2
    for name in names:
        if lowest > highest[name]:
            advice = Message(
                "With its default bounds, it covers 1 to {most} years. Start later.", most=LONGEST_PERIOD["composite"]
            )
            problem = Message("no bounds of composite fit a period of {years} years", years=years)
            raise SettingError("start", problem, advice)
        chosen[name] = max(DEFAULT_BOUNDS[name], lowest) if given is None else given[name]
        if not lowest <= chosen[name] <= highest[name]:
            problem = Message(
                "the bound {name} cannot be {age} for a period of {years} years",
                name=name,
                age=chosen[name],
                years=years,
            )
            advice = Message(
                "With the bounds before it, {name} goes from {lowest} to {highest}.",
                name=name,
                lowest=lowest,
                highest=highest[name],
            )
            raise SettingError("bounds", problem, advice)
        lowest = chosen[name] + GAP
    return chosen


def check_period(choice: Choice, years: int) -> None:
    if not 1 <= years <= LONGEST_PERIOD["smoothed"]:
        advice = Message("It must start 1 to {most} years before it ends.", most=LONGEST_PERIOD["smoothed"])
        raise SettingError("start", Message("the reference period cannot last {years} years", years=years), advice)
    if choice.method == "raw":
        first_age(years, choice.first_age)
    if choice.method == "composite":
        bounds(years, choice.bounds)
