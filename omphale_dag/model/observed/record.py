"""A zone's record: how its share of the population has grown from census to census, and how long that lasts.

docs/evidence.md says where the constants come from.
"""

from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.model.quotients.shrinkage import sum_rows

COMPARABLE = 5  # years: closer censuses share some of their surveys
OWN, AROUND = 0.7, 0.25  # the parts of a zone's growth, and of its département's, that go on in the next year
FADE = 0.95  # and of that, from each year to the next
USUAL_MISS = 0.0045  # a year, for a record too short to be tested
LEAST_COVERAGE = 0.8  # of a zone's people, for the communes that two censuses both have


@dataclass(frozen=True)
class Record:
    """By zone, in logarithms a year. `growth` is NaN for a zone with no record."""

    year: int  # of the last census read
    growth: Floats  # between the last two comparable censuses
    around: Floats  # that of its départements
    miss: Floats  # how far off the record was when it was last put to the test

    def expected(self, first_year: int, years: int) -> Floats:
        """The mean yearly growth that it foretells from `first_year` on."""
        return (OWN * self.growth + AROUND * self.around) * FADE ** (first_year - self.year) * faded(years) / years


def faded(years: int) -> float:
    """What a growth of 1 in the first year adds up to."""
    return (1 - FADE**years) / (1 - FADE)


def interpolated(values: Floats, years: Ints) -> Floats:
    """Fill each NaN of (year, place) that lies between two figures, on a straight line."""
    rows, known = np.arange(len(years))[:, None], ~np.isnan(values)
    before = np.maximum.accumulate(np.where(known, rows, 0), axis=0)
    after = np.minimum.accumulate(np.where(known, rows, len(years) - 1)[::-1], axis=0)[::-1]
    first, last = (np.take_along_axis(values, ends, axis=0) for ends in (before, after))
    return first + (last - first) * ratio(years[:, None] - years[before], years[after] - years[before])


def comparable(years: Ints) -> Ints:
    """The positions of the last census, and of those before it that are far enough apart."""
    kept = [len(years) - 1]
    for position in range(len(years) - 2, -1, -1):
        if years[kept[-1]] - years[position] >= COMPARABLE:
            kept.append(position)
    return np.array(kept[::-1])


def share_growth(people: Floats, years: Ints, zone: Ints) -> Floats:
    """Each zone's yearly growth less that of all of them, as (interval, zone), from (year, commune) `people`.

    Two censuses are compared on the communes that both have: one with 0 may be counted in its neighbour.
    If too few have people in both, the growth is NaN.
    """
    zone_count = int(zone.max()) + 1
    both = (people[:-1] > 0) & (people[1:] > 0)
    listed = ~np.isnan(people[:-1] + people[1:])
    before, after = (sum_rows(np.where(listed, ends, 0).T, zone, zone_count).T for ends in (people[:-1], people[1:]))
    latest = np.nan_to_num(people[-1])
    covered = sum_rows((both * latest).T, zone, zone_count).T
    known = (covered > 0) & (covered >= LEAST_COVERAGE * sum_rows(latest, zone, zone_count))
    everyone = ratio((after * known).sum(axis=1), (before * known).sum(axis=1))[:, None]
    return np.log(np.where(known, ratio(after, before * everyone), np.nan)) / np.diff(years)[:, None]


def _latest(growth: Floats) -> Floats:
    """Of (interval, zone), each zone's last figure."""
    last = len(growth) - 1 - np.isnan(growth[::-1]).argmin(axis=0)
    return growth[last, np.arange(growth.shape[1])]


def record_of(people: Floats, years: Ints, zone: Ints, departement: Ints) -> Record:
    """From the (year, commune) totals, which are NaN where they are not known, and each commune's two places.

    A zone's miss is half its own, in squares, and half that of the mean zone: one test says little.
    """
    kept = comparable(years)
    people, years, count = interpolated(people, years)[kept], years[kept], int(zone.max()) + 1
    own, wider = (share_growth(people, years, place) for place in (zone, departement))
    size, miss = np.nan_to_num(people[-1]), np.full(count, USUAL_MISS)

    def record(intervals: int) -> Record:
        growth, homes = _latest(own[:intervals]), _latest(wider[:intervals])[departement]
        homes = np.where(np.isnan(homes), growth[zone], homes)
        around = ratio(np.bincount(zone, size * homes), np.bincount(zone, size))
        return Record(int(years[intervals]), growth, around, miss)

    if len(own) > 1:
        earlier = record(len(own) - 1)
        squares = (own[-1] - earlier.expected(earlier.year, int(years[-1] - years[-2]))) ** 2
        if (tested := ~np.isnan(squares)).any():
            miss[tested] = np.sqrt((squares[tested] + squares[tested].mean()) / 2)
    return record(len(own))
