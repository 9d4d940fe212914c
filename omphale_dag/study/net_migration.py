"""What a study says about the net migration model: a scenario's choices, and general censuses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.model.net_migration.backdating import EARLY_DEATHS
from omphale_dag.model.net_migration.settings import Choice, SettingError, check_period
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.study import layouts
from omphale_dag.study.scenarios import Scenario
from omphale_dag.study.study import Study

Period = tuple[int, int]


@dataclass(frozen=True)
class Reference:
    """How a scenario estimates its quotients."""

    period: Period
    choice: Choice


def reference(scenario: Scenario, cycle: int) -> Reference:
    keys = scenario.keys.net_migration
    if keys is None or keys.start is None:
        advice = Message("Add a table [net_migration] with `start`, the year of the earlier census.")
        raise InputError(scenario.fault("model", Message("the net migration model needs a reference period"), advice))
    for key, method in (("bounds", "composite"), ("first_age", "raw")):
        if getattr(keys, key) is not None and keys.method != method:
            problem = Message("{method} does not use `{key}`", method=keys.method, key=key)
            raise InputError(scenario.fault(key, problem, Message("Remove it, or use {method}.", method=method), key))
    choice = Choice(keys.method, keys.bounds, keys.first_age)
    try:
        check_period(choice, cycle - keys.start)
    except SettingError as error:
        hint = error.advice
        if error.key == "start":
            hint = Message("{advice} The cycle is {cycle}: see `cycles`.", advice=hint, cycle=cycle)
        raise InputError(scenario.fault(error.key, error.problem, hint, getattr(keys, error.key))) from None
    return Reference((keys.start, cycle), choice)


def periods(scenario: Scenario, cycle: int) -> list[Period]:
    """The reference period, and those that rules borrow from."""
    own = reference(scenario, cycle)
    found = {own.period}
    for rule in scenario.rules:
        if span := rule.keys.from_period:
            try:
                check_period(own.choice, span[1] - span[0])
            except SettingError as error:
                raise InputError(rule.fault("from_period", error.problem, error.advice, span)) from None
            found.add((span[0], span[1]))
    return sorted(found)


@dataclass(frozen=True)
class GeneralCensus:
    pyramid: Floats  # metropolitan France on 1 January, (sex, age)
    early_deaths: float


def general_censuses(study: Study, years: list[int]) -> dict[int, GeneralCensus]:
    """Those of `years` whose census must be back-dated: the ones that the table `recensement_general` lists."""
    sheets = study.sheets(layouts.GENERAL_CENSUS)
    if not sheets:
        return {}
    frame, files = pd.concat([sheet.frame for sheet in sheets]), listed(sheet.file for sheet in sheets)
    found = {}
    for year, rows in frame[frame["year"].isin(years)].groupby("year"):
        shares = rows["early_deaths"].dropna().unique().tolist() or [*filter(None, [EARLY_DEATHS.get(year)])]
        if len(shares) != 1:
            advice = Message("Give it once: the share of the year's deaths that fell before census day.")
            problem = Message("{year} has {count} values of PART_DECES", year=year, count=len(shares))
            raise InputError(Fault(problem, advice, files, value=str(year)))
        sex, age, count = (rows[name].to_numpy() for name in ("sex", "age", "count"))
        pyramid = sum_by_zone(np.zeros(len(rows), dtype=int), sex, age, count, 1, AGES)[0]
        if not pyramid.all():
            sex, age = np.argwhere(pyramid == 0)[0]
            problem = Message(
                "the pyramid of {year} has nobody of sex {sex} and age {age}", year=year, sex=sex + 1, age=age
            )
            advice = Message("Give both sexes at every age from 0 to 99.")
            raise InputError(Fault(problem, advice, files, value=str(year)))
        found[int(year)] = GeneralCensus(pyramid, shares[0])
    return found
