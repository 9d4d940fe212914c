"""Whole projections around a scenario, under random errors. All go through one step before any takes the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from omphale_dag.model import uncertainty
from omphale_dag.model.arrays import MOTHERS, WOMEN, Floats, Timeline, blocks, grow_older, ratio
from omphale_dag.model.drivers import Drivers, StepDrivers
from omphale_dag.model.emigration import Mover
from omphale_dag.model.flows import CELLS_PER_ZONE, Flows
from omphale_dag.model.steps import advance
from omphale_dag.model.uncertainty import LocalError

BATCH_ZONES, LEAST_BATCH = 3200, 2  # a batch of trajectories has about this many zones, to stay in the cache
LARGEST_MOVE = 0.45  # of a cohort in one step; what a zone still lacks is moved in the next


@dataclass(frozen=True)
class Hold:
    """What a target or a programme settles for some zones together, in the steps that start in `years`.

    With a `target_year`, that is their size in that year. Otherwise it is their growth in each step.
    """

    zones: tuple[int, ...]
    households: bool
    years: tuple[int, ...]
    target_year: int | None = None


@dataclass(frozen=True)
class Simulation:
    trajectories: int
    seed: int
    errors: Sequence[LocalError]
    composition: Floats  # (zone, département): shares, over study zones then reservoirs
    counted: int  # the last year in which the zones were counted: their errors grow from there
    observed: int  # the last year with no spread
    holds: Sequence[Hold] = ()


@dataclass(frozen=True)
class Central:
    """The scenario itself. Its arrays are by (year, zone, sex, age)."""

    drivers: Drivers
    timeline: Timeline
    uncalibrated: Floats
    population: Floats
    headship: Floats | None


@dataclass(frozen=True)
class Reached:
    """The trajectories at a step's end."""

    year: int
    uncalibrated: Floats  # (trajectory, zone, sex and age); the next step overwrites it
    calibration: Floats  # (zone, sex and age): the scenario's own factors, which every trajectory takes
    births: Floats  # (trajectory, zone), over the scenario's


def weighed(people: Floats, weights: Floats) -> Floats:
    """(trajectory, zone, cell) by (zone, cell, measure), as (trajectory, zone, measure)."""
    return (people.swapaxes(0, 1) @ weights).swapaxes(0, 1)


class _Errors:
    """What the random draws have added up to."""

    def __init__(self, simulation: Simulation, people: Floats, shared: Floats, start: int) -> None:
        count, seed = simulation.trajectories, simulation.seed
        national = uncertainty.FERTILITY, uncertainty.MORTALITY, uncertainty.BALANCE
        self._national = [wander.draws((seed, 0, i), count, 1) for i, wander in enumerate(national)]
        self._local = [
            uncertainty.local_draws(error, people, shared, (seed, 1, i), count)
            for i, error in enumerate(simulation.errors)
        ]
        self._simulation, self._year = simulation, start
        self.shares = np.zeros((count, len(people)))
        self.held = np.ones_like(self.shares)  # what the holds have made of each zone
        self._levels = np.zeros((2, count))

    def _observe_departements(self, sizes: Floats) -> None:
        """Their totals are known, so what is left of a zone's error is its gap to its département's."""
        inside = self._simulation.composition[: len(sizes)]
        people = inside * sizes[:, None]
        self.shares -= ratio(self.shares @ people, people.sum(axis=0)) @ inside.T

    def through(self, step: int, sizes: Floats) -> Floats:
        """For each year of the next step, the factors on fertility and on mortality and the error on the balance."""
        found = np.zeros((3, step, len(self.shares)))
        for i, year in enumerate(range(self._year, self._year + step)):
            if year >= self._simulation.counted:
                self.shares += sum(next(draws) for draws in self._local)
            if self._simulation.counted <= year == self._simulation.observed - 1:
                self._observe_departements(sizes)
            if year >= self._simulation.observed:
                drawn = np.array([next(draws)[:, 0] for draws in self._national])
                self._levels += drawn[:2]
                found[2, i] = drawn[2]
            found[:2, i] = self._levels
        self._year += step
        found[:2] = np.exp(found[:2])
        return found


def _under(planned: StepDrivers, national: Floats, inhabitants: float, reservoirs: Floats) -> StepDrivers:
    """The drivers of a batch. The balance with abroad changes through arrivals."""
    fertility, mortality, balance = national
    arriving = np.maximum(1 + balance.sum(axis=0) * ratio(inhabitants, planned.immigrants.sum()), 0)
    quotients = planned.mortality[:, None] * mortality[..., None, None, None]
    if planned.mortality.max() * mortality.max() > 1:
        np.minimum(quotients, 1, out=quotients)
    return replace(
        planned,
        mortality=quotients,
        fertility=planned.fertility[:, None] * fertility[..., None, None],
        immigrants=planned.immigrants * arriving[:, None, None, None],
        reservoir_survivors=planned.reservoir_survivors * reservoirs[:, None],
    )


