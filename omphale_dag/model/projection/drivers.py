"""What moves the population of the study zones: over a whole projection, and during one step."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.projection.arrivals import ScaledArrivals, Scaling
from omphale_dag.model.quotients.emigration import Factors, Mover, movers
from omphale_dag.model.quotients.flows import Flows


@dataclass(frozen=True)
class StepDrivers:
    mortality: Floats  # (year, zone, sex, age from -1), from the step's first year to the one before its end
    fertility: Floats  # (year, zone, mother's age), from its second year to that of its end
    birth_child_ratios: Floats  # (zone, age under the step)
    emigration: Mover  # over study zones then reservoirs
    immigrants: Floats  # (zone, sex, end age)
    emigrants: Floats
    reservoir_survivors: Floats  # (reservoir, sex, start age), from the benchmark
    observed: Floats | None = None  # the (zone, sex, age) population at the step's end, if it is known

    def with_factors(self, *more: Factors) -> "StepDrivers":
        return replace(self, emigration=self.emigration.with_factors(*more)) if more else self


@dataclass(frozen=True)
class Drivers:
    """The fields of `StepDrivers`, for every year or step."""

    mortality: Floats  # (year, zone, sex, age from -1)
    fertility: Floats  # (year, zone, mother's age)
    birth_child_ratios: Floats
    emigration: Iterable[Flows]  # one per step; it may be gone through more than once
    immigrants: Floats  # (step, zone, sex, end age)
    emigrants: Floats
    reservoir_survivors: Floats  # (step, reservoir, sex, start age)
    move_factors: Sequence[Sequence[Factors]] = ()  # each step's, or none at all
    elsewhere: Floats | float = 0.0  # see `Mover`
    observed: Floats | None = None  # (year, zone, sex, age), from the first year to the end of some step

    def first_steps(self, count: int) -> "Drivers":
        by_step = {name: getattr(self, name)[:count] for name in ("immigrants", "emigrants", "reservoir_survivors")}
        return replace(self, emigration=list(islice(self.emigration, count)), **by_step)

    def adjusted(
        self, timeline: Timeline, factors: Sequence[Sequence[Factors]] = (), scalings: Sequence[Scaling] = ()
    ) -> "Drivers":
        """With more `factors` on each step's moves, and with arrivals scaled. Whatever steers ends up here."""
        emigration = self.emigration
        if scalings:
            emigration = ScaledArrivals(emigration, scalings, timeline.step_starts, self.elsewhere)
        by_step = [(*own, *more) for own, more in zip_longest(self.move_factors, factors, fillvalue=())]
        return replace(self, emigration=emigration, move_factors=by_step)

    def by_step(self) -> Iterator[StepDrivers]:
        step = self.birth_child_ratios.shape[-1]
        for position, mover in enumerate(movers(self.emigration, self.move_factors, self.elsewhere)):
            first = position * step
            end = first + step
            yield StepDrivers(
                self.mortality[first:end],
                self.fertility[first + 1 : end + 1],
                self.birth_child_ratios,
                mover,
                self.immigrants[position],
                self.emigrants[position],
                self.reservoir_survivors[position],
                self.observed[end] if self.observed is not None and end < len(self.observed) else None,
            )
