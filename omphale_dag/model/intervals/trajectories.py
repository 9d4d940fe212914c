"""Whole projections around a scenario, under random errors. All go through one step before any takes the next."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from omphale_dag.model.arrays import MOTHERS, WOMEN, Floats, blocks, grow_older, ratio, ratio_or_one
from omphale_dag.model.intervals import uncertainty
from omphale_dag.model.intervals.holds import Held, holding, move
from omphale_dag.model.intervals.makeup import MakeupErrors, Shocks
from omphale_dag.model.intervals.simulation import Central, Reached, Simulation
from omphale_dag.model.projection.drivers import StepDrivers
from omphale_dag.model.projection.steps import advance, stayers
from omphale_dag.model.quotients.emigration import Mover, Pool, is_dense
from omphale_dag.model.quotients.flows import CELLS_PER_ZONE, Flows
from omphale_dag.model.quotients.mortality import survival

BATCH_ZONES = 500  # a batch of trajectories has about this many zones, to stay in the cache
DENSE_BATCH = 20  # the fewest trajectories in a batch, where reading the moves is the cost: see `DENSE`
MOST_THREADS = 8
SINGLE = np.float32  # halves time and memory, and rounds far less than the draws vary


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


def _under(planned: StepDrivers, national: Floats, inhabitants: float, own: Shocks | None = None) -> StepDrivers:
    """The drivers of a batch. The balance with abroad changes through arrivals."""
    fertility, mortality, balance = national
    precision = planned.mortality.dtype
    arriving = np.maximum(1 + balance.sum(axis=0) * ratio(inhabitants, planned.immigrants.sum()), 0)
    fertility = fertility[..., None] * (own.fertility if own else 1)
    mortality = mortality[..., None] * (own.mortality if own else 1)
    quotients = planned.mortality[:, None] * mortality.astype(precision)[..., None, None]
    if planned.mortality.max() * mortality.max() > 1:
        np.minimum(quotients, 1, out=quotients)
    return replace(
        planned,
        mortality=quotients,
        fertility=planned.fertility[:, None] * fertility.astype(precision)[..., None],
        immigrants=planned.immigrants * arriving.astype(precision)[:, None, None, None],
    )


def _without_reservoirs(planned: StepDrivers, people: Floats) -> tuple[StepDrivers, Floats | None]:
    """The drivers of the study zones alone, and those who reach them from the reservoirs, by age at the start.

    All reservoirs share one error, so their moves are worked out once, and not for each trajectory.
    """
    reservoirs, zones = planned.reservoir_survivors, len(people)
    if not reservoirs.size:
        return planned, None
    arriving = planned.emigration.arrivals(np.concatenate([np.zeros_like(people), reservoirs]))[:zones]
    return replace(planned, emigration=planned.emigration.among(zones), reservoir_survivors=reservoirs[:0]), arriving


def _pooled(planned: StepDrivers, people: Floats) -> StepDrivers:
    survivors = stayers(people, planned.emigrants, len(planned.mortality)) * survival(planned.mortality)
    arrays: dict[str, Any] = {n: v.astype(SINGLE) for n, v in vars(planned).items() if isinstance(v, np.ndarray)}
    return replace(planned, emigration=Pool(planned.emigration, survivors, SINGLE), **arrays)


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
    drawn = advance(year, whole * before[:, None], _under(one, national, people.sum())).population
    return ratio_or_one(drawn, plain)[:, 0]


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


@dataclass(frozen=True)
class _Course:
    """What all trajectories have in common during one step."""

    year: int
    planned: StepDrivers
    from_reservoirs: Floats | None
    inhabitants: float  # the scenario's, at the start
    totals: Floats  # at the end, by zone
    pyramid: Floats  # and by (sex, age)
    rebasing: Floats | None
    mobility: Floats
    holding: list[Held]

    def follow(
        self,
        people: Floats,
        national: Floats,
        before: Floats,
        after: Floats,
        shares: Floats,
        held: Floats,
        shocks: Shocks,
    ) -> Floats:
        """Take a batch through the step, changing `people` and `held`. Returns its births by (trajectory, zone).

        `before` and `after` are what `_nationwide` gives at both ends.
        """
        totals, has_reservoirs = self.totals, self.from_reservoirs is not None
        gaps = [own.start.gaps(people) for own in self.holding]
        drivers = _under(self.planned, national, self.inhabitants, shocks)
        if self.from_reservoirs is not None:
            drivers.immigrants[:] += grow_older(self.from_reservoirs * before[:, None], len(drivers.mortality))
        pyramids = people.reshape(-1, len(totals), *self.pyramid.shape)
        pyramids[:] = advance(self.year, pyramids, drivers).population
        if self.rebasing is not None:
            pyramids *= self.rebasing
        shocks.reshape(pyramids, has_reservoirs)

        weights = np.stack([np.ones_like(self.mobility), self.mobility], axis=-1, dtype=people.dtype)
        reached, movable = np.moveaxis(people @ weights, -1, 0)
        whole = (after * self.pyramid).sum(axis=(1, 2)) if has_reservoirs else reached.sum(axis=1)
        # Unlike the exponential, this is symmetric, so the zones' medians add up as the scenario does.
        wanted = totals * (1 + np.tanh(shares)) * held
        wanted *= ratio(whole, totals.sum() if has_reservoirs else wanted.sum(axis=1))[:, None]
        move(people, ratio(wanted - reached, movable), self.mobility, np.full(len(totals), float(not has_reservoirs)))
        for own, opening in zip(self.holding, gaps, strict=True):
            free = people.sum(axis=-1)
            own.meet(people, opening, self.mobility, has_reservoirs)
            held *= ratio_or_one(people.sum(axis=-1), free)
        return np.einsum("tza,tza->tz", pyramids[:, :, WOMEN, MOTHERS], drivers.fertility[-1])


def simulate(central: Central, simulation: Simulation, batch: int | None = None) -> Iterator[Reached]:
    """Each step that ends after the observed years.

    Batches share nothing that they write. They take the matrix library's threads, which would otherwise spin between
    its small products, and double the cost.
    """
    libraries = ThreadpoolController()
    threads = min(max((library["num_threads"] for library in libraries.info()), default=2), MOST_THREADS)
    with libraries.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        yield from _steps(central, simulation, batch, pool)


def _steps(central: Central, simulation: Simulation, batch: int | None, pool: Executor) -> Iterator[Reached]:
    """Each is the engine's, under the trajectory's national errors.

    People are then moved between zones, until each zone's share is as far from the scenario's as its error says, and
    until the holds are met.
    """
    timeline, count = central.timeline, simulation.trajectories
    step, shape = timeline.step, central.uncalibrated.shape[1:]
    zones, has_reservoirs = shape[0], len(simulation.composition) > shape[0]
    precision = SINGLE if simulation.pooled else float
    people, nationwide = np.empty((count, zones, CELLS_PER_ZONE), precision), np.ones((count, *shape[1:]))
    people[:] = central.uncalibrated[0].reshape(zones, -1)
    errors = None
    makeup = MakeupErrors(simulation, central.uncalibrated[0].sum(axis=(1, 2)))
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
        after = _nationwide(year, nationwide, start, planned, national) if has_reservoirs else nationwide
        holds = holding(simulation.constraints, central, year)
        planned, from_reservoirs = _without_reservoirs(planned, start)
        least = DENSE_BATCH if is_dense(planned.emigration.quotients) and not simulation.pooled else 1
        if simulation.pooled:
            planned = _pooled(planned, start)
        course = _Course(
            year, planned, from_reservoirs, start.sum(), totals, end.sum(axis=0), rebasing, mobility, holds
        )
        batches = blocks(count, batch or max(BATCH_ZONES // zones, least))
        shocks = makeup.through(range(max(year, simulation.observed), year + step))
        views = [
            (people[own], national[..., own], nationwide[own], after[own], errors.shares[own], errors.held[own])
            for own in batches
        ]
        births = np.concatenate(list(pool.map(course.follow, *zip(*views, strict=True), map(shocks.of, batches))))
        usual = (end[:, WOMEN, MOTHERS] * planned.fertility[-1]).sum(axis=-1)
        nationwide = after
        yield Reached(year + step, people, ratio_or_one(makeup.counted(births), usual), makeup.headship)
