"""Methods on the quotients that have a value by year, zone, sex and age. Each returns its window's new values."""

from collections.abc import Mapping

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Timeline, ratio
from omphale_dag.model.quotients.mortality import life_expectancy
from omphale_dag.model.rules.checks import refuse_hypothesis
from omphale_dag.model.rules.life_expectancy import reachable, with_life_expectancy
from omphale_dag.model.rules.methods.declaration import declare
from omphale_dag.model.rules.quotient_rules import Quotients
from omphale_dag.model.rules.rule import Rule, RuleError, Window, hypothesis_quotients, progress

ALL = "mortality fertility net_migration headship activity"
ODDS = "({h} / (1 − {h})) / ({h0} / (1 − {h0}))"


def _done(rule: Rule, window: Window) -> Floats:
    return progress(rule, window.years).reshape(-1, 1, 1, 1)


@declare(ALL, "hold", keeps_first_year=True, only_keeps=True, formula="{x0}")
def hold(rule: Rule, at: Quotients) -> Floats:
    return at.x[:1].copy()


@declare(ALL, "override", passing=True, required=("hypothesis",), formula="{h}")
def override(rule: Rule, at: Quotients) -> Floats:
    return hypothesis_quotients(rule, at.window)


PARALLEL = {
    "required": ("hypothesis",),
    "loses_level_at": (0,),
    "keeps_first_year": True,
    "any_unit": True,
    "formula": "{h} × {x0} / {h0}",
}


def _age_by_age(h: Floats, at: Quotients) -> Floats:
    return h * ratio(at.x[0], h[0])


def _in_proportion(rule: Rule, terms: Mapping[str, float]) -> tuple[str, str] | None:
    note = Message("Every age is scaled alike, so that the zone's total stays in proportion to that of the hypothesis.")
    return (rule.how.formula + " × {F0} × {H} / {H0} / {S}", note) if rule.proportional else None


def _totals(rule: Rule, at: Quotients, year: int) -> dict[str, tuple[str, float]]:
    years, ages = at.window.years, Message("ages {first} to {last}", first=at.window.ages[0], last=at.window.ages[-1])
    h, now = hypothesis_quotients(rule, at.window), year - years[0]
    return {
        "F0": (
            Message("F0, the sum of the zone's quotients of {ages} in {year}", ages=ages, year=years[0]),
            at.x[0].sum(),
        ),
        "H": (Message("H, the sum of h over {ages} in {year}", ages=ages, year=year), h[now].sum()),
        "H0": (Message("H0, the sum of h over {ages} in {year}", ages=ages, year=years[0]), h[0].sum()),
        "S": (
            Message("S, the sum of h × x0 / h0 over {ages} in {year}", ages=ages, year=year),
            _age_by_age(h, at)[now].sum(),
        ),
    }


@declare("mortality headship activity", "parallel", **PARALLEL)
@declare("fertility", "parallel", extras=("proportional",), other_formula=_in_proportion, terms=_totals, **PARALLEL)
def parallel(rule: Rule, at: Quotients) -> Floats:
    h = hypothesis_quotients(rule, at.window)
    values = _age_by_age(h, at)
    if not rule.proportional:
        return values
    wanted = at.x[0].sum(axis=-1) * ratio(h.sum(axis=-1), h[0].sum(axis=-1))
    return values * ratio(wanted, values.sum(axis=-1))[..., None]


@declare(
    "mortality fertility",
    "converge",
    required=("hypothesis", "target_year"),
    loses_level_at=(0,),
    keeps_first_year=True,
    formula="{h} × ({progress} + (1 − {progress}) × {x0} / {h0})",
)
def converge(rule: Rule, at: Quotients) -> Floats:
    h, done = hypothesis_quotients(rule, at.window), _done(rule, at.window)
    return h * (done + (1 - done) * ratio(at.x[0], h[0]))


