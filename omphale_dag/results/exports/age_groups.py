"""The age groups that a user chooses."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats
from omphale_dag.store.grid import Grid

AgeChoice = str | Iterable[int] | None
AgeRange = tuple[int, int]  # the first and the last
_GROUP = re.compile(r"([0-9]{1,3})(?:-([0-9]{1,3})|(\+))?")
_ADVICE = Message(
    "Give each group's first age in rising order, up to {top}, as in 0,20,65, or ranges, as in 3-5,6-10,85+.",
    top=TOP_AGE,
)
OLDEST = (85, TOP_AGE)


@dataclass(frozen=True)
class AgeGroups:
    """A workbook's groups. No two share an age, and those left out make a last group, so that they add up."""

    ranges: tuple[AgeRange, ...]
    also: tuple[AgeRange, ...] = ()  # each has a sheet, since no sum of the groups gives them

    @classmethod
    def of(cls, choice: AgeChoice, also: Sequence[AgeRange] = ()) -> "AgeGroups":
        """The usual groups come with the over-85s."""
        text = _as_text("0,20,40,65,75" if choice is None else choice)
        ranges = age_ranges(text)
        if any(later[0] <= earlier[1] for earlier, later in pairwise(sorted(ranges))):
            problem = Message("the age groups {text!r} overlap, and a workbook's add up to the total", text=text)
            raise InputError(Fault(problem, _ADVICE, value=text))
        firsts, lasts = zip(*ranges, strict=True)
        wanted = dict.fromkeys([*also, OLDEST] if choice is None else also)
        return cls(ranges, tuple(ages for ages in wanted if ages[0] not in firsts or ages[1] not in lasts))

    @property
    def _others(self) -> list[int]:
        return [age for age in range(TOP_AGE + 1) if not any(first <= age <= last for first, last in self.ranges)]

    @property
    def labels(self) -> list[str]:
        labels = [group_label(first, last) for first, last in self.ranges]
        return [*labels, Message("Other ages")] if self._others else labels

    def sums(self, by_age: Floats) -> Floats:
        """(..., age) as (..., group)."""
        others = [by_age[..., self._others].sum(axis=-1, keepdims=True)] if self._others else []
        return np.concatenate([group_sums(by_age, self.ranges), *others], axis=-1)


def group_label(first: int, last: int) -> str:
    if last == TOP_AGE:
        return Message("Aged {first} and over", first=first)
    if first == last:
        return Message("Aged {age}", age=first)
    return Message("Aged {first} to {last}", first=first, last=last)


def group_name(ages: AgeRange) -> str:
    """As users write it."""
    first, last = ages
    return f"{first}+" if last == TOP_AGE else f"{first}-{last}" if first < last else str(first)


def group_sums(by_age: Floats, ranges: Sequence[AgeRange]) -> Floats:
    """(..., age) as (..., group)."""
    return np.stack([by_age[..., first : last + 1].sum(axis=-1) for first, last in ranges], axis=-1)


def summed_by_group(grid: Grid, keys: Sequence[str], ranges: Sequence[AgeRange]) -> Grid:
    """A grid whose last axis is the age, with only `keys` and `age_group` for its axes."""
    others = tuple(position for position, name in enumerate(grid.axes) if name not in (*keys, "age"))
    axes = {name: labels for name, labels in grid.axes.items() if name in keys}
    arrays = {name: group_sums(array, ranges).sum(axis=others) for name, array in grid.arrays.items()}
    return Grid.of(arrays, **axes, age_group=map(group_name, ranges))


def age_ranges(choice: AgeChoice) -> tuple[AgeRange, ...]:
    """The groups, by default a report's. Written as ranges, they may overlap and leave ages out."""
    text = _as_text("0-19,20-64,65+,75+,85+" if choice is None else choice)
    groups = [_GROUP.fullmatch(item.strip()) for item in text.split(",")]
    ranges = [(int(g[1]), min(int(g[2] or TOP_AGE), TOP_AGE)) for g in groups if g and (g[2] or g[3])]
    if len(ranges) < len(groups):
        return tuple((first, after - 1) for first, after in pairwise([*_first_ages(text), TOP_AGE + 1]))
    if any(first > last for first, last in ranges):
        problem = Message("one of the age groups {text!r} is empty", text=text)
        raise InputError(Fault(problem, _ADVICE, value=text))
    return tuple(dict.fromkeys(ranges))


def _as_text(choice: str | Iterable[int]) -> str:
    return ",".join(map(str, choice)) if isinstance(choice, Iterable) and not isinstance(choice, str) else str(choice)


def _first_ages(text: str) -> tuple[int, ...]:
    def refuse(problem: str) -> InputError:
        return InputError(Fault(problem, _ADVICE, value=text))

    groups = [match for item in text.split(",") if (match := _GROUP.fullmatch(item.strip()))]
    if len(groups) <= text.count(","):
        raise refuse(Message("the age groups {text!r} cannot be read", text=text))
    starts = [int(group[1]) for group in groups]
    if starts != sorted(set(starts)):
        raise refuse(Message("the age groups {text!r} are not in rising order", text=text))
    if starts[-1] > TOP_AGE:
        raise refuse(
            Message("the age groups {text!r} go past {top}, which stands for {top} and over", text=text, top=TOP_AGE)
        )
    for group, after in zip(groups, [*starts[1:], TOP_AGE + 1], strict=True):
        last = TOP_AGE if group[3] else min(int(group[2] or after - 1), TOP_AGE)
        if last != after - 1 or (group[2] and group is groups[0] and starts[0]):
            raise refuse(
                Message("the age groups {text!r} do not cover every age once, at {at}", text=text, at=group[0])
            )
    return tuple(sorted({0, *starts}))
