"""Methods on headship, in terms of the mean household size: the whole population over its households.

Each finds factors on the odds of the rates, by (year, zone), and leaves them in `sources["factors"]`. Those that are
there already are used as they are.
"""

from collections.abc import Callable

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Ints, Timeline, ratio
from omphale_dag.model.housing.households import ON_ODDS, SHORTEST_TREND, count, odds_factors, with_odds
from omphale_dag.model.rules.methods.declaration import declare
from omphale_dag.model.rules.quotient_rules import Quotients
from omphale_dag.model.rules.rule import Rule, RuleError, Window, progress


class Sized:
    """The study zones of a rule, in the years of its window, before it acts."""

    def __init__(self, rule: Rule, at: Quotients) -> None:
        population, self._window = at.sources["population"], at.window
        self._rule, self._span = rule, at.window.index[0]
        self.zones = np.array([z for z in rule.zones or range(population.shape[1]) if z < population.shape[1]], int)
        self._people, self._rates = population[self._span, self.zones], at.series[self._span, self.zones]
        self.people, self.households = self._people.sum(axis=(2, 3)), count(self._people, self._rates)

    def factors(self, wanted: Floats, *, pooled: bool) -> Floats:
        """Those that give `wanted` households, by (year from the window's first, zone or pool)."""
        found, cells = [], (slice(None), *self._window.index[2:])
        for people, rates, present, aim in zip(self._people, self._rates, self.households, wanted, strict=False):
            free, free_rates = (x[cells].reshape(len(aim), -1, len(self._window.ages)) for x in (people, rates))
            others = (present.sum() if pooled else present) - (free * free_rates).sum(axis=(1, 2))
            found.append(odds_factors(free, free_rates, aim - others))
        if np.isnan(found).any():
            year, zone = np.argwhere(np.isnan(found))[0]
            size = ratio(self.people[year].sum() if pooled else self.people[year, zone], wanted[year, zone])
            problem = Message(
                "no headship rates give {size:.3g} people per household in {year}",
                size=size,
                year=self._window.years[year],
            )
            advice = Message("Ask for a smaller change, end it sooner, or widen its ages.")
            raise RuleError(self._rule, problem, advice, None if pooled else int(self.zones[zone]))
        return np.array(found)


def _applied(rule: Rule, at: Quotients, solve: Callable[[Rule, Quotients, Sized], Floats]) -> Floats:
    known = at.sources["factors"]
    if rule.place not in known:
        known[rule.place], sized = np.ones(at.series.shape[:2]), Sized(rule, at)
        if len(sized.zones):
            known[rule.place][at.window.index[0], slice(None) if rule.how.pools else sized.zones] = solve(
                rule, at, sized
            )
    return with_odds(at.x, known[rule.place][at.window.index[:2]])


def _factor(rule: Rule, at: Quotients, year: int) -> dict[str, tuple[str, float]]:
    label = Message("factor, the one on the odds of all the rule's rates that gives the household size wanted")
    return {"factor": (label, at.sources["factors"][rule.place][at.window.index[:2]][year - at.window.years[0], 0])}


def _elapsed(rule: Rule, years: Ints) -> Ints:
    """The years of change behind each year. It stops with the rule's `years`, or in its `target_year`."""
    last = min(rule.target_year or years[-1], rule.years[1] if rule.years else years[-1])
    return np.minimum(years, last) - years[0]


SIZING = {
    "formula": ON_ODDS,
    "terms": _factor,
    "reads_population": True,
}


def _check_size(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    if rule.size and rule.target_year is None:
        raise RuleError(rule, Message("it does not say when the size is reached"), Message("Add `target_year`."))
    if rule.size and rule.years and rule.years[1] < (rule.target_year or 0):
        problem = Message("its years end before its target_year, {year}", year=rule.target_year)
        raise RuleError(rule, problem, Message("Make them reach it."))


def _size_factors(rule: Rule, at: Quotients, sized: Sized) -> Floats:
    years, people = at.window.years, sized.people.sum(axis=1)
    elapsed, start = _elapsed(rule, years), ratio(people[0], sized.households[0].sum())
    if rule.size:
        sizes = start + (rule.size - start) * progress(rule, years)
    else:
        sizes = start * (1 + rule.yearly_change / 100) ** elapsed
    return sized.factors(ratio(people, sizes)[: elapsed[-1] + 1, None], pooled=True)[elapsed]


@declare(
    "headship",
    "household_size",
    one_of=("size", "yearly_change"),
    only_one=Message("it takes a size or a yearly change, not both"),
    extras=("target_year",),
    pools="zone",
    check=_check_size,
    **SIZING,
)
def household_size(rule: Rule, at: Quotients) -> Floats:
    return _applied(rule, at, _size_factors)


def _trend_factors(rule: Rule, at: Quotients, sized: Sized) -> Floats:
    years, inhabited = at.window.years, sized.households.all(axis=0)
    observed = at.sources["past"].yearly_change(rule, int(years[0]) - at.window.index[0].start)[sized.zones]
    if (unknown := np.isnan(observed) & inhabited).any():
        advice = Message("Complete `logements` and `historique`, or limit the rule with `zone`.")
        problem = Message("a census lacks people or main homes")
        raise RuleError(rule, problem, advice, int(sized.zones[unknown.argmax()]))
    elapsed = _elapsed(rule, years)
    span = np.minimum(elapsed, SHORTEST_TREND)  # no year depends on a later one
    sizes = np.where(inhabited, ratio(sized.people, sized.households), 1)
    cohabitation = np.where(inhabited, observed - ratio(np.log(sizes[span] / sizes[0]), span[:, None]), 0)
    faded = np.append(0, np.cumsum(0.5 ** (np.arange(len(years) - 1) / rule.half_life)))[elapsed]
    return sized.factors(sized.households * np.exp(-faded[:, None] * cohabitation), pooled=False)


@declare("headship", "household_trend", extras=("from_period", "half_life"), **SIZING)
def household_trend(rule: Rule, at: Quotients) -> Floats:
    """What fades is the part of the observed change that the projection's own first years do not give."""
    return _applied(rule, at, _trend_factors)