def _nationwide(year: int, before: Floats, people: Floats, planned: StepDrivers, national: Floats) -> Floats:
    """What the national errors alone make of each (trajectory, sex, age), over the scenario. Reservoirs follow it.

    It is found on the study zones taken as one, with no moves.
    """
    weights = people.sum(axis=(1, 2)) / max(people.sum(), 1)
    one = StepDrivers(
        np.tensordot(planned.mortality, weights, (1, 0))[:, None],
        np.tensordot(planned.fertility, weights, (1, 0))[:, None],
        (weights @ planned.birth_child_ratios)[None],
        Mover(Flows(1, np.empty(0, dtype=int), np.empty(0))),
        planned.immigrants.sum(axis=0, keepdims=True),
        planned.emigrants.sum(axis=0, keepdims=True),
        planned.reservoir_survivors[:0],
    )
    whole = people.sum(axis=0, keepdims=True)
    plain = advance(year, whole, one).population
    drawn = advance(year, whole * before[:, None], _under(one, national, people.sum(), before)).population
    return np.where(plain > 0, ratio(drawn, plain), 1)[:, 0]


def _mobility(people: Floats, planned: StepDrivers, reservoirs: Floats) -> Floats:
    """How readily each sex and end age moves, from 0 to 1."""
    step, everyone = len(planned.mortality), np.concatenate([people, reservoirs])
    leaving, present = (
        grow_older(cells[: len(people)].sum(axis=0), step)
        for cells in (planned.emigration.departures(everyone), everyone)
    )
    rates = ratio(leaving, present)
    rates[:, :step] = rates[:, step : step + 1]
    return (rates / rates.max() if rates.any() else np.ones_like(rates)).ravel()


def _move(people: Floats, gains: Floats, mobility: Floats, givers: Floats) -> None:
    """Each (trajectory, zone) gains this share of its most mobile cohort, and less of the others.

    The `givers`, 1 or 0 by zone, make up the balance at each sex and age. If there are none, the reservoirs do.
    """
    by_zone = np.stack([gains.clip(-LARGEST_MOVE, LARGEST_MOVE), np.broadcast_to(givers, gains.shape)], axis=1)
    gained, available = (by_zone @ people).swapaxes(0, 1)
    given = np.minimum(ratio(gained, available), 1 - LARGEST_MOVE)
    by_cell = np.stack([np.broadcast_to(mobility, given.shape), -given * mobility, np.ones_like(given)], axis=1)
    people *= np.concatenate([by_zone, np.ones_like(by_zone[:, :1])], axis=1).swapaxes(1, 2) @ by_cell


@dataclass(frozen=True)
class _Held:
    """The holds of one step. Their zones do not overlap."""

    members: Floats  # (hold, zone)
    weights: Floats  # (zone, cell): what each counts of an uncalibrated person
    scenario: Floats  # (hold,): the size at the step's end
    from_start: Floats  # the part of the gap to the scenario at the step's start that is left at its end
    from_end: Floats  # the same, for the gap that the step would leave

    def gaps(self, people: Floats) -> Floats:
        return weighed(people, self.weights[..., None])[..., 0] @ self.members.T - self.scenario

    def meet(self, people: Floats, before: Floats, mobility: Floats, has_reservoirs: bool) -> None:
        lacking = self.from_start * before + (self.from_end - 1) * self.gaps(people)
        movable = weighed(people, (self.weights * mobility)[..., None])[..., 0] @ self.members.T
        free = ~self.members.any(axis=0)
        if has_reservoirs or free.any():
            _move(
                people, ratio(lacking, movable) @ self.members, mobility, np.where(free, float(not has_reservoirs), 0.0)
            )


def _calibration(central: Central, year: int) -> Floats:
    final, before = (people[year - central.timeline.start] for people in (central.population, central.uncalibrated))
    return np.where(before > 0, ratio(final, before), 1).reshape(-1, CELLS_PER_ZONE)


def _held(holds: Sequence[Hold], central: Central, year: int) -> _Held:
    at, weights = year - central.timeline.start, _calibration(central, year)
    members = np.array([np.isin(np.arange(len(weights)), hold.zones) for hold in holds], dtype=float)
    for hold in holds:
        if hold.households and central.headship is not None:
            weights[list(hold.zones)] *= central.headship[at, list(hold.zones)].reshape(-1, CELLS_PER_ZONE)
    sizes = members @ (weights * central.uncalibrated[at].reshape(weights.shape)).sum(axis=1)
    return _Held(members, weights, sizes, *np.zeros((2, len(holds))))


