"""Where a population is set by constraints, and so has no interval of its own. A place is a list of zones."""

from collections.abc import Iterator, Sequence

import numpy as np

from omphale_dag.model.arrays import Bools, Floats, Timeline
from omphale_dag.model.constraints.constraint import Constraint, Measure

NOTICEABLE = 1e-3  # of a place's people: constraints that change less than this leave it to its trend


def touched(constraints: Sequence[Constraint], places: Sequence[list[int]]) -> Bools:
    steered = {zone for constraint in constraints for zone in constraint.zones}
    return np.array([not steered.isdisjoint(zones) for zones in places])


def imposed(population: Floats, free: Floats, places: Sequence[list[int]]) -> Floats:
    """By (year, place), the people from the first year in which they differ from the `free` ones. NaN before."""
    by_zone = np.stack([population.sum(axis=(2, 3)), free.sum(axis=(2, 3))])
    own, trend = np.stack([by_zone[..., zones].sum(axis=-1) for zones in places], axis=-1)
    return np.where(np.logical_or.accumulate(abs(own - trend) > NOTICEABLE * trend), own, np.nan)


def fixed_years(
    constraints: Sequence[Constraint], places: Sequence[list[int]], timeline: Timeline
) -> Iterator[tuple[int, int]]:
    """Each place and year whose population follows from a rate of growth. A size has no spread of itself."""
    for constraint in (one for one in constraints if one.measure is Measure.GROWTH):
        years = range(min(constraint.wanted) + 1, min(max(constraint.wanted) + timeline.step, timeline.horizon) + 1)
        for place, zones in enumerate(places):
            if set(zones) == set(constraint.zones):
                yield from ((place, year) for year in years)
