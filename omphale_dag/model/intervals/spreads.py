"""The quantiles of trajectories, for zones and for groups of them, and the chance of passing a size."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from omphale_dag.model.arrays import AGES, SEXES, TOP_AGE, Floats, Ints, ratio
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.intervals.simulation import Central, Simulation, weighed
from omphale_dag.model.intervals.trajectories import simulate
from omphale_dag.model.quotients.flows import CELLS_PER_ZONE

AGE_GROUPS = (0, 19), (20, 39), (40, 64), (65, 74), (75, TOP_AGE), (85, TOP_AGE)
PERCENTILES = np.array([1, 2, *range(5, 100, 5), 98, 99])


@dataclass(frozen=True)
class Spread:
    """One year. Places are the zones, then the groups."""

    year: int
    quantiles: Mapping[str, Floats]  # each measure's (place, quantile)
    percentiles: Floats  # (3, place, percentile): of the population, and of its highest and lowest since observed
    households: Floats | None  # (trajectory, zone), from which dwellings follow


def _name(first: int, last: int) -> str:
    return f"aged_{first}_{'and_over' if last >= TOP_AGE else last}"


def _weights(central: Central, at: int, groups: Sequence[tuple[int, int]]) -> dict[str, Floats]:
    """What a person of each (zone, sex and age) counts for in each measure."""
    zones, ages = central.population.shape[1], np.tile(AGES, len(SEXES))
    spans = {"population": (0, AGES[-1]), **{_name(*ages): ages for ages in (*AGE_GROUPS, *groups)}}
    found = {name: np.tile(1.0 * (ages >= first) * (ages <= last), (zones, 1)) for name, (first, last) in spans.items()}
    if central.headship is not None:
        found["households"] = central.headship[at].reshape(zones, CELLS_PER_ZONE)
    return found


def measured(central: Central, births: Floats, simulation: Simulation) -> Iterator[tuple[int, dict[str, Floats]]]:
    """Each year's measures, by (trajectory, zone). An observed year has a single trajectory.

    `births` are the scenario's. Inside a five-year step, a trajectory's ratio to the scenario goes in a straight line.
    """
    timeline = central.timeline

    def scenario(year: int) -> tuple[dict[str, Floats], Floats, Floats]:
        weights = _weights(central, year - timeline.start, simulation.ages)
        stacked = np.stack(list(weights.values()), axis=-1)
        return (
            weights,
            stacked,
            weighed(central.population[year - timeline.start].reshape(1, len(stacked), -1), stacked),
        )

    def named(year: int, ratios: Floats | float, born: Floats | float) -> tuple[int, dict[str, Floats]]:
        (names, _, values), (steps, inside) = scenario(year), divmod(year - timeline.start, timeline.step)
        found = dict(zip(names, np.moveaxis(values * ratios, -1, 0), strict=True))
        return year, found | ({"births": births[steps - 1][None] * born} if steps and not inside else {})

    last = simulation.observed
    yield from (named(year, 1.0, 1.0) for year in range(timeline.start, last + 1))
    before: Floats | float = 1.0
    for reached in simulate(central, simulation):
        names, weights, values = scenario(reached.year)
        drawn = weighed(reached.uncalibrated, weights * central.calibration(reached.year)[..., None])
        ratios = drawn / np.where(values == 0, 1, values)
        if "households" in names:
            ratios[..., list(names).index("households")] *= reached.headship
        for year in range(last + 1, reached.year):
            yield named(year, before + (ratios - before) * (year - last) / (reached.year - last), 1.0)
        yield named(reached.year, ratios, reached.births)
        last, before = reached.year, ratios


def _quantiles(values: Floats, levels: Floats) -> Floats:
    """Of (place, trajectory), on straight lines between the sorted values. Sorting is faster than `np.quantile`."""
    ordered, rank = np.sort(values, axis=-1), levels * (values.shape[-1] - 1)
    low, high = ordered[:, np.floor(rank).astype(int)], ordered[:, np.ceil(rank).astype(int)]
    return low + (high - low) * (rank % 1)


def _by_place(values: Floats, groups: Sequence[Ints]) -> Floats:
    """A group is summed in each trajectory, before its quantiles are taken."""
    return np.vstack([values.T, *(values[:, zones].sum(axis=1) for zones in groups)])


def spreads(
    central: Central, births: Floats, simulation: Simulation, groups: Sequence[Ints], levels: Floats
) -> Iterator[Spread]:
    """Year by year."""
    highest: Floats | float = 0.0
    lowest: Floats | float = np.inf
    for year, measures in measured(central, births, simulation):
        people = _by_place(measures["population"], groups)
        if year <= simulation.observed:
            highest = lowest = people
        highest, lowest = np.maximum(highest, people), np.minimum(lowest, people)
        yield Spread(
            year,
            {name: _quantiles(_by_place(values, groups), levels) for name, values in measures.items()},
            np.array([_quantiles(values, PERCENTILES / 100) for values in (people, highest, lowest)]),
            measures.get("households"),
        )


def housing_quantiles(
    households: Iterable[Floats], housing: Housing, groups: Sequence[Ints], levels: Floats
) -> Iterator[dict[str, Floats]]:
    """From each year's (trajectory, zone) households. Those to build are what the stock has gained, and its renewal.

    The households of a backlog, and dwellings given as counts, are the same in every trajectory.
    """
    offset = None
    for at, drawn in enumerate(households):
        housed = drawn + housing.rehoused[at]
        stock = housing.during(slice(at, at + 1)).stock(housed)["dwellings"]
        offset = -stock if offset is None else offset
        measures = {"households": housed, "dwellings": stock, "dwellings_to_build": stock + offset}
        yield {name: _quantiles(_by_place(values, groups), levels) for name, values in measures.items()}
        offset = offset + housing.renewal[at] * stock


def share_under(percentiles: Floats, size: float) -> float:
    """The share of trajectories that are under `size`. It is 0 or 1 beyond the first and the last percentile."""
    if not percentiles[0] < size <= percentiles[-1]:
        return float(size > percentiles[0])
    normal, above = NormalDist(), int(np.searchsorted(percentiles, size))
    scores = [normal.inv_cdf(level / 100) for level in PERCENTILES[above - 1 : above + 1]]
    low, high = percentiles[above - 1 : above + 1]
    return normal.cdf(scores[0] + (scores[1] - scores[0]) * float(ratio(size - low, high - low)))
