"""The five-year steps, annualisation and national calibration as plain pandas merges and groupbys.

It is the yardstick for the NumPy model, and a second reading of the method. To be fair to pandas, zones
are whole numbers, each table is cut to the year at hand before a merge, and nothing loops over rows or zones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

CELL = ["zone", "sex", "age"]
SHARES = pd.DataFrame({"sex": [1, 2], "share": [0.512, 0.488]})


@dataclass(frozen=True)
class Inputs:
    population: pd.DataFrame  # zone, sex, age, people
    mortality: pd.DataFrame  # year, zone, sex, age, qd
    fertility: pd.DataFrame  # year, zone, age, qf
    ratios: pd.DataFrame  # zone, age, ratio
    emigration: pd.DataFrame  # zone, destination, sex, age, qe
    exchanges: pd.DataFrame  # year, zone, sex, age, immigrants, emigrants
    pyramid: pd.DataFrame  # year, sex, age, target
    fitted_zones: list[int]
    step_starts: list[int]


def _of(table: pd.DataFrame, year: int) -> pd.DataFrame:
    return table[table["year"] == year].drop(columns="year")


def _older(table: pd.DataFrame, years: int, column: str) -> pd.DataFrame:
    return table.assign(age=(table["age"] + years).clip(upper=99)).groupby(CELL, as_index=False)[column].sum()


def _step(people: pd.DataFrame, year: int, given: Inputs) -> pd.DataFrame:
    """The population five years on, with each cohort's net migrants."""
    exchanges = _of(given.exchanges, year)
    alive = people.merge(exchanges.assign(age=exchanges["age"] - 5)[[*CELL, "emigrants"]], how="left").fillna(0)
    alive["people"] -= alive.pop("emigrants")
    for elapsed in range(5):
        dying = _of(given.mortality, year + elapsed).rename(columns={"age": "reached"})
        alive = alive.assign(reached=(alive["age"] + elapsed).clip(upper=99)).merge(dying)
        alive["people"] *= 1 - alive.pop("qd")
    flows = given.emigration.merge(alive[[*CELL, "people"]])
    flows["flow"] = flows["people"] * flows["qe"]
    leaving = flows.groupby(CELL)["flow"].sum()
    coming = flows.groupby(["destination", "sex", "age"])["flow"].sum().rename_axis(CELL)
    alive = alive.merge(coming.sub(leaving, fill_value=0).rename("net").reset_index(), how="left").fillna(0)
    end = _older(alive, 5, "people").merge(_older(alive, 5, "net")).merge(exchanges)
    end["people"] += end["net"] + end["immigrants"]
    end["net"] += end["immigrants"] - end["emigrants"]
    mothers = end[end["sex"] == 2].merge(_of(given.fertility, year + 5))
    births = (mothers["people"] * mothers["qf"]).groupby(mothers["zone"]).sum().rename("births").reset_index()
    children = births.merge(given.ratios).merge(SHARES, how="cross")
    children = children.assign(people=children["births"] * children["ratio"] * children["share"], net=0.0)
    both = pd.concat([children, end])[[*CELL, "people", "net"]]
    return both.assign(people=both["people"].clip(lower=0))


def _net_factors(end: pd.DataFrame, ratios: pd.DataFrame) -> pd.DataFrame:
    adults = end[end["age"] >= 6]
    without = adults["people"] - adults["net"]
    adults = adults.assign(age=adults["age"] - 2, factor=(adults["people"] / without).where(without > 1e-9, 1) ** 0.2)
    young = ratios.assign(
        age=ratios["age"] - 1, factor=ratios["ratio"] / ratios.groupby("zone")["ratio"].shift().fillna(1)
    )
    oldest = end[end["age"] >= 98].assign(factor=1.0)
    table = pd.concat([young.merge(SHARES, how="cross"), adults, oldest])[[*CELL, "factor"]].sort_values(
        CELL, ignore_index=True
    )
    raw, inner = table["factor"], table["age"].between(0, 98)
    median = raw.rolling(3, center=True).median().where(inner, raw)
    mean = (median.shift() * median**2 * median.shift(-1)) ** 0.25
    return table.assign(factor=mean.where(inner & (table["age"] > 3), raw))


def _between(start: pd.DataFrame, end: pd.DataFrame, year: int, given: Inputs) -> list[pd.DataFrame]:
    factors, people, years = _net_factors(end, given.ratios), start, []
    for elapsed in range(5):
        mothers = people[people["sex"] == 2].merge(_of(given.fertility, year + elapsed)).merge(factors)
        born = mothers["people"] * mothers["qf"] * (1 + mothers["factor"]) / 2
        newborn = born.groupby(mothers["zone"]).sum().rename("people").reset_index().merge(SHARES, how="cross")
        newborn = newborn.assign(age=-1, people=newborn["people"] * newborn.pop("share"))
        cohorts = pd.concat([newborn, people]).merge(factors).merge(_of(given.mortality, year + elapsed))
        people = _older(cohorts.assign(people=cohorts["people"] * cohorts["factor"] * (1 - cohorts["qd"])), 1, "people")
        years.append(people)
    gap = end.merge(people, on=CELL, suffixes=("", "_auxiliary"))
    gap = gap[CELL].assign(gap=gap["people"] - gap["people_auxiliary"])
    filled = []
    for elapsed, auxiliary in enumerate(years[:-1], start=1):
        table = auxiliary.merge(gap)
        filled.append(
            table[CELL].assign(people=(table["people"] + table["gap"] * elapsed / 5).clip(lower=0), year=year + elapsed)
        )
    return filled


def _calibrate(table: pd.DataFrame, given: Inputs) -> pd.DataFrame:
    inside = table["zone"].isin(given.fitted_zones) & table["year"].isin(given.pyramid["year"])
    fit = table[inside].merge(given.pyramid)

    def total(column: str, *keys: str) -> pd.Series:
        return fit.groupby(["year", "sex", *keys])[column].transform("sum")

    zone_totals = total("people", "zone") * total("target", "zone") / total("people")
    for _ in range(3):
        fit["people"] *= zone_totals / total("people", "zone")
        fit["people"] *= fit["target"] / total("people", "age")
    return pd.concat([fit.drop(columns="target"), table[~inside]])


def project(given: Inputs) -> np.ndarray:
    """The calibrated population, flattened from (year, zone, sex, age)."""
    people = given.population
    years = [people.assign(year=given.step_starts[0])]
    for year in given.step_starts:
        end = _step(people, year, given)
        years += _between(people, end, year, given)
        people = end.drop(columns="net")
        years.append(people.assign(year=year + 5))
    return _calibrate(pd.concat(years, ignore_index=True), given).sort_values(["year", *CELL])["people"].to_numpy()
