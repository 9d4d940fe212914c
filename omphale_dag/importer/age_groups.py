"""Notice a population file whose ages are not all single years."""

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.importer.estimation import shares, smooth_ages
from omphale_dag.importer.schedules import survivors
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats

FEWEST_GROUPS = 4
CROWD = 20  # people of one age, or in the mean group, among whom an empty age next door is no accident
PILED = 1.2  # an open group holds over this many times the age before it
TOWN, ALWAYS_FILLED = 20_000, 85  # so many people have some of each sex at every age under this
VILLAGE, MOSTLY_FILLED = 1_000, 0.15  # and so many leave under this share of those empty


def single_ages(people: Floats) -> tuple[Floats, list[str]]:
    """(place, sex, age) with its groups spread over single ages, and what is estimated or lacking in it."""
    by_age = people.sum(axis=(0, 1))
    starts = np.flatnonzero(by_age[:TOP_AGE]).tolist()
    spaced = len(starts) >= FEWEST_GROUPS and starts[0] == 0 and np.diff(starts[1:]).min() > 1
    if spaced and by_age.sum() > CROWD * len(starts):
        text = Message(
            "The file has only the ages {ages}, read as the first of each group. "
            "Single ages are estimated along a smooth curve.",
            ages=listed(starts, 4),
        )
        people = smooth_ages(np.add.reduceat(people, starts, axis=-1), starts)
        return people, [text]
    marks: list[str] = []
    last = starts[-1] if starts else 0
    if last and not by_age[TOP_AGE] and by_age[last] > max(CROWD, PILED * by_age[last - 1]) and by_age[:last].all():
        people = people.copy()
        people[..., last:] = people[..., last, None] * shares(survivors()[last:])
        marks.append(Message("Age {age} is read as {age} and over, and spread by a standard life table.", age=last))
    empty = people.sum(axis=0)[:, :ALWAYS_FILLED] == 0
    # An extract of one sex, or of some ages, shows in far fewer people than a single empty age does.
    if (by_age.sum() > TOWN and empty.any()) or (by_age.sum() > VILLAGE and empty.mean() > MOSTLY_FILLED):
        sex, age = np.argwhere(empty)[0]
        first = Message("women aged {age}", age=age) if sex else Message("men aged {age}", age=age)
        marks.append(
            Message(
                "The population is incomplete: {count} sexes and ages have nobody, such as {first}.",
                count=empty.sum(),
                first=first,
            )
        )
    return people, marks