def _holding(holds: Sequence[Hold], central: Central, year: int) -> tuple[_Held, _Held] | None:
    """At the start and at the end of a step. The gap to a target closes by equal parts in the steps that are left."""
    if not (holds := [hold for hold in holds if year in hold.years]):
        return None
    step = central.timeline.step
    start, end = _held(holds, central, year), _held(holds, central, year + step)
    for i, hold in enumerate(holds):
        if hold.target_year is None:
            end.from_start[i] = 1 if hold.households else ratio(end.scenario[i], start.scenario[i])
        else:
            end.from_end[i] = 1 - 1 / max((hold.target_year - year) // step, 1)
    return start, end


def simulate(central: Central, simulation: Simulation, batch: int | None = None) -> Iterator[Reached]:
    """Each step that ends after the observed years.

    It is the engine's, under the trajectory's national errors. People are then moved between zones, until each
    zone's share is as far from the scenario's as its error says, and until the holds are met.
    """
    timeline, count = central.timeline, simulation.trajectories
    step, shape = timeline.step, central.uncalibrated.shape[1:]
    zones, has_reservoirs = shape[0], len(simulation.composition) > shape[0]
    batches = blocks(count, batch or max(BATCH_ZONES // zones, LEAST_BATCH))
    people, nationwide = np.empty((count, zones, CELLS_PER_ZONE)), np.ones((count, *shape[1:]))
    people[:] = central.uncalibrated[0].reshape(zones, -1)
    errors = None
    for year, planned in zip(timeline.step_starts.tolist(), central.drivers.by_step(), strict=True):
        start, end = central.uncalibrated[[year - timeline.start, year + step - timeline.start]]
        if errors is None:
            moves = planned.emigration.between_zones(np.concatenate([start, planned.reservoir_survivors]))
            shared = uncertainty.shared_weights(simulation.composition, moves + moves.T)[:zones]
            errors = _Errors(simulation, start.sum(axis=(1, 2)), shared, year)
        totals, rebasing = end.sum(axis=(1, 2)), None
        national = errors.through(step, totals)
        if year + step <= simulation.observed:
            people[:] = end.reshape(zones, -1)
            continue
        if planned.observed is not None:  # the step ends after the last observation, and must not erase the errors
            planned = replace(planned, observed=None)
            rebasing = ratio(end, advance(year, start, planned).population)
        mobility = _mobility(start, planned, planned.reservoir_survivors)
        by_zone = np.tile(np.stack([np.ones_like(mobility), mobility], axis=-1), (zones, 1, 1))
        after = _nationwide(year, nationwide, start, planned, national) if has_reservoirs else nationwide
        holding, births = _holding(simulation.holds, central, year), np.empty((count, zones))
        for own in batches:
            before = holding[0].gaps(people[own]) if holding else None
            drivers = _under(planned, national[..., own], start.sum(), nationwide[own])
            pyramids = people[own].reshape(-1, *shape)
            pyramids[:] = advance(year, pyramids, drivers).population
            if rebasing is not None:
                pyramids *= rebasing

            reached, movable = np.moveaxis(weighed(people[own], by_zone), -1, 0)
            whole = (after[own] * end.sum(axis=0)).sum(axis=(1, 2)) if has_reservoirs else reached.sum(axis=1)
            # Unlike the exponential, this is symmetric, so the zones' medians add up as the scenario does.
            wanted = totals * (1 + np.tanh(errors.shares[own])) * errors.held[own]
            wanted *= ratio(whole, totals.sum() if has_reservoirs else wanted.sum(axis=1))[:, None]
            _move(people[own], ratio(wanted - reached, movable), mobility, np.full(zones, float(not has_reservoirs)))
            if holding and before is not None:
                free = people[own].sum(axis=-1)
                holding[1].meet(people[own], before, mobility, has_reservoirs)
                errors.held[own] *= np.where(free > 0, ratio(people[own].sum(axis=-1), free), 1)
            births[own] = np.einsum("tza,tza->tz", pyramids[:, :, WOMEN, MOTHERS], drivers.fertility[-1])
        usual = (end[:, WOMEN, MOTHERS] * planned.fertility[-1]).sum(axis=-1)
        nationwide = after
        yield Reached(
            year + step, people, _calibration(central, year + step), np.where(usual > 0, ratio(births, usual), 1)
        )
