"""Results that a demographer would not believe. They are published all the same, with a warning."""

from collections.abc import Callable

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, ratio
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.pipeline.stage import Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import YEAR, ZONE, Column, Table, number

MOST_NAMED = 5
FEWEST_PEOPLE = 1_000  # in the census. Under it, chance alone gives any figure
# The lowest and highest believable value: for a zone of SMALLEST_ZONE people or more, then for a smaller one.
Range = tuple[tuple[float, float], tuple[float, float]]
LIFE_EXPECTANCY: Range = (65, 100), (55, 105)
MENS_LEAD = 1  # years of life expectancy; women lead by about six in France
FERTILITY: Range = (0.8, 5), (0.4, 6)
HOUSEHOLD_SIZE: Range = (1.4, 5), (1.2, 6)
GROWTH: Range = (-3, 5), (-8, 10)  # per cent a year
CALIBRATION: Range = (-10, 10), (-20, 20)  # per cent of the population before it
FIGURES = Table(
    "plausibility",
    "The figures that are checked beside the indicators.",
    (YEAR, ZONE),
    (
        Column("household_size", "float64", "People for each household; empty without households", 0, nullable=True),
        number("growth", "During the year, in per cent; 0 in the last", None),
        number("calibration", "What calibration adds, in per cent", None),
    ),
)


def worst_cells(where: Bools, gap: Floats, words: Callable[..., str]) -> str:
    """The true cells, in words, those with the widest gap first."""
    cells = np.argwhere(where)[np.argsort(-np.abs(gap[where]), kind="stable")]
    return listed((words(*cell) for cell in cells.tolist()), MOST_NAMED)


def _outside(what: str, values: Floats, bounds: Range, grid: Grid, unit: str = "") -> list[str]:
    """`values` are by the indicators' (year, zone), and NaN where there are none. Each zone is shown at its worst."""
    people = grid["population"][0]
    low, high = np.where(people[:, None] >= SMALLEST_ZONE, *np.array(bounds)).T
    excess = np.nan_to_num(np.maximum(low - values, values - high)) * (people >= FEWEST_PEOPLE)
    worst, when = excess.max(axis=0), excess.argmax(axis=0)
    zones = [zone for zone in np.argsort(-worst, kind="stable").tolist() if worst[zone] > 0]
    places = (
        Message(
            "{zone} ({value:,.1f}{unit} in {year})",
            zone=grid.zones[z],
            value=values[when[z], z],
            unit=unit,
            year=grid.axes["year"][when[z]],
        )
        for z in zones
    )
    text = Message(
        "implausible {what}: {places}. Check the rules that act on it and their units, then the data of those zones.",
        what=what,
        places=listed(places, MOST_NAMED),
    )
    return [text] if zones else []


def life_expectancy_is_plausible(indicators: Grid) -> list[str]:
    """Life expectancy at birth is between 65 and 100 years, or 55 and 105 in a small zone. Women's starts higher."""
    men, women = indicators["life_expectancy_men"], indicators["life_expectancy_women"]
    found = _outside(Message("life expectancy of men"), men, LIFE_EXPECTANCY, indicators)
    found += _outside(Message("life expectancy of women"), women, LIFE_EXPECTANCY, indicators)
    lead = (men - women)[0]
    odd = (lead > MENS_LEAD) & (indicators["population"][0] >= SMALLEST_ZONE)
    places = worst_cells(
        odd, lead, lambda z: Message("{zone} (by {lead:.1f} years)", zone=indicators.zones[z], lead=lead[z])
    )
    swapped = Message(
        "men outlive women in the first year: {places}. Is SEXE 1 for men and 2 for women in every table?",
        places=places,
    )
    return found + ([swapped] if places else [])


def fertility_is_plausible(indicators: Grid) -> list[str]:
    """Women have between 0.8 and 5 children, or 0.4 and 6 in a small zone."""
    return _outside(Message("total fertility"), indicators["total_fertility"], FERTILITY, indicators)


def household_size_is_plausible(indicators: Grid, plausibility: Grid) -> list[str]:
    """There are between 1.4 and 5 people for each household, or 1.2 and 6 in a small zone."""
    return _outside(
        Message("household size"), plausibility["household_size"], HOUSEHOLD_SIZE, indicators, Message(" people")
    )


def growth_is_plausible(indicators: Grid, plausibility: Grid) -> list[str]:
    """A year adds between −3 % and 5 % to a zone, or −8 % and 10 % to a small one. An empty zone stays empty."""
    people, found = (
        indicators["population"],
        _outside(Message("growth"), plausibility["growth"], GROWTH, indicators, " %"),
    )
    if filled := [indicators.zones[z] for z in np.flatnonzero((people[0] == 0) & (people[-1] >= 1))]:
        found.append(
            Message(
                "empty in the census, so those who arrive have no quotients: {zones}.", zones=listed(filled, MOST_NAMED)
            )
        )
    return found


def calibration_is_small(indicators: Grid, plausibility: Grid) -> list[str]:
    """Calibration changes a zone's population by under 10 %, or 20 % in a small zone."""
    return _outside(Message("calibration"), plausibility["calibration"], CALIBRATION, indicators, " %")


@stage(
    "results",
    writes=[FIGURES],
    per_scenario=True,
    doubts=[
        life_expectancy_is_plausible,
        fertility_is_plausible,
        household_size_is_plausible,
        growth_is_plausible,
        calibration_is_small,
    ],
)
def plausibility(indicators: Grid, population_uncalibrated: Grid, households: Grid | None = None) -> Tables:
    """Whether each zone's figures can be believed. Its checks warn, and stop nothing."""
    people, before = indicators["population"], population_uncalibrated.array.sum(axis=(2, 3))
    homes = np.nan if households is None else households.array.sum(axis=(2, 3))
    values = {
        "household_size": np.where(people >= 1, people / np.maximum(homes, 1), np.nan),
        "growth": 100 * ratio(np.diff(people, axis=0, append=people[-1:]), people),
        "calibration": 100 * ratio(people - before, before),
    }
    return {FIGURES.name: Grid(indicators.axes, values)}


def events_are_not_negative(births: Grid, deaths: Grid) -> list[str]:
    """No zone's negative births and deaths add up to a person. They follow from more emigrants than people."""
    lost = np.minimum(births.array, 0).sum(axis=(0, 2))
    lost += sum(np.minimum(step, 0).sum(axis=(1, 2)) for step in deaths.array)  # with no copy of the whole table
    places = [
        Message("{zone} ({total:,.0f})", zone=zone, total=total)
        for zone, total in zip(births.zones, lost, strict=True)
        if total <= -1
    ]
    text = Message(
        "negative births or deaths, as more people go abroad than there are: {places}.",
        places=listed(places, MOST_NAMED),
    )
    return [text] if places else []
