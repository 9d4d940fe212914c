"""The factors on zones' moves that meet aims in every step, on the final population."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from omphale_dag.model.aims import Aim, Measure, Totals, measured
from omphale_dag.model.arrays import Floats
from omphale_dag.model.calibration import calibrate, shifted, shifts_between
from omphale_dag.model.drivers import StepDrivers
from omphale_dag.model.engine import Inputs, Projection, project
from omphale_dag.model.households import Headship, count
from omphale_dag.model.housing import Housing
from omphale_dag.model.move_factors import LARGEST_PULL, pulling
from omphale_dag.model.rules import RuleError
from omphale_dag.model.steps import Steer, advance

CAUSE = "yearly_targets"
PRECISION = 1e-10  # of the zones' population
MOST_PASSES, MOST_ROUNDS = 60, 60
NUDGE = 1e-4  # of a factor's logarithm, to measure its effect
LIMIT = float(np.log(LARGEST_PULL))


def totals_of(found: Projection, rates: Floats | None) -> Totals:
    people = found.population.sum(axis=(2, 3))
    households = people.copy() if rates is None else count(found.population, rates)
    return Totals(people, households, found.uncalibrated.sum(axis=(2, 3)))


def solve_step(
    gaps: Callable[[Floats], Floats], logs: Floats, lowest: Floats, slopes: Floats | None
) -> tuple[Floats, Floats, Floats | None]:
    """Broyden's method, within bounds. A gap may stay above 0 where the `lowest` logarithm is 0.

    Returns the logarithms, the gaps that are left, and the slopes for the next step to start from.
    """
    now = gaps(logs)
    for attempt in range(MOST_ROUNDS):
        free = ~((logs <= lowest) & (now > 0) | (logs >= LIMIT) & (now < 0))
        if (np.abs(now[free]) <= PRECISION / 10).all():
            break
        if slopes is None or attempt % 10 == 9:
            slopes = np.array([gaps(logs + nudge) - now for nudge in NUDGE * np.eye(len(logs))]).T / NUDGE
        move = np.zeros(len(logs))
        move[free] = np.linalg.lstsq(slopes[np.ix_(free, free)], -now[free])[0]
        move = np.clip(logs + move / max(1, np.abs(move).max()), lowest, LIMIT) - logs
        if not move.any():
            break
        logs, before, now = logs + move, now, gaps(logs + move)
        if np.abs(move).max() > 1e-7:  # or rounding would swamp the slopes
            slopes = slopes + np.outer(now - before - slopes @ move, move) / (move @ move)
    return logs, np.where((lowest == 0) & (logs <= 0), np.minimum(now, 0), now), slopes


@dataclass
class Steering:
    """Each step is solved in turn, with the headship rates of the pass before, until those rates hold too.

    With `follows`, the pyramids move with the zones, so that calibration does not take their gains back.
    """

    given: Inputs
    aims: Sequence[Aim]
    without: Projection
    headship: Headship | None
    housing: Housing | None
    follows: bool
    logs: dict[tuple[int, int], float] = field(default_factory=dict)  # of the factors, by aim's position and year
    _slopes: dict[tuple[int, ...], Floats | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._count(self.without)

    def _count(self, found: Projection) -> None:
        self._rates = self.headship.rates(found.population).series if self.headship else None
        self.totals = totals_of(found, self._rates)

    def shifts(self, uncalibrated: Floats, year: int) -> Floats:
        """By how much the pyramids move, in the years from `year` that `uncalibrated` has."""
        before = self.without.uncalibrated[year - self.given.timeline.start :][: len(uncalibrated)]
        closed = not self.given.drivers.reservoir_survivors.size
        return shifts_between(before, uncalibrated, self.given.pyramids, year, closed=closed)

    def _calibrated(self, uncalibrated: Floats, year: int) -> Floats:
        pyramids = self.given.pyramids
        if self.follows:
            pyramids = shifted(pyramids, self.shifts(uncalibrated, year), year)
        return calibrate(uncalibrated, pyramids, year)[0]

    def reached(self, aim: Aim, year: int) -> float:
        return measured(aim, year, self.totals, self.housing, self.given.timeline)

    def _gap(self, aim: Aim, year: int) -> float:
        people = self.totals.people[year - self.given.timeline.start, list(aim.zones)].sum()
        return (self.reached(aim, year) - aim.wanted[year]) / (100 if aim.measure is Measure.GROWTH else max(people, 1))

    def _pulled(self, planned: StepDrivers, year: int) -> StepDrivers:
        pull = np.ones(planned.emigration.quotients.zone_count)
        for position, aim in enumerate(self.aims):
            if year in aim.wanted:
                pull[list(aim.pulled)] *= np.exp(self.logs[position, year])
        return replace(planned, emigration=planned.emigration.with_factors(pulling(CAUSE, pull)))

    def _last_log(self, aim: Aim, year: int) -> float:
        """That of the same zones in the step before."""
        year -= self.given.timeline.step
        return sum(self.logs.get((i, year), 0.0) for i, other in enumerate(self.aims) if other.pulled == aim.pulled)

    def _steer(self, year: int, population: Floats, planned: StepDrivers) -> StepDrivers:
        acting = [position for position, aim in enumerate(self.aims) if year in aim.wanted]
        if not acting:
            return planned
        for position in acting:
            if (position, year) not in self.logs or self.aims[position].measure is None:
                self.logs[position, year] = self._last_log(self.aims[position], year)
        solved = tuple(position for position in acting if self.aims[position].measure)

        def note(people: Floats, year: int) -> None:
            final, row = self._calibrated(people[None], year), year - self.given.timeline.start
            self.totals.people[row], self.totals.uncalibrated[row] = final.sum(axis=(2, 3)), people.sum(axis=(1, 2))
            rates = self._rates
            self.totals.households[row] = self.totals.people[row] if rates is None else count(final, rates[row, None])

        def gaps(logs: Floats) -> Floats:
            self.logs |= {(position, year): log for position, log in zip(solved, logs.tolist(), strict=True)}
            note(advance(year, population, self._pulled(planned, year)).population, year + self.given.timeline.step)
            return np.array([self._gap(self.aims[position], year) for position in solved])

        if solved:
            note(population, year)
            lowest = np.array([0 if self.aims[i].measure is Measure.ADDED else -LIMIT for i in solved])
            start = np.maximum([self.logs[position, year] for position in solved], lowest)
            logs, left, self._slopes[solved] = solve_step(gaps, start, lowest, self._slopes.get(solved))
            self.logs |= {(position, year): log for position, log in zip(solved, logs.tolist(), strict=True)}
            if np.abs(left).max() > PRECISION:
                gaps(logs)
                self._refuse(self.aims[solved[int(np.abs(left).argmax())]], year)
        return self._pulled(planned, year)

    def _refuse(self, aim: Aim, year: int) -> None:
        figures = f"{aim.wanted[year]:,.6g} ({aim.measure}) cannot be reached in {year}"
        advice = f"Scaling the moves gives {self.reached(aim, year):,.6g} at best."
        if aim.measure in (Measure.PEOPLE, Measure.UNCALIBRATED):
            figures, advice = f"its newcomers cannot all come from where it says in {year}", "Change `newcomers_from`."
        elif self.given.pyramids and not self.follows:
            advice += ' Calibration fixes the size of whole départements, unless newcomers_from = "rest_of_france".'
        raise RuleError(aim.rule, figures, advice, aim.pulled[0] if len(aim.pulled) == 1 else None)

    def _holds(self, position: int, year: int) -> bool:
        aim = self.aims[position]
        gap = self._gap(aim, year) if aim.measure else 0
        return abs(gap) <= PRECISION or (aim.measure is Measure.ADDED and gap > 0 and self.logs[position, year] == 0)

    def project(self, first: Steer | None = None) -> Projection:
        """`first` steers before the aims do. A call starts from the factors of the one before."""

        def steer(year: int, population: Floats, planned: StepDrivers) -> StepDrivers:
            return self._steer(year, population, first(year, population, planned) if first else planned)

        for _ in range(MOST_PASSES):
            found = project(replace(self.given, pyramids=()), steer)
            found = replace(found, population=self._calibrated(found.uncalibrated, self.given.timeline.start))
            self._count(found)
            if not (missed := [key for key in self.logs if not self._holds(*key)]):
                return found
        advice = "The rules on household sizes undo it: loosen one of them."
        raise RuleError(self.aims[missed[0][0]].rule, f"the search does not settle in {missed[0][1]}", advice)
