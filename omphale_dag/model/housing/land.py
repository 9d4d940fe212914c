"""The land that building takes, and how a budget of it is spread over its years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats


@dataclass(frozen=True)
class Land:
    """A scenario's hypotheses, each by (year from `start`, zone). `observed` is NaN in a year that is projected."""

    start: int
    infill: Floats
    density: Floats
    business: Floats
    facilities: Floats
    observed: Floats

    def at(self, years: Sequence[int], zones: Sequence[int]) -> "Land":
        cells = np.ix_(np.array(years) - self.start, zones)
        return Land(years[0], **{name: values[cells] for name, values in vars(self).items() if name != "start"})

    @property
    def per_dwelling(self) -> Floats:
        return np.where(np.isnan(self.observed), (1 - self.infill) / self.density, 0)

    @property
    def fixed(self) -> Floats:
        """The hectares that do not depend on the dwellings built."""
        return np.where(np.isnan(self.observed), self.business + self.facilities, self.observed)

    def hectares(self, dwellings: Floats) -> Floats:
        """A negative need gives no land back."""
        projected = np.maximum(dwellings, 0) * self.per_dwelling + self.fixed
        return np.where(np.isnan(self.observed), projected, self.observed)

    def below_zero(self, dwellings: Floats) -> float:
        """Once no zone builds, the hectares stop falling. This goes on from there, so a search knows how far it is."""
        taking = (dwellings * self.per_dwelling)[self.per_dwelling > 0]
        return min(float(taking.max()), 0) if len(taking) else 0


@dataclass(frozen=True)
class Budget:
    """The hectares that a place may take in all its `years`. `earlier` has what it took before the projection."""

    hectares: float
    years: tuple[int, ...]
    earlier: Mapping[int, float]
    land: Land

    @property
    def projected(self) -> list[int]:
        return [year for year in self.years if year not in self.earlier]

    def by_year(self, projected: Floats) -> Floats:
        """The hectares of all its years, given those of the `projected` ones."""
        return np.r_[list(self.earlier.values()), projected]

    def year_spent(self, projected: Floats) -> int | None:
        """The first year by whose end nothing is left, to a hundredth of a hectare. `projected` may go on after it."""
        spent = np.flatnonzero(self.by_year(projected).cumsum() > max(self.hectares - 0.005, 0.005))
        return self.years[0] + int(spent[0]) if len(spent) else None


def allowances(needs: Floats, total: float) -> Floats:
    """Each year's part of a total: the lesser of its need and of one level. Any surplus is shared equally."""
    if needs.sum() <= total:
        return needs + (total - needs.sum()) / len(needs)
    ordered = np.sort(needs)
    levels = (total - (ordered.cumsum() - ordered)) / np.arange(len(needs), 0, -1)
    return np.minimum(needs, levels.max())
