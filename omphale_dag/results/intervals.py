"""A place's fan: the chances of each size, year by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.model.intervals.spreads import PERCENTILES, share_under
from omphale_dag.pipeline.session import Session
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job

TABLE = "population_percentiles"
BANDS = (80, 90)  # per cent


@dataclass(frozen=True)
class Fan:
    """Each array is by (year, percentile). `highest` and `lowest` are a trajectory's, since the last observed year.

    If a constraint acts on the place, they are those of the scenario without any: see `imposed_in`.
    """

    years: Ints
    population: Floats
    highest: Floats
    lowest: Floats
    imposed: Floats

    @classmethod
    def of(cls, percentiles: Grid, place: int) -> "Fan":
        return cls(np.array(percentiles.axes["year"]), **{n: v[:, place] for n, v in percentiles.arrays.items()})

    def band(self, per_cent: int) -> tuple[Floats, Floats]:
        """By year, the bounds that hold this much of the trajectories: 10, 20 and so on to 90."""
        low, high = (PERCENTILES.tolist().index(50 + side * per_cent // 2) for side in (-1, 1))
        return self.population[:, low], self.population[:, high]

    @property
    def median(self) -> Floats:
        return self.population[:, PERCENTILES.tolist().index(50)]

    def imposed_in(self, year: int) -> float | None:
        """The population that constraints give the place in that year, if they change it."""
        size = float(self.imposed[year - self.years[0], 0])
        return None if np.isnan(size) else size

    def start(self, year: int) -> float:
        """The last population that was observed, up to that year."""
        observed = (self.highest == self.lowest).all(axis=1)[: year - self.years[0] + 1]
        return float(self.population[np.cumprod(observed).sum() - 1, 0])

    def above(self, size: float, year: int) -> float:
        """The chance of at least this size in that year. It is 0 under 1 %, and 1 over 99 %."""
        return 1 - share_under(self.population[year - self.years[0]], size)

    def chance(self, size: float, year: int) -> float:
        """That of rising or falling from `start` to this size, at some time up to that year."""
        if size >= self.start(year):
            return 1 - share_under(self.highest[year - self.years[0]], size)
        return share_under(self.lowest[year - self.years[0]], size)


def zone_bands(session: Session, job: Job, year: int) -> dict[str, Floats]:
    """Each study zone's `low_80`, `high_80`, `low_90` and `high_90` in a year. Empty without intervals."""
    if (percentiles := session.table(job, TABLE)) is None:
        return {}
    people = percentiles["population"][year - job.cycle, : session.context(job).geography.study_zones]
    sides = {f"{name}_{band}": 50 + sign * band // 2 for band in BANDS for name, sign in (("low", -1), ("high", 1))}
    return {name: people[:, PERCENTILES.tolist().index(level)] for name, level in sides.items()}


def coverage(zones: pd.DataFrame) -> dict[str, float]:
    """In per cent: the `observed` zones that lie inside their bands, and the median half-width of those."""
    zones, found = zones[zones["observed"] > 0], {}
    for band in BANDS:
        low, high = zones[f"low_{band}"], zones[f"high_{band}"]
        found[f"covered_{band}"] = 100 * zones["observed"].between(low * (1 - 1e-9), high * (1 + 1e-9)).mean()
        found[f"half_width_{band}"] = 100 * ((high - low) / (high + low)).median()
    return found


def read_fan(session: Session, job: Job, place: str | None) -> Fan | None:
    """Of a zone, a territory or the whole. None if the scenario has no intervals."""
    if (percentiles := session.table(job, TABLE)) is None:
        return None
    return Fan.of(percentiles, -1 if place is None else session.study.territories(job.zoning).places.index(place))
