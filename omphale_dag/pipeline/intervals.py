"""What a scenario's [intervals] asks of one job."""

import math

import numpy as np

from omphale_dag.errors import InputError
from omphale_dag.model.aims import Measure
from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.record import COMPARABLE, comparable
from omphale_dag.model.simulation import Hold, Simulation
from omphale_dag.model.uncertainty import PLAIN, RECORD
from omphale_dag.pipeline.catalogue import Rows
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.observed import rebase_year
from omphale_dag.pipeline.targets import targets
from omphale_dag.study import layouts
from omphale_dag.study.geography import Geography
from omphale_dag.study.scenario_keys import IntervalKeys
from omphale_dag.study.territories import ALL

TRAJECTORIES, FEWER_TRAJECTORIES, MANY_ZONES = 1000, 200, 250
FEWEST_MISSES = 30
MOST_ZONE_TRAJECTORIES = 1_500_000  # 2.4 GB of pyramids


def has_intervals(context: Context) -> bool:
    return context.scenario.keys.intervals is not None


def keys(context: Context) -> IntervalKeys:
    return context.scenario.keys.intervals or IntervalKeys()


def trajectories(context: Context) -> int:
    zones = context.geography.study_zones
    count = keys(context).trajectories or (TRAJECTORIES if zones <= MANY_ZONES else FEWER_TRAJECTORIES)
    if zones * count > MOST_ZONE_TRAJECTORIES:
        problem = f"{count:,} trajectories of {zones:,} zones is beyond the limit of {MOST_ZONE_TRAJECTORIES:,} in all"
        advice = f"Give at most {MOST_ZONE_TRAJECTORIES // zones} `trajectories`, or limit `zonings`."
        raise InputError(context.scenario.fault("intervals", problem, advice, count))
    return count


def composition(geography: Geography) -> Floats:
    """The share of each zone's communes that is in each département."""
    communes = np.zeros(geography.overlaps.shape)
    np.add.at(communes, (geography.zone_of, geography.departement_of), 1)
    return ratio(communes, communes.sum(axis=1, keepdims=True))


def _holds(context: Context) -> list[Hold]:
    """A size is held up to its year even if its rule's `years` end sooner, but for the steps of another rule."""
    found, aims = list[Hold](), [aim for target in targets(context) for aim in target.aims]
    for aim in aims:
        rule, years = aim.rule, tuple(aim.wanted)
        if max(aim.zones) >= context.geography.study_zones:
            continue
        if aim.measure:
            found.append(Hold(aim.zones, aim.measure is Measure.DWELLINGS, years))
        elif rule.target_year:
            others = (other for other in aims if other is not aim and set(other.zones) & set(aim.zones))
            taken = {year for other in others for year in other.wanted}
            taken |= {year for hold in found if set(hold.zones) & set(aim.zones) for year in hold.years}
            steps = range(min(years), rule.target_year, context.timeline.step)
            before = tuple(year for year in steps if year not in taken)
            found.append(Hold(aim.zones, bool(rule.households), before, rule.target_year))
    return found


def simulation(context: Context) -> Simulation:
    """After the last count by commune, estimates show only the zones that are made of whole départements."""
    cycle, geography = context.job.cycle, context.geography
    observed = counted = rebase_year(context) or cycle
    if observed > cycle and (geography.overlaps.sum(axis=0) > 1).any():
        counted = max([cycle, *(year for year in context.catalogue.years(layouts.HISTORY) if year <= observed)])
    errors = [RECORD] if context.scenario.keys.anchor else [RECORD, PLAIN]
    shares = composition(geography)
    return Simulation(trajectories(context), keys(context).seed, errors, shares, counted, observed, _holds(context))


def refit_rows(context: Context) -> Rows | None:
    """The censuses on which `refit` measures errors: like `anchor`, it reads no later ones."""
    if not keys(context).refit:
        return None
    last = rebase_year(context) or context.job.cycle
    years = sorted({context.job.cycle, *(year for year in context.catalogue.years(layouts.HISTORY) if year <= last)})
    forecasts = math.comb(len(comparable(np.array(years))) - 1, 2)
    if forecasts * len(context.geography.zones) < FEWEST_MISSES:
        problem = f"`refit` needs {FEWEST_MISSES} past forecasts of zones or reservoirs, up to {last}"
        advice = f"Each takes three censuses of historique, {COMPARABLE} years apart or more. Add some, or remove it."
        raise InputError(context.scenario.fault("intervals", problem, advice))
    return context.catalogue.observed(layouts.HISTORY, last)


def territory_files(context: Context) -> tuple[str, ...]:
    return context.study.territory_files(context.job.zoning)


def groups(context: Context) -> list[tuple[str, list[int]]]:
    """Each territory's zones, then those of the whole."""
    territories = context.study.territories(context.job.zoning)
    positions = np.arange(len(territories.zones))
    return [(name or ALL, positions[territories.positions(name)].tolist()) for name in (*territories.groups, None)]
