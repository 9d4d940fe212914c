"""Each zone's own errors of age structure, fertility, mortality and headship, step by step."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from omphale_dag.model.arrays import AGES, Floats, ratio_or_one
from omphale_dag.model.intervals.simulation import Simulation
from omphale_dag.model.intervals.uncertainty import LocalError, Makeup, Wander

BAND = 5  # ages
NO_ERROR = LocalError(0, 0, 0, 0)


@dataclass(frozen=True)
class Shocks:
    """The factors of one step, by (trajectory, zone)."""

    ages: Floats  # and by band: the factor is 1 + tanh of this
    fertility: Floats
    mortality: Floats

    def of(self, batch: slice) -> "Shocks":
        return Shocks(self.ages[batch], self.fertility[batch], self.mortality[batch])

    def reshape(self, pyramids: Floats, has_reservoirs: bool) -> None:
        """Move people of (trajectory, zone, sex, age). Without reservoirs, all zones make up the balance."""
        before = None if has_reservoirs else pyramids.sum(axis=1, keepdims=True)
        pyramids *= np.repeat(1 + np.tanh(self.ages.astype(pyramids.dtype)), BAND, axis=-1)[:, :, None]
        if before is not None:
            pyramids *= ratio_or_one(before, pyramids.sum(axis=1, keepdims=True)).astype(pyramids.dtype)


class MakeupErrors:
    """What the random draws have added up to, for zones of so many `people`."""

    def __init__(self, simulation: Simulation, people: Floats) -> None:
        makeup = simulation.makeup or Makeup(NO_ERROR, NO_ERROR, NO_ERROR, NO_ERROR)
        self._simulation, self._people = simulation, people
        self._by_band = np.array(makeup.by_age)[np.digitize(AGES[::BAND], (15, 45, 75))]
        self._errors = {name: error for name, error in vars(makeup).items() if isinstance(error, LocalError)}
        self._widths = dict.fromkeys(self._errors, 1) | {"ages": len(AGES) // BAND}
        self._draws = {
            name: Wander(1, error.persistence).draws(
                (simulation.seed, 2, i), simulation.trajectories, len(people) * self._widths[name]
            )
            for i, (name, error) in enumerate(self._errors.items())
        }
        self._chance = Wander(1, 0).draws((simulation.seed, 3), simulation.trajectories, len(people))
        self._headship = np.zeros((simulation.trajectories, len(people)))

    def _next(self, name: str) -> Floats:
        drawn = next(self._draws[name]).reshape(-1, len(self._people), self._widths[name])
        drawn *= self._errors[name].own_at(self._people)[:, None]
        return drawn

    def through(self, years: range) -> Shocks:
        """A zone's headship has no error while a constraint counts its households, which must meet it."""
        for year in years:
            change = self._next("headship")[..., 0]
            for one in self._simulation.constraints:
                if one.measure.counts_households and year <= max(one.wanted):
                    change[:, list(one.zones)] = 0
            self._headship += change
        ages, fertility, mortality = (
            reduce(np.add, (self._next(name) for _ in years)) for name in ("ages", "fertility", "mortality")
        )
        ages *= self._by_band
        return Shocks(ages, np.exp(fertility[..., 0] / len(years)), np.exp(mortality[..., 0] / len(years)))

    @property
    def headship(self) -> Floats:
        return 1 + np.tanh(self._headship)

    def counted(self, births: Floats) -> Floats:
        """A year's count differs by chance from the (trajectory, zone) `births` that its rates give."""
        if self._simulation.makeup is None:
            return births
        return np.maximum(births + np.sqrt(births.clip(0)) * next(self._chance), 0)
