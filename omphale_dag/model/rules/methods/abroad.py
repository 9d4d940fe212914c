"""Methods on the exchanges with abroad. Each changes the immigrants or the emigrants of its window, in place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.rules.foreign import Exchanges, leaving_key, split_balance, step_balance, step_progress
from omphale_dag.model.rules.methods.declaration import F, declare
from omphale_dag.model.rules.rule import Rule, RuleError, refuse_invalid

EITHER = "immigrants emigrants"
SHARED = "{people} × {share}"
MOVED = {"formula": "max({immigrants} + {part}, 0)", "emigrants_formula": "{emigrants} − min({immigrants} + {part}, 0)"}


def declare_by_area(components: str, stem: str, **traits: Any) -> Callable[[F], F]:
    """Declare STEM_metropolitan and STEM_national, which share people as the census's arrivals from abroad are."""

    def register(function: F) -> F:
        for area in ("metropolitan", "national"):
            declare(components, f"{stem}_{area}", area=area, census={"method": "arrivals"}, **traits)(function)
        return function

    return register


@declare(EITHER, "hold", keeps_first_year=True, only_keeps=True)
def hold(rule: Rule, at: Exchanges) -> None:
    at.put(rule.component, at.series[rule.component][at.window.years[0] - at.timeline.start].copy())


@declare(EITHER, "override", passing=True, required=("hypothesis",), formula="{people}")
def override(rule: Rule, at: Exchanges) -> None:
    at.put(rule.component, rule.given.people(at.window.read)[:, None, :, 1:])


@declare(EITHER, "cancel", passing=True)
def cancel(rule: Rule, at: Exchanges) -> None:
    at.put(rule.component, np.zeros(1))


@declare_by_area(EITHER, "share", required=("hypothesis",), formula=SHARED)
def share(rule: Rule, at: Exchanges) -> None:
    key = at.keys.by_age if rule.component == "immigrants" else at.keys.all_ages
    at.put(rule.component, rule.given.people(at.window.read)[:, None, :, 1:] * key)


@declare_by_area("foreign_balance", "split", required=("hypothesis",), formula=SHARED)
def split(rule: Rule, at: Exchanges) -> None:
    keys = at.keys
    immigrants, emigrants = split_balance(step_balance(rule.given, at.window.read, at.timeline.step), keys)
    at.put("immigrants", immigrants[:, None] * np.where(keys.arrivals > 0, keys.by_age, keys.all_ages))
    at.put("emigrants", emigrants[:, None] * leaving_key(keys, at.residents))


@declare_by_area(
    "foreign_balance",
    "gain",
    required=("gain", "target_year"),
    states_gain=True,
    pools="zone",
    prorated=True,
    **MOVED,
)
@declare_by_area("foreign_balance", "total", required=("total", "target_year"), pools="zone", prorated=True, **MOVED)
def move_balance(rule: Rule, at: Exchanges) -> None:
    """Bring the window's yearly balance to `total`, or raise it by `gain`.

    The difference is spread as the census's arrivals are. It changes the immigrants, and where they
    would fall under 0, adds emigrants.
    """
    window, keys, step = at.window, at.keys, at.timeline.step
    immigrants, emigrants = at.series["immigrants"][..., step:], at.series["emigrants"][..., step:]
    weights = (keys.by_age * keys.arrivals)[..., step:][window.index[1:]]
    if not weights.any():
        problem = Message("the census has no arrivals from abroad in its window")
        raise RuleError(rule, problem, Message("Widen it, or use `override`."))
    done = step_progress(rule, window.years, at.timeline)
    coming, going = immigrants[window.index], emigrants[window.index]
    balance = ((coming - going) * keys.area[window.zones, None, None]).sum(axis=(1, 2, 3))
    change = done * (step * rule.gain if rule.total is None else step * rule.total - balance)
    coming = coming + change.reshape(-1, 1, 1, 1) * weights / weights.sum()
    refuse_invalid(rule, window, np.abs(coming), Message("a number of migrants"))
    immigrants[window.index], emigrants[window.index] = np.maximum(coming, 0), going - np.minimum(coming, 0)
