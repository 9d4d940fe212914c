"""What a scenario's [intervals] asks of one job."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.errors import InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.model.constraints.constraint import Constraint
from omphale_dag.model.intervals.simulation import Simulation
from omphale_dag.model.intervals.uncertainty import ANCHORED_MAKEUP, PLAIN, PLAIN_MAKEUP, RECORD
from omphale_dag.model.observed.record import COMPARABLE, comparable
from omphale_dag.plan.observed import counted_years
from omphale_dag.plan.request import Request
from omphale_dag.store.catalogue import Rows
from omphale_dag.study import layouts
from omphale_dag.study.geography import Geography
from omphale_dag.study.territories import ALL

TRAJECTORIES, FEWER_TRAJECTORIES, MANY_ZONES = 1000, 200, 250
FEWEST_MISSES = 30
MOST_ZONE_TRAJECTORIES = 1_500_000  # 2.4 GB of pyramids


@dataclass(frozen=True)
class Intervals:
    simulation: Simulation
    quantiles: list[float]
    groups: list[tuple[str, list[int]]]  # each territory's zones, then those of the whole
    refit: Rows | None  # the censuses on which errors are measured again

    @property
    def members(self) -> list[Ints]:
        return [np.array(zones) for _, zones in self.groups]


def intervals_of(request: Request, constraints: Sequence[Constraint]) -> Intervals | None:
    keys, geography = request.scenario.keys.intervals, request.geography
    if keys is None:
        return None
    observed = counted = request.calendar.last_counted
    # After the last count by commune, estimates show only the zones that are made of whole départements.
    if request.calendar.is_rebased and (geography.overlaps.sum(axis=0) > 1).any():
        counted = counted_years(request)[-1]
    simulation = Simulation(
        trajectories=_trajectories(request, keys.trajectories),
        seed=keys.seed,
        errors=[RECORD] if request.scenario.keys.anchor else [RECORD, PLAIN],
        composition=composition(geography),
        counted=counted,
        observed=observed,
        constraints=[constraint for constraint in constraints if max(constraint.zones) < geography.study_zones],
        makeup=ANCHORED_MAKEUP if request.scenario.keys.anchor else PLAIN_MAKEUP,
        ages=[(first, last) for first, last in keys.ages],
        pooled=geography.study_zones > MANY_ZONES,
    )
    territories = request.study.territories(request.job.zoning)
    positions = np.arange(len(territories.zones))
    groups = [(name or ALL, positions[territories.positions(name)].tolist()) for name in (*territories.groups, None)]
    return Intervals(simulation, keys.quantiles, groups, _refit_rows(request) if keys.refit else None)


def _trajectories(request: Request, asked: int | None) -> int:
    zones = request.geography.study_zones
    count = asked or (TRAJECTORIES if zones <= MANY_ZONES else FEWER_TRAJECTORIES)
    if zones * count > MOST_ZONE_TRAJECTORIES:
        problem = Message(
            "{count:,} trajectories of {zones:,} zones is beyond the limit of {most:,} in all",
            count=count,
            zones=zones,
            most=MOST_ZONE_TRAJECTORIES,
        )
        advice = Message(
            "Give at most {most} `trajectories`, or limit `zonings`.", most=MOST_ZONE_TRAJECTORIES // zones
        )
        raise InputError(request.scenario.fault("intervals", problem, advice, count))
    return count


def composition(geography: Geography) -> Floats:
    """The share of each zone's communes that is in each département."""
    communes = np.zeros(geography.overlaps.shape)
    np.add.at(communes, (geography.zone_of, geography.departement_of), 1)
    return ratio(communes, communes.sum(axis=1, keepdims=True))


def _refit_rows(request: Request) -> Rows | None:
    """Like `anchor`, `refit` reads no census after the last one that is observed."""
    last = request.calendar.last_counted
    forecasts = math.comb(len(comparable(np.array(counted_years(request)))) - 1, 2)
    if forecasts * len(request.geography.zones) < FEWEST_MISSES:
        problem = Message(
            "`refit` needs {count} past forecasts of zones or reservoirs, up to {last}", count=FEWEST_MISSES, last=last
        )
        advice = Message(
            "Each takes three censuses of historique, {gap} years apart or more. Add some, or remove it.",
            gap=COMPARABLE,
        )
        raise InputError(request.scenario.fault("intervals", problem, advice))
    return request.catalogue.observed(layouts.HISTORY, last)