def _on_trend(rule: Rule, terms: Mapping[str, float]) -> tuple[str, str] | None:
    return (rule.how.formula.replace("{x0}", "{x}"), "") if rule.on_trend else None


def _fertility_sum(rule: Rule, at: Quotients, year: int) -> dict[str, tuple[str, float]]:
    years, ages = at.window.years, at.window.ages
    year = year if rule.on_trend else years[0]
    label = Message(
        "F, the sum of the quotients of ages {first} to {last} in {year}", first=ages[0], last=ages[-1], year=year
    )
    return {"F": (label, at.x[year - years[0]].sum())}


@declare(
    "fertility",
    "tfr_gain",
    required=("gain", "target_year"),
    extras=("on_trend",),
    states_gain=True,
    keeps_first_year=True,
    formula="{x0} × (1 + {gain} / {F} × {progress})",
    other_formula=_on_trend,
    terms=_fertility_sum,
)
def tfr_gain(rule: Rule, at: Quotients) -> Floats:
    base = at.x if rule.on_trend else at.x[0]
    return base * (1 + ratio(rule.gain, base.sum(axis=-1, keepdims=True)) * _done(rule, at.window))


def _check_shares(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    values = hypothesis_quotients(rule, window)[:, 0]
    refuse_hypothesis(rule, window, values, values > 1, Message("Give shares from 0 to 1, not percentages."))


def _without_odds(rule: Rule, terms: Mapping[str, float]) -> tuple[str, str] | None:
    if terms["h"] in (0, 1):
        return "{h}", ""
    if terms["h0"] in (0, 1) or terms["x0"] == 0:
        return "0 × {x0} × {h0}", Message("The odds are taken as 0, since x0 is 0, or h0 is 0 or 1.")
    return None


@declare(
    "headship activity",
    "logistic",
    required=("hypothesis",),
    check=_check_shares,
    loses_level_at=(0, 1),
    formula=f"1 / (1 + (1 − {{x0}}) / ({{x0}} × {ODDS}))",
    other_formula=_without_odds,
)
def logistic(rule: Rule, at: Quotients) -> Floats:
    h, start = hypothesis_quotients(rule, at.window), at.x[0]
    odds = ratio(h, 1 - h)
    raised = start * ratio(odds, odds[0])
    return np.where((h == 0) | (h == 1), h, ratio(raised, 1 - start + raised))


@declare(
    "mortality",
    "life_expectancy_gain",
    required=("gain", "target_year"),
    states_gain=True,
    formula="min({x} × {factor}, 1)",
)
def life_expectancy_gain(rule: Rule, at: Quotients) -> Floats:
    """It reads whole life tables, whichever ages it changes."""
    window = at.window
    ages, tables = window.index[3], at.series[window.index[:3]].copy()
    for year, table, gain in zip(window.years, tables, rule.gain * progress(rule, window.years), strict=True):
        wanted = life_expectancy(table) + gain
        solved = with_life_expectancy(table, ages, wanted) if gain else table
        if np.isnan(solved).any():
            zone, sex, _ = np.argwhere(np.isnan(solved))[0]
            low, high = reachable(table[zone, sex], ages)
            problem = Message(
                "it asks for a life expectancy of {wanted:.1f} (year {year}, sex {sex})",
                wanted=wanted[zone, sex],
                year=year,
                sex=window.sexes[sex],
            )
            advice = Message(
                "Its ages can give {low:.1f} to {high:.1f}: lower the gain, or widen the ages.", low=low, high=high
            )
            raise RuleError(rule, problem, advice, window.zone(zone))
        table[:] = solved
    return tables[..., ages]


@declare("net_migration", "borrow", one_of=("from_zone", "from_period"), pools="from_zone", bounded=False)
def borrow(rule: Rule, at: Quotients) -> Floats:
    return np.broadcast_to(at.sources["estimated"](rule), at.series.shape[1:])[at.window.index[1:]]
