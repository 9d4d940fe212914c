"""The age groups that a user chooses."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.arrays import TOP_AGE, Floats

AgeChoice = str | Iterable[int] | None
AgeRange = tuple[int, int]  # the first and the last
_GROUP = re.compile(r"([0-9]{1,3})(?:-([0-9]{1,3})|(\+))?")
_ADVICE = f"Give each group's first age in rising order, up to {TOP_AGE}, as in 0,20,65, or write 0-19,20-64,65+."


@dataclass(frozen=True)
class AgeGroups:
    """Groups that cover every age once, known by their first ages."""

    starts: tuple[int, ...] = (0, 20, 40, 65, 75)

    @classmethod
    def of(cls, choice: AgeChoice) -> "AgeGroups":
        return cls() if choice is None else cls(_first_ages(_as_text(choice)))

    @property
    def labels(self) -> list[str]:
        closed = [f"{age} to {after - 1}" if after > age + 1 else str(age) for age, after in pairwise(self.starts)]
        return [f"Aged {ages}" for ages in (*closed, f"{self.starts[-1]} and over")]

    def sums(self, by_age: Floats) -> Floats:
        """(..., age) as (..., group)."""
        return np.add.reduceat(by_age, self.starts, axis=-1)


def age_ranges(choice: AgeChoice) -> tuple[AgeRange, ...]:
    """A report's groups. Written as ranges, they may overlap and leave ages out."""
    text = _as_text("0-19,20-64,65+,75+,85+" if choice is None else choice)
    groups = [_GROUP.fullmatch(item.strip()) for item in text.split(",")]
    ranges = [(int(g[1]), min(int(g[2] or TOP_AGE), TOP_AGE)) for g in groups if g and (g[2] or g[3])]
    if len(ranges) < len(groups):
        return tuple((first, after - 1) for first, after in pairwise([*_first_ages(text), TOP_AGE + 1]))
    if any(first > last for first, last in ranges):
        advice = f"Write each as in 3-10 or 75+, with ages up to {TOP_AGE}."
        raise InputError(Fault(f"one of the age groups {text!r} is empty", advice, value=text))
    return tuple(dict.fromkeys(ranges))


def _as_text(choice: str | Iterable[int]) -> str:
    return ",".join(map(str, choice)) if isinstance(choice, Iterable) and not isinstance(choice, str) else str(choice)


def _first_ages(text: str) -> tuple[int, ...]:
    def refuse(problem: str) -> InputError:
        return InputError(Fault(f"the age groups {text!r} {problem}", _ADVICE, value=text))

    groups = [match for item in text.split(",") if (match := _GROUP.fullmatch(item.strip()))]
    if len(groups) <= text.count(","):
        raise refuse("cannot be read")
    starts = [int(group[1]) for group in groups]
    if starts != sorted(set(starts)):
        raise refuse("are not in rising order")
    if starts[-1] > TOP_AGE:
        raise refuse(f"go past {TOP_AGE}, which stands for {TOP_AGE} and over")
    for group, after in zip(groups, [*starts[1:], TOP_AGE + 1], strict=True):
        last = TOP_AGE if group[3] else min(int(group[2] or after - 1), TOP_AGE)
        if last != after - 1 or (group[2] and group is groups[0] and starts[0]):
            raise refuse(f"do not cover every age once, at {group[0]}")
    return tuple(sorted({0, *starts}))
