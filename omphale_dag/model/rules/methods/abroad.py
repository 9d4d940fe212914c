"""Methods on the exchanges with abroad. Each changes the immigrants or the emigrants of its window, in place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omphale_dag.model.rules.foreign import Exchanges, split_balance, step_balance, step_progress
from omphale_dag.model.rules.methods.declaration import CANCELLED, HELD, REPLACED, F, declare
from omphale_dag.model.rules.rule import Rule, RuleError, refuse_invalid

EITHER = "immigrants emigrants"
AREAS = {
    "metropolitan": {"en": "metropolitan France", "fr": "la France métropolitaine"},
    "national": {"en": "the whole country", "fr": "l’ensemble du pays"},
}
SHARED = "{people} × {share}"
MOVED = {"formula": "max({immigrants} + {part}, 0)", "emigrants_formula": "{emigrants} − min({immigrants} + {part}, 0)"}


def declare_by_area(components: str, stem: str, wording: dict[str, str], **traits: Any) -> Callable[[F], F]:
    """Declare STEM_metropolitan and STEM_national, which share people as the census's arrivals from abroad are."""

    def register(function: F) -> F:
        for area, names in AREAS.items():
            words = {code: text.replace("{area}", names[code]) for code, text in wording.items()}
            declare(components, f"{stem}_{area}", words, area=area, census={"method": "arrivals"}, **traits)(function)
        return function

    return register


@declare(EITHER, "hold", HELD, keeps_first_year=True, only_keeps=True, note="It keeps the value of {first_year}.")
def hold(rule: Rule, at: Exchanges) -> None:
    at.put(rule.component, at.series[rule.component][at.window.years[0] - at.timeline.start].copy())


@declare(EITHER, "override", REPLACED, required=("hypothesis",), formula="{people}")
def override(rule: Rule, at: Exchanges) -> None:
    at.put(rule.component, rule.given.people(at.window.years)[:, None, :, 1:])


@declare(EITHER, "cancel", CANCELLED)
def cancel(rule: Rule, at: Exchanges) -> None:
    at.put(rule.component, np.zeros(1))


@declare_by_area(
    EITHER,
    "share",
    {
        "en": "the series {hypothesis}, for {area}, is shared between zones as the census's arrivals from abroad are",
        "fr": "la série {hypothesis}, pour {area}, est répartie entre les zones "
        "au prorata des arrivées de l’étranger observées au recensement",
    },
    required=("hypothesis",),
    formula=SHARED,
)
def share(rule: Rule, at: Exchanges) -> None:
    key = at.keys.by_age if rule.component == "immigrants" else at.keys.all_ages
    at.put(rule.component, rule.given.people(at.window.years)[:, None, :, 1:] * key)


@declare_by_area(
    "foreign_balance",
    "split",
    {
        "en": "the series {hypothesis}, for {area}, is split into arrivals and departures, "
        "which zones share as they share the census's arrivals from abroad",
        "fr": "la série {hypothesis}, pour {area}, est décomposée en arrivées et en départs, "
        "répartis entre les zones au prorata des arrivées de l’étranger observées au recensement",
    },
    required=("hypothesis",),
    formula=SHARED,
)
def split(rule: Rule, at: Exchanges) -> None:
    keys = at.keys
    immigrants, emigrants = split_balance(step_balance(rule.given, at.window.years, at.timeline.step), keys)
    at.put("immigrants", immigrants[:, None] * np.where(keys.arrivals > 0, keys.by_age, keys.all_ages))
    at.put("emigrants", emigrants[:, None] * keys.all_ages)


@declare_by_area(
    "foreign_balance",
    "gain",
    {
        "en": "it moves gradually from its trend, until the gap is {gain} people a year in {target_year}, "
        "and then keeps that gap, in total over {area} or the zones named",
        "fr": "il s’éloigne progressivement de sa tendance ; pour {area} ou les zones citées, "
        "l’écart atteint {gain} personnes par an en {target_year}, puis se stabilise",
    },
    required=("gain", "target_year"),
    states_gain=True,
    pools="zone",
    prorated=True,
    **MOVED,
)
@declare_by_area(
    "foreign_balance",
    "total",
    {
        "en": "it moves gradually to {total} people a year in {target_year} and after, "
        "in total over {area} or the zones named",
        "fr": "pour {area} ou les zones citées, il atteint progressivement {total} personnes par an "
        "en {target_year}, puis se stabilise",
    },
    required=("total", "target_year"),
    pools="zone",
    prorated=True,
    **MOVED,
)
def move_balance(rule: Rule, at: Exchanges) -> None:
    """Bring the window's yearly balance to `total`, or raise it by `gain`.

    The difference is spread as the census's arrivals are. It changes the immigrants, and where they
    would fall under 0, adds emigrants.
    """
    window, keys, step = at.window, at.keys, at.timeline.step
    immigrants, emigrants = at.series["immigrants"][..., step:], at.series["emigrants"][..., step:]
    weights = (keys.by_age * keys.arrivals)[..., step:][window.index[1:]]
    if not weights.any():
        raise RuleError(rule, "the census has no arrivals from abroad in its window", "Widen it, or use `override`.")
    done = step_progress(rule, window.years, at.timeline)
    coming, going = immigrants[window.index], emigrants[window.index]
    balance = ((coming - going) * keys.area[window.zones, None, None]).sum(axis=(1, 2, 3))
    change = done * (step * rule.gain if rule.total is None else step * rule.total - balance)
    coming = coming + change.reshape(-1, 1, 1, 1) * weights / weights.sum()
    refuse_invalid(rule, window, np.abs(coming), "a number of migrants")
    immigrants[window.index], emigrants[window.index] = np.maximum(coming, 0), going - np.minimum(coming, 0)
