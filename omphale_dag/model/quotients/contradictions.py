"""Counts that disagree with each other by more than chance or any real event explains."""

import numpy as np

from omphale_dag.model.arrays import Bools, Floats, ratio

CHANCE = 5  # standard deviations of a count of independent events
FLOW_GAP = 0.1  # of the census
SWAP_GAP = 0.001  # over all zones: under it, either way round fits
PEOPLE_PER_ANSWER = 5  # the question on moves is put to a sample
YEAR_GAP = 0.3  # of the median year. The worst year of an epidemic stays under it
ADULTS = slice(20, 75)
SEX_GAP = 0.15  # of the deaths that women would have at the rates of both sexes. A swap gives about 0.35
FEWEST = 25  # a gap of fewer people means nothing
PER_THOUSAND = {"births": (3, 50), "deaths": (1.5, 35)}  # a year


def _apart(found: Floats, expected: Floats, share: float, weight: float = 1) -> Bools:
    by_chance = np.maximum(CHANCE * np.sqrt(weight * np.abs(expected)), FEWEST)
    return np.abs(found - expected) > np.maximum(share * expected, by_chance)


def flows_off_census(in_flows: Floats, in_census: Floats) -> Bools:
    return _apart(in_flows, in_census, FLOW_GAP, PEOPLE_PER_ANSWER)


def look_swapped(ending: Floats, starting: Floats, in_census: Floats) -> bool:
    """Each zone's census is the flows that end there. Whether those that start there fit it far better."""
    off, off_if_swapped = (np.abs(x * ratio(in_census.sum(), x.sum()) - in_census).sum() for x in (ending, starting))
    return bool(off_if_swapped < off / 3 and off > SWAP_GAP * in_census.sum())


def sexes_look_swapped(deaths: Floats, people: Floats) -> bool:
    """From (sex, age) counts. Among adults, men die about twice as often as women, and nowhere far less often."""
    deaths, people = deaths[:, ADULTS], people[:, ADULTS]
    at_equal_rates = (deaths.sum(axis=0) * ratio(people, people.sum(axis=0))).sum(axis=1)
    women, expected = deaths[1].sum(), at_equal_rates[1]
    return bool(women > expected and _apart(women, expected, SEX_GAP))


def odd_years(events: Floats) -> Bools:
    """The cells of (zone, year) that are far from their zone's median year."""
    return _apart(events, np.median(events, axis=1, keepdims=True), YEAR_GAP)


def odd_rates(events: Floats, people: Floats, what: str) -> Bools:
    """The zones whose births or deaths, by (zone, year), cannot be those of their people."""
    low, high = (rate / 1000 * people * events.shape[1] for rate in PER_THOUSAND[what])
    total = events.sum(axis=1)
    return _apart(total, np.clip(total, low, high), 0)
