"""The factors on zones' moves that meet each step's constraints, on the final population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from omphale_dag.model.arrays import Floats
from omphale_dag.model.constraints.constraint import STEP_PRECISION, TOLERATED, Bound, Constraint, Counter, Role
from omphale_dag.model.constraints.solver import Solver
from omphale_dag.model.projection.calibration import Frame
from omphale_dag.model.projection.drivers import StepDrivers
from omphale_dag.model.projection.move_factors import LARGEST_PULL, pulling
from omphale_dag.model.projection.steps import advance
from omphale_dag.model.quotients.emigration import Factors

CAUSE = "yearly_targets"
LIMIT = float(np.log(LARGEST_PULL))
Lever = tuple[int, str, Role, tuple[int, ...]]


def _lever(constraint: Constraint) -> Lever:
    """The same from step to step."""
    return constraint.number, constraint.place, constraint.role, constraint.moved


def lever_bounds(constraints: Sequence[Constraint], low: float, high: float) -> tuple[Floats, Floats]:
    """A lever at 0 changes nothing. A ceiling can only lower it, and a floor only raise it."""
    bounds = np.array([constraint.bound for constraint in constraints])
    return np.where(bounds == Bound.AT_LEAST, 0, low), np.where(bounds == Bound.AT_MOST, 0, high)


@dataclass
class Steering:
    """Solves one step after another. Each pass starts from the factors of the one before."""

    frame: Frame
    counter: Counter
    agenda: Mapping[int, Sequence[Constraint]] = field(default_factory=dict)
    failed: bool = False  # a step could not be met, so the later ones of this pass are left alone
    _logs: dict[tuple[Lever, int], float] = field(default_factory=dict)  # of the factors
    _solvers: dict[tuple[Lever, ...], Solver] = field(default_factory=dict)

    def log(self, constraint: Constraint, year: int) -> float:
        """That of its factor in a step, or else in the step before."""
        if constraint.role is Role.CONTINUES:
            return self.log(replace(constraint, role=Role.ASKED), constraint.steps[-1])
        earlier = self._logs.get((_lever(constraint), year - self.counter.timeline.step), 0.0)
        return self._logs.get((_lever(constraint), year), earlier)

    def __call__(self, year: int, population: Floats, planned: StepDrivers) -> list[Factors]:
        agenda = self.agenda.get(year)
        if self.failed or not agenda:
            return []
        solved = [constraint for constraint in agenda if constraint.role is not Role.CONTINUES]
        bounds = [constraint for constraint in solved if constraint.bound]
        bounded = {zone for constraint in bounds for zone in constraint.zones}
        if clipped := [one for one in solved if one.role is Role.STAYS and bounded.issuperset(one.zones)]:
            # These places first take their usual pace. The bounds then act on top of those factors.
            self._note(bounds, year, np.zeros(len(bounds)))
            self._solve([constraint for constraint in solved if not constraint.bound], year, population, planned)
            solved = [constraint for constraint in solved if constraint not in clipped]
        if solved:
            self._solve(solved, year, population, planned)
        return [self._factors(year, planned)]

    def _factors(self, year: int, planned: StepDrivers) -> Factors:
        pull = np.ones(planned.emigration.quotients.zone_count)
        for constraint in self.agenda[year]:
            pull[list(constraint.moved)] *= np.exp(self.log(constraint, year))
        return pulling(CAUSE, pull)

    def _note(self, constraints: Sequence[Constraint], year: int, logs: Floats) -> None:
        for constraint, log in zip(constraints, logs.tolist(), strict=True):
            self._logs[_lever(constraint), year] = log

    def _solve(self, constraints: Sequence[Constraint], year: int, population: Floats, planned: StepDrivers) -> None:
        end = year + self.counter.timeline.step
        opening = self.frame.fit(population[None], year)[0]

        def gaps(logs: Floats) -> Floats:
            self._note(constraints, year, logs)
            reached = advance(year, population, planned.with_factors(self._factors(year, planned))).population
            closing = self.frame.fit(reached[None], end)[0]
            totals = self.counter.totals(
                np.stack([opening, closing]), np.stack([population, reached]), np.r_[year, end]
            )
            return np.array([totals.gap(constraint, *constraint.wanted) for constraint in constraints])

        fresh = Solver(*lever_bounds(constraints, -LIMIT, LIMIT), STEP_PRECISION, largest_move=1)
        solver = self._solvers.setdefault(tuple(map(_lever, constraints)), fresh)
        logs, left = solver.solve(gaps, np.array([self.log(constraint, year) for constraint in constraints]))
        self._note(constraints, year, logs)
        self.failed = any(
            constraint.role is not Role.STAYS and constraint.shortfall(gap) > TOLERATED * STEP_PRECISION
            for constraint, gap in zip(constraints, left.tolist(), strict=True)
        )
