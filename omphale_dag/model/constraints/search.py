"""Meet all of a scenario's constraints together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from omphale_dag.model.arrays import Floats
from omphale_dag.model.constraints import refusals
from omphale_dag.model.constraints.agenda import Agenda, Zones
from omphale_dag.model.constraints.budgets import spread
from omphale_dag.model.constraints.constraint import SIZE_PRECISION, Bound, Constraint, Counter, Measure, Role, Totals
from omphale_dag.model.constraints.solver import Solver
from omphale_dag.model.constraints.steering import Steering, lever_bounds
from omphale_dag.model.constraints.uptake import fills_at_once, refuse_overfilled, with_uptake
from omphale_dag.model.engine import Inputs, Projection, project
from omphale_dag.model.housing.households import Headship
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.projection.arrivals import Scaling
from omphale_dag.model.projection.calibration import Frame, settled

LARGEST_FACTOR = 50.0  # on the arrivals that meet a size
MOST_PASSES = 60
SETTLED = 1e-11  # the change in households at which headship rates no longer need another pass


@dataclass(frozen=True)
class Problem:
    given: Inputs
    constraints: Sequence[Constraint]
    inherited: Floats  # each constraint's factor on arrivals in the benchmark, or 1
    headship: Headship | None
    usual_headship: Headship | None  # for the projection with no constraint
    housing: Housing | None
    fitted: bool  # to the benchmark, whose pyramids can move with the newcomers


@dataclass(frozen=True)
class Trial:
    found: Projection
    totals: Totals


class Search:
    """A constraint starts in the first step in which the projection would miss it, so one that is met changes nothing.

    Those that start first are met first. The next ones are added to that projection, and leave its past as it is.
    A size takes one factor on the place's arrivals, for all its steps. Anything else takes a factor in each step.
    """

    def __init__(self, problem: Problem) -> None:
        given = problem.given
        self.problem = problem
        self.constraints = problem.constraints
        self.starts: dict[int, int] = {}  # by position in `constraints`
        self.extra = np.zeros(len(self.constraints))  # a size's own factor, less 1
        frame = Frame(given.pyramids, given.timeline.start, closed=not given.drivers.reservoir_survivors.size)
        self.steering = Steering(frame, Counter(given.timeline, housing=problem.housing))
        self.agenda: dict[int, list[Constraint]] = {}
        self.without = self.met = self._project()
        needs = self._needs()
        self.constraints = [spread(constraint, needs) for constraint in self.constraints]
        self.housing = problem.housing
        if self.housing and not all(fills_at_once(constraint.rule) for constraint in self.constraints):
            self.constraints, self.housing = with_uptake(self.constraints, self.housing, self.without.totals)
            counter = self.steering.counter = replace(self.steering.counter, housing=self.housing)
            free = self.without.found
            self.met = Trial(free, counter.totals(free.population, free.uncalibrated))
        self.steering.frame = replace(
            frame, pyramids=settled(given.pyramids, self.without.found.uncalibrated, frame.start)
        )
        self._before: dict[int, tuple[Trial, Frame]] = {}  # as things stood when constraints started in each year
        self._taken_back: set[int] = set()
        while self._start_next() or self._take_back_idle_bound():
            self._meet_sizes()
            self.met = self._project()
            if not self._put_off_sizes():
                self._refuse_what_is_missed()
        if self.housing:
            refuse_overfilled(self.constraints, self.housing, self.met.totals)

    def _needs(self) -> Totals:
        """What a bound on land is spread by: the projection under the equalities that start before it ends."""
        problem = self.problem
        last = max((one.steps[-1] for one in problem.constraints if one.budget and one.bound), default=0)
        kept = [at for at, one in enumerate(problem.constraints) if not one.bound and one.steps[0] <= last]
        if not kept:
            return self.without.totals
        equalities = [problem.constraints[at] for at in kept]
        return Search(replace(problem, constraints=equalities, inherited=problem.inherited[kept])).met.totals

    def is_inside(self, constraint: Constraint) -> bool:
        """One that names a reservoir is met by the benchmark alone."""
        return max(constraint.zones) < len(self.problem.given.start)

    @property
    def factors(self) -> Floats:
        """On the arrivals of each constraint on a size."""
        return self.problem.inherited * (1 + self.extra)

    def factor_in(self, constraint: Constraint, year: int) -> float:
        """That on the moves of a constraint's place in one step."""
        acts = any(
            (one.number, one.place) == (constraint.number, constraint.place) for one in self.agenda.get(year, ())
        )
        return float(np.exp(self.steering.log(constraint, year))) if acts else 1.0

    def scalings(self) -> list[Scaling]:
        return [
            Scaling(one.number, one.zones, (one.steps[0], one.steps[-1]), one.rule.sexes, one.rule.ages, factor)
            for one, factor in zip(self.constraints, self.factors.tolist(), strict=True)
            if one.measure.is_size
        ]

    def _newly_missed(self) -> dict[int, int]:
        """The step in which each constraint has to start, if it has not started by then."""
        found = {}
        for position, constraint in enumerate(self.constraints):
            if self.is_inside(constraint) and (years := self.met.totals.missed(constraint)):
                first = constraint.steps[0] if constraint.measure.is_size else years[0]
                if first < self.starts.get(position, first + 1):
                    found[position] = first
        return found

    def _started(self, year: int) -> list[Constraint]:
        return [self.constraints[position] for position, first in sorted(self.starts.items()) if first <= year]

    def _start_next(self) -> bool:
        missed = self._newly_missed()
        if missed:
            self.starts |= missed
            self._go_back_to(min(missed.values()))
        return bool(missed)

    def _take_back_idle_bound(self) -> bool:
        """One that others have made needless must leave no trace, such as its `after`. Each is tried once."""
        for position in sorted(self.starts.keys() - self._taken_back):
            constraint = self.constraints[position]
            factors = [1 + self.extra[position], *(self.factor_in(constraint, year) for year in constraint.steps)]
            if constraint.bound and set(factors) == {1}:
                self._taken_back.add(position)
                self._go_back_to(self.starts.pop(position))
                return True
        return False

    def _go_back_to(self, first: int) -> None:
        """Constraints that had started later are taken back, since their past will change."""
        undone = sorted(year for year in self._before if year >= first)
        stood = self._before[undone[0]] if undone else (self.met, self.steering.frame)
        self._before = {year: own for year, own in self._before.items() if year < first} | {first: stood}
        self.starts = {position: year for position, year in self.starts.items() if year <= first}
        self.extra[[position not in self.starts for position in range(len(self.extra))]] = 0
        self._plan_from(first, *stood)

    def _plan_from(self, first: int, before: Trial, frame: Frame) -> None:
        from_afar = (one.inherited or one.givers in ("rest_of_france", "anywhere") for one in self._started(first))
        if self.problem.fitted and any(from_afar):
            frame = frame.following(before.found.uncalibrated, first)
        self.steering.frame = frame
        for year in self.problem.given.timeline.step_starts.tolist():
            if year >= first:
                follows = frame.follows(year)
                fixed: list[Zones] = [] if follows else [set(pyramid.zones.tolist()) for pyramid in frame.pyramids]
                if frame.closed:
                    fixed.append(set(range(len(self.problem.given.start))))
                kept = Measure.POPULATION if follows else Measure.UNCALIBRATED
                agenda = Agenda(year, self._started(year), self.without.totals, before.totals, fixed, kept)
                self.agenda[year] = agenda.constraints()

    def _meet_sizes(self) -> None:
        positions = [position for position in sorted(self.starts) if self.constraints[position].measure.is_size]
        if not positions:
            return
        sizes = [self.constraints[position] for position in positions]
        last = max(max(constraint.wanted) for constraint in sizes)

        def gaps(extra: Floats) -> Floats:
            self.extra[positions] = extra
            totals = self._project(last).totals
            return np.array([totals.gap(constraint, *constraint.wanted) for constraint in sizes])

        levers = [replace(one, bound=Bound.EQUAL) if self._ends_a_stay(one) else one for one in sizes]
        solver = Solver(*lever_bounds(levers, -1, LARGEST_FACTOR - 1), SIZE_PRECISION, largest_move=10)
        self.extra[positions] = solver.solve(gaps, self.extra[positions])[0]

    def _ends_a_stay(self, size: Constraint) -> bool:
        """Its factor then has to do that stay's work too, so even a ceiling's may be above 1."""
        earlier = (one for one in self._started(size.steps[-1]) if one.steps[-1] < size.steps[-1])
        return any(one.after == "stay" and set(one.zones) & set(size.zones) for one in earlier)

    def _unmet_sizes(self) -> list[int]:
        sizes = (position for position in sorted(self.starts) if self.constraints[position].measure.is_size)
        return [position for position in sizes if self.met.totals.missed(self.constraints[position])]

    def _put_off_sizes(self) -> bool:
        """A size that is out of reach may come within it once other constraints start, if any is still to."""
        if not (unmet := self._unmet_sizes()):
            return False
        tried = self.extra.copy(), self.met
        self.extra[unmet] = 0
        self.met = self._project()
        if self._newly_missed():
            return True
        self.extra, self.met = tried
        return False

    def _project(self, until: int | None = None) -> Trial:
        """Steer the steps that start before `until`, with the headship rates of the pass before, until those hold."""
        given, steering = self.problem.given, self.steering
        unfitted = Inputs(given.start, given.drivers.adjusted(given.timeline, scalings=self.scalings()), given.timeline)
        steering.agenda = {year: own for year, own in self.agenda.items() if until is None or year < until}
        reads_rates = any(one.measure.counts_households for own in steering.agenda.values() for one in own)
        for _ in range(MOST_PASSES):
            steering.failed = False
            found = project(unfitted, steering)
            found = replace(found, population=steering.frame.fit(found.uncalibrated, given.timeline.start))
            totals = assumed = steering.counter.totals(found.population, found.uncalibrated)
            if headship := self.problem.headship if self.starts else self.problem.usual_headship:
                rates = headship.rates(found.population).series
                steering.counter = replace(steering.counter, headship=rates)
                totals = steering.counter.totals(found.population, found.uncalibrated)
            if steering.failed or not reads_rates or np.allclose(totals.households, assumed.households, SETTLED, 0):
                break
        return Trial(found, totals)

    def _refuse_what_is_missed(self) -> None:
        """A step that fails spoils the later ones, so the first is named, with its constraint that is furthest off."""
        totals = self.met.totals
        is_fixed = bool(self.steering.frame.pyramids) and self.steering.frame.since is None
        for year, agenda in sorted(self.agenda.items()):
            if missed := [one for one in agenda if one.role in (Role.ASKED, Role.GIVES) and totals.missed(one)]:
                worst = max(missed, key=lambda one: (one.role is Role.ASKED, abs(totals.gap(one, *one.wanted))))
                raise refusals.in_step(worst, year, totals, self._started(year), is_fixed)
        if unmet := self._unmet_sizes():
            at_limit = [position for position in unmet if self.extra[position] in (-1, LARGEST_FACTOR - 1)]
            position = max(at_limit or unmet)
            others = [self.constraints[other] for other in sorted(self.starts) if other != position]
            raise refusals.of_size(self.constraints[position], partial(self._reach, position), others)

    def _reach(self, position: int) -> list[float]:
        """The sizes that a constraint's least and greatest factors give."""
        constraint, sizes = self.constraints[position], []
        for extra in (-1, LARGEST_FACTOR - 1):
            self.extra[position] = extra
            sizes.append(self._project(max(constraint.wanted)).totals.reached(constraint, *constraint.wanted))
        return sorted(sizes)
