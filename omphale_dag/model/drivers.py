"""What moves the population of the study zones: over a whole projection, and during one step."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from omphale_dag.model.arrays import Floats
from omphale_dag.model.emigration import Factors, Mover, movers
from omphale_dag.model.flows import Flows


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

    def _places(self, position: int) -> dict[str, int | slice]:
        """Where a step is in each series."""
        step = self.birth_child_ratios.shape[-1]
        first, end = position * step, (position + 1) * step
        by_step = dict.fromkeys(("immigrants", "emigrants", "reservoir_survivors"), position)
        return {"mortality": slice(first, end), "fertility": slice(first + 1, end + 1), **by_step}

    def by_step(self) -> Iterator[StepDrivers]:
        for position, mover in enumerate(movers(self.emigration, self.move_factors, self.elsewhere)):
            series = {name: getattr(self, name)[place] for name, place in self._places(position).items()}
            end = (position + 1) * self.birth_child_ratios.shape[-1]
            series["observed"] = self.observed[end] if self.observed is not None and end < len(self.observed) else None
            yield StepDrivers(birth_child_ratios=self.birth_child_ratios, emigration=mover, **series)


class Logbook:
    """The drivers that a steered projection really uses. Only the series that the steering changes are copied."""

    def __init__(self, planned: Drivers) -> None:
        self._planned = planned
        self._emigration: list[Flows] = []
        self._factors: list[Sequence[Factors]] = []
        self._series: dict[str, Floats] = {}

    def note(self, planned: StepDrivers, used: StepDrivers) -> None:
        """Call it for each step, in order."""
        if used.birth_child_ratios is not planned.birth_child_ratios:
            raise ValueError("birth-child ratios never change during a projection: steer fertility instead")
        for name, place in self._planned._places(len(self._emigration)).items():
            if getattr(used, name) is not getattr(planned, name):
                if name not in self._series:
                    self._series[name] = getattr(self._planned, name).copy()
                self._series[name][place] = getattr(used, name)
        self._emigration.append(used.emigration.quotients)
        self._factors.append(used.emigration.factors)

    def drivers(self) -> Drivers:
        """Run with these and no steering, the projection is the same."""
        return replace(self._planned, emigration=self._emigration, move_factors=self._factors, **self._series)
