"""What steering must meet step by step: building programmes, growth rates, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import combinations

import numpy as np

from omphale_dag.model.arrays import Floats, Ints, Timeline, ratio
from omphale_dag.model.housing import Housing
from omphale_dag.model.rules import Rule, RuleError


class Measure(StrEnum):
    DWELLINGS = "dwellings"  # the total of housing needs
    GROWTH = "growth_rate"  # per cent
    ADDED = "added_households"  # at least this many; people, if the census has no heads
    PEOPLE = "population"  # at the step's end
    UNCALIBRATED = "uncalibrated_population"


@dataclass(frozen=True)
class Aim:
    """The moves of the `pulled` zones are scaled until `zones` have the `wanted` value in each step, by its first year.

    With no `measure`, the factor of the step before goes on.
    """

    rule: Rule
    name: str
    zones: tuple[int, ...]
    measure: Measure | None
    wanted: Mapping[int, float]
    pulled: tuple[int, ...]


@dataclass(frozen=True)
class Totals:
    """Each by (year, study zone)."""

    people: Floats
    households: Floats
    uncalibrated: Floats


def measured(aim: Aim, year: int, totals: Totals, housing: Housing | None, timeline: Timeline) -> float:
    """The aim's measure in the step that starts in `year`."""
    first = year - timeline.start
    cells = np.ix_([first, first + timeline.step], aim.zones)
    people, households = totals.people[cells], totals.households[cells]
    if aim.measure is Measure.DWELLINGS and housing is not None:
        own = Housing(**{name: values[cells] for name, values in vars(housing).items()})
        return float(own.needs(people, households)["total"].sum())
    if aim.measure is Measure.GROWTH:
        return float(100 * (ratio(people[1].sum(), people[0].sum()) - 1))
    if aim.measure is Measure.ADDED:
        return float(households[1].sum() - households[0].sum())
    return float((totals.uncalibrated[cells] if aim.measure is Measure.UNCALIBRATED else people)[1].sum())


def after_ends(aims: Sequence[Aim], without: Totals, timeline: Timeline) -> list[Aim]:
    """What each rule's `after` asks for, until another rule steers one of its zones."""
    found = []
    for aim in aims:
        last, choice = max(aim.wanted), aim.rule.after or ("stay" if aim.measure is Measure.DWELLINGS else "revert")
        taken = [year for other in aims if set(other.zones) & set(aim.zones) for year in other.wanted if year > last]
        years = [year for year in timeline.step_starts.tolist() if last < year < min(taken, default=timeline.last)]
        if choice == "stay":
            floor = replace(aim, measure=Measure.ADDED)
            found.append(replace(floor, wanted={y: max(measured(floor, y, without, None, timeline), 0) for y in years}))
        elif choice == "continue" and aim.measure:  # a size target's own window goes on
            found.append(replace(aim, measure=None, wanted=dict.fromkeys(years, np.nan)))
    return found


Reach = tuple[Aim, set[int]]  # an aim, with its zones and their neighbours


def _refuse_other_choices(asking: Sequence[Reach]) -> None:
    for (other, other_area), (aim, area) in combinations(asking, 2):
        if area & other_area and aim.rule.newcomers_from != other.rule.newcomers_from:
            problem = f"rule {other.rule.place.number} has the same neighbours, and another `newcomers_from`"
            raise RuleError(aim.rule, problem, "Give both the same.")


def _areas(asking: Sequence[Reach], free: set[int]) -> list[tuple[set[int], Aim]]:
    """Areas that do not overlap, each with the aim that starts first in or beside it. `free` zones can give people.

    The aims with the fewest neighbours choose first, so that a zone astride two départements does not pool them.
    One whose neighbours are all taken joins the area that has most of them.
    """
    claimed = {zone for aim, _ in asking for zone in aim.zones}
    areas: list[tuple[set[int], Aim]] = []
    for aim, area in sorted(asking, key=lambda pair: (len(pair[1]), pair[0].zones)):
        left = (area - claimed).union(aim.zones).difference(*(taken for taken, _ in areas))
        if left & free:
            near = (other for other, other_area in asking if other_area & area)
            areas.append((left, min(near, key=lambda one: min(one.wanted))))
        elif area & free:
            max((taken for taken, _ in areas), key=lambda taken: len(taken & area & free)).update(left)
        elif aim.rule.newcomers_from == "neighbours":
            advice = 'Neighbours are the other zones of its départements that no rule steers. Use "rest_of_france".'
            raise RuleError(aim.rule, "it has no neighbours to take newcomers from", advice)
    return areas


def on_neighbours(
    aims: Sequence[Aim], neighbours: Mapping[tuple[int, ...], Ints], without: Totals, timeline: Timeline, kept: Measure
) -> list[Aim]:
    """What each rule's `newcomers_from` asks of the other zones of its départements, from its first step on.

    For the rest of France, each of them keeps its population. For the neighbours, they and the steered zones among
    them keep their sum, as `kept` counts it.
    """
    free = set(np.flatnonzero(without.people.all(axis=0)).tolist()).difference(*(aim.zones for aim in aims))
    asking = [(aim, {*aim.zones, *neighbours[aim.zones].tolist()}) for aim in aims if aim.rule.newcomers_from]
    _refuse_other_choices(asking)
    found = []
    for area, aim in _areas([(aim, area) for aim, area in asking if aim.rule.newcomers_from != "anywhere"], free):
        ring = tuple(sorted(area & free))
        if aim.rule.newcomers_from == "rest_of_france":
            held = [replace(aim, zones=(zone,), pulled=(zone,), measure=Measure.PEOPLE) for zone in ring]
        else:
            held = [replace(aim, zones=tuple(sorted(area)), pulled=ring, measure=kept)]
        years = [year for year in timeline.step_starts.tolist() if year >= min(aim.wanted)]
        found += [replace(one, wanted={y: measured(one, y, without, None, timeline) for y in years}) for one in held]
    return found
