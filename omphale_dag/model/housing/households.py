"""Headship rates that give a wanted number of households, through one factor on their odds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import Floats, Ints, Timeline, ratio
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.quotient_rules import project_quotients
from omphale_dag.model.rules.rule import Place, Rule, RuleError

ON_ODDS = "{x} × {factor} / (1 − {x} + {x} × {factor})"
CELLS = (-2, -1)  # sex and age
PRECISION = 1e-13  # relative
SHORTEST_TREND = 5  # years: closer censuses share yearly surveys


def with_odds(rates: Floats, factors: Floats) -> Floats:
    """The (..., sex, age) rates whose odds are multiplied by the (...) factors. They stay between 0 and 1."""
    raised = rates * factors[..., None, None]
    return raised / (1 - rates + raised)


def odds_factors(people: Floats, rates: Floats, wanted: Floats) -> Floats:
    """For each group of (group, cell, age) people, the factor that gives it `wanted` heads. NaN if none does."""
    least, most = ((people * cells).sum(axis=CELLS) for cells in (rates >= 1, rates > 0))
    possible, factors = (least < wanted) & (wanted < most), np.ones(len(wanted))
    for _ in range(100):
        now = with_odds(rates, factors)
        heads = people * now
        gaps = wanted - heads.sum(axis=CELLS)
        met = np.abs(gaps) <= PRECISION * np.maximum(wanted, 1)
        if (met | ~possible).all():
            break
        factors *= np.exp(np.clip(ratio(np.where(possible, gaps, 0), (heads * (1 - now)).sum(axis=CELLS)), -1, 1))
    return np.where(met, factors, np.nan)


def count(population: Floats, rates: Floats) -> Floats:
    """The (year, zone) households of study zones. `rates` may go on with reservoirs."""
    return np.einsum("yzsa,yzsa->yz", population, rates[:, : population.shape[1]])


def mean_size(population: Floats, households: Floats | None) -> Floats:
    """People per household, by (year, zone). NaN where there are no households."""
    homes = np.zeros(population.shape[:2]) if households is None else households.sum(axis=CELLS)
    return np.where(homes > 0, ratio(population.sum(axis=CELLS), homes), np.nan)


@dataclass(frozen=True)
class PastSizes:
    """The (census, zone) people per household that censuses counted, NaN where that is unknown."""

    years: Ints
    sizes: Floats

    def yearly_change(self, rule: Rule, cycle: int) -> Floats:
        """In logarithms, by zone."""
        first, last = trend_period(rule, self.years.tolist(), cycle)
        start, end = self.sizes[np.searchsorted(self.years, [first, last])]
        return np.log(end / start) / (last - first)


def trend_period(rule: Rule, censuses: Sequence[int], cycle: int) -> tuple[int, int]:
    """Unless the rule says, the last census up to the cycle and the latest that is five years or more before it."""
    years = listed(censuses, len(censuses)) or Message("no year")
    advice = Message(
        "The study counts people and households in: {years}. Give `from_period` two such years, add `logements` "
        "and `historique`, or use `household_size`.",
        years=years,
    )
    if rule.from_period:
        first, last = rule.from_period
        if first == last or not {first, last} <= set(censuses):
            problem = Message("it needs two censuses, and from_period gives {first} and {last}", first=first, last=last)
            raise RuleError(rule, problem, advice)
        return first, last
    last = max((year for year in censuses if year <= cycle), default=cycle)
    if not (earlier := [year for year in censuses if year <= last - SHORTEST_TREND]):
        problem = Message(
            "it needs two censuses up to {cycle}, {gap} years apart or more", cycle=cycle, gap=SHORTEST_TREND
        )
        raise RuleError(rule, problem, advice)
    return max(earlier), last


@dataclass(frozen=True)
class Rates:
    """`start` has each zone's factor for the first year's main homes, and `factors` those of rules, by (year, zone)."""

    series: Floats
    start: Floats
    factors: dict[Place, Floats]
    anomalies: list[Anomaly]
    recounted: Floats | None = None  # by (year, zone), those for a later count of main homes


@dataclass(frozen=True)
class Recount:
    """Each study zone's main homes in a year that `rebase` observes, NaN where they were not counted."""

    year: int
    main_homes: Floats


@dataclass(frozen=True)
class Headship:
    """A scenario's headship rates, which may depend on the population that they are for."""

    reference: Floats  # (zone, sex, age), with the reservoirs
    rules: Sequence[Rule]
    timeline: Timeline
    main_homes: Floats | None = None  # of each study zone in the first year, NaN where they were not counted
    past: PastSizes | None = None
    settled: Mapping[Place, Floats] = field(default_factory=dict)  # the factors that another projection found
    recount: Recount | None = None

    def rates(self, population: Floats | None) -> Rates:
        """The final (year, study zone, sex, age) population is needed with `main_homes` or a rule on sizes."""
        start, factors = np.ones(len(self.reference)), dict(self.settled)
        reference, missed = self.reference, []
        if self.main_homes is not None and population is not None:
            own, wanted = len(self.main_homes), self.main_homes
            found = odds_factors(population[0], reference[:own], wanted)
            start[:own] = np.nan_to_num(found, nan=1)
            reference = with_odds(reference, start)
            message = Message("No headship rates give the main homes of `logements`, so the census's rates were kept.")
            heads = count(population[:1], reference[None])[0]
            missed = flag("main_homes_missed", message, np.isnan(found) & ~np.isnan(wanted), wanted, heads, zone=None)
        sources = {"population": population, "past": self.past, "factors": factors}
        axes = axes_of("headship", self.timeline)
        series, anomalies = project_quotients(reference, self.rules, axes, "headship", **sources)
        if self.recount is None or population is None:
            return Rates(series, start, factors, missed + anomalies)
        later, unmet = self._recounted(self.recount, population, series)
        return Rates(with_odds(series, later), start, factors, missed + anomalies + unmet, later)

    def _recounted(self, recount: Recount, population: Floats, series: Floats) -> tuple[Floats, list[Anomaly]]:
        """The factor that gives the count is reached steadily, and kept. It gives way to a size that a rule sets."""
        years, at, wanted = self.timeline.years, recount.year - self.timeline.start, recount.main_homes
        found = odds_factors(population[at], series[at, : len(wanted)], wanted)
        logs = np.zeros(series.shape[:2])
        logs[:, : len(wanted)] = np.outer(np.interp(years, years[[0, at]], [0, 1]), np.log(np.nan_to_num(found, nan=1)))
        for rule in self.rules:
            if rule.size and rule.target_year and rule.target_year > recount.year:
                left = np.interp(years, [recount.year, rule.target_year], [1, 0])
                logs[:, list(rule.zones) if rule.zones else slice(None)] *= left[:, None]
        message = Message(
            "No headship rates give the later main homes of `logements`, so the projected rates were kept."
        )
        heads, unmet = count(population[at][None], series[at][None])[0], np.isnan(found) & ~np.isnan(wanted)
        return np.exp(logs), flag("main_homes_missed", message, unmet, wanted, heads, zone=None)
