"""Moving the people of trajectories between zones, so that the scenario's constraints hold in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.constraints.budgets import spread
from omphale_dag.model.constraints.constraint import Bound, Constraint, Measure
from omphale_dag.model.intervals.simulation import Central, weighed
from omphale_dag.model.quotients.flows import CELLS_PER_ZONE

LARGEST_MOVE = 0.45  # of a cohort in one step; what a zone still lacks is moved in the next
BINDING = 1e-7  # a bound that the scenario comes this close to is what sets the place's size
ROUNDS_IF_NESTED = 3


def move(people: Floats, gains: Floats, mobility: Floats, givers: Floats) -> None:
    """Each (trajectory, zone) gains this share of its most mobile cohort, and less of the others.

    The `givers`, 1 or 0 by zone, make up the balance at each sex and age. If there are none, the reservoirs do.
    """
    by_zone = np.stack([gains.clip(-LARGEST_MOVE, LARGEST_MOVE), np.broadcast_to(givers, gains.shape)], axis=1)
    by_zone = by_zone.astype(people.dtype)
    gained, available = (by_zone @ people).swapaxes(0, 1)
    given = np.minimum(ratio(gained, available), 1 - LARGEST_MOVE)
    by_cell = np.stack([np.broadcast_to(mobility, given.shape), -given * mobility, np.ones_like(given)], axis=1)
    factors = np.concatenate([by_zone, np.ones_like(by_zone[:, :1])], axis=1).swapaxes(1, 2)
    people *= factors @ by_cell.astype(people.dtype)


class Ruler:
    """Measures some places in one year, in people or in households."""

    def __init__(self, constraints: Sequence[Constraint], central: Central, year: int) -> None:
        row = year - central.timeline.start
        people = central.calibration(year)
        heads = people if central.headship is None else people * central.headship[row].reshape(people.shape)
        self.weights = np.stack([people, heads], axis=-1)  # (zone, cell, kind): of an uncalibrated person
        self.members = np.array([np.isin(np.arange(len(people)), one.zones) for one in constraints], dtype=float)
        self.counts_households = np.array([one.measure.counts_households for one in constraints])
        self.pyramids = central.uncalibrated[row].reshape(1, -1, CELLS_PER_ZONE)
        self.scenario = self.sizes(self.pyramids)[0]

    def sizes(self, people: Floats, shares: Floats | float = 1.0) -> Floats:
        """By (trajectory, place), counting only these `shares` of each cell."""
        by_kind = self.members @ weighed(people, self.weights * np.reshape(shares, (-1, 1)))
        return np.where(self.counts_households, by_kind[..., 1], by_kind[..., 0])

    def gaps(self, people: Floats) -> Floats:
        return self.sizes(people) - self.scenario


@dataclass(frozen=True)
class Held:
    """Constraints with the same bound, during one step. Each keeps a trajectory's gap to the scenario in check."""

    bound: Bound
    start: Ruler
    end: Ruler
    carried: Floats  # the part of the gap at the step's start that may be left at its end
    room: Floats  # what the scenario leaves unused of a bound
    pace: Floats  # the part of what is lacking that this step makes up

    def meet(self, people: Floats, before: Floats, mobility: Floats, has_reservoirs: bool) -> None:
        """`before` has the gaps at the step's start."""
        members = self.end.members
        if not has_reservoirs and members.any(axis=0).all() and not self.bound:
            return
        gaps = self.end.gaps(people)
        lacking = self.pace * (self.carried * before + self.room - gaps)
        acts = lacking * self.bound >= 0
        wanted = gaps + acts * lacking
        givers = 1.0 * (acts @ members == 0) * (not has_reservoirs)
        # A gain in one place is also a share of a gain in those that overlap it.
        movable = (self.end.pyramids[0] * mobility).sum(axis=1)
        unmixed = np.linalg.pinv(ratio(members * movable @ members.T, (members @ movable)[:, None]), 1e-8).T
        for _ in range(ROUNDS_IF_NESTED if members.sum(axis=0).max() > 1 else 1):
            gains = ratio(wanted - self.end.gaps(people), self.end.sizes(people, mobility)) @ unmixed
            move(people, gains @ members, mobility, givers)


def _room(constraint: Constraint, central: Central, year: int) -> float:
    """In people or households."""
    totals = central.totals
    year = max(constraint.wanted) if constraint.measure.is_size else year
    unused = constraint.wanted[year] - totals.reached(constraint, year)
    if constraint.measure is Measure.GROWTH:
        return unused / 100 * totals.of(Measure.POPULATION, constraint.zones, year)
    if constraint.measure is Measure.HECTARES:
        unused /= max(constraint.land(year).per_dwelling.mean(), 1e-9)
    if constraint.measure.counts_dwellings and central.housing is not None:
        stock = totals.households * central.housing.per_household
        cells = totals.years.index(year + totals.step), list(constraint.zones)
        return unused * float(ratio(totals.households[cells].sum(), stock[cells].sum()))
    return unused


def _held(bound: Bound, constraints: Sequence[Constraint], central: Central, year: int) -> Held:
    step = central.timeline.step
    start = Ruler(constraints, central, year)
    end = Ruler(constraints, central, year + step)
    carried = np.zeros(len(constraints))
    pace = np.ones(len(constraints))
    for i, constraint in enumerate(constraints):
        if constraint.measure.is_size:
            pace[i] = 1 / max((max(constraint.wanted) - year) // step, 1)
        else:
            carried[i] = 1 if constraint.measure.counts_dwellings else ratio(end.scenario[i], start.scenario[i])
    return Held(bound, start, end, carried, np.array([_room(one, central, year) for one in constraints]), pace)


def _go_together(one: Constraint, other: Constraint) -> bool:
    return one.bound is other.bound and set(one.zones).isdisjoint(other.zones)


def holding(constraints: Sequence[Constraint], central: Central, year: int) -> list[Held]:
    """The bounds, then the equalities. The gap to a size closes by equal parts in the steps that are left.

    Of those on one place, a rule on this very step comes before a size, and a nearer size before a later one.
    """
    yearly = [spread(one, central.totals) for one in constraints if not one.measure.is_size and year in one.wanted]
    sizes = [one for one in constraints if one.measure.is_size and one.steps[0] <= year < max(one.wanted)]
    equalities: dict[tuple[int, ...], Constraint] = {}
    bounds: list[list[Constraint]] = []  # those that overlap are met one after the other
    for constraint in yearly + sorted(sizes, key=lambda one: max(one.wanted)):
        asked = max(constraint.wanted) if constraint.measure.is_size else year
        if abs(central.totals.gap(constraint, asked)) < BINDING:
            equalities.setdefault(constraint.zones, constraint)
        elif bounds and all(_go_together(constraint, other) for other in bounds[-1]):
            bounds[-1].append(constraint)
        else:
            bounds.append([constraint])
    held = [_held(own[0].bound, own, central, year) for own in bounds]
    return [*held, _held(Bound.EQUAL, list(equalities.values()), central, year)] if equalities else held
