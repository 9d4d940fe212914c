"""Ages, births, households and their intervals, by EPCI from 2015. `python -m benchmarks.backtests` prints these."""

import runpy
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import omphale_dag
from benchmarks.anchored import SIZES, history
from omphale_dag.model.results.backtest import cohort_ratios, damped_trend, scaled

BANDS = {
    f"aged_{first}_{after - 1 if after < 100 else 'and_over'}": [first, after - 1]
    for first, after in pairwise([0, 15, 30, 45, 60, 75, 100])
}
YEARS = {"births": 2019, "households": 2018, "population": 2019} | dict.fromkeys(BANDS, 2019)
SCENARIOS = {"INSEE's method": {}, "anchor and shrink": {"anchor": True, "shrink": True}}
OURS = "anchor and shrink"


@dataclass(frozen=True)
class Counts:
    """By EPCI."""

    observed: pd.DataFrame  # each measure, in its year
    people: pd.DataFrame  # by year
    births: pd.DataFrame
    size_change: pd.Series  # that of households from 2011 to 2016, in logarithms a year
    tested: pd.Series  # those above 2,000 people whose communes all have their ages
    held_out: pd.Series  # those of every other département, which played no part in choosing the constants


def counts(folder: Path, study: Path) -> Counts:
    tools = runpy.run_path(str(folder.resolve().parent / "tools/make_commune_study.py"))
    communes, departement = history(folder)
    row = tools["positions"](communes.index)
    zone = pd.read_csv(study / "zonings/epci.csv", dtype=str, index_col="COMMUNE")["ZONE"][communes.index].to_numpy()

    def summed(values: object) -> pd.DataFrame:
        return pd.DataFrame(values).groupby(zone).sum()

    def column(name: str, value: str, rows: str = "commune == commune") -> pd.Series:
        return summed(tools["pooled"](tools["read"](f"local/{name}.csv.gz", "commune").query(rows), value, row))[0]

    people = summed(communes)
    births = summed({year: tools["registered"]("naissances", year, row) for year in range(2013, 2020)})
    observed = summed(np.add.reduceat(tools["bands"](2019, row).sum(axis=1), range(6), axis=1)).set_axis(BANDS, axis=1)
    tested = (people[2015] > SIZES[0]) & ((observed.sum(axis=1) / people[2019] - 1).abs() < 0.005)
    homes = column("dwellings_jobs_deaths_2018", "main_residences_2018")
    before, after = (
        column("households_2011_2016", "population", rows) / column("households_2011_2016", "households", rows)
        for rows in ("complete == 1 and year == 2011", "complete == 1 and year == 2016")
    )
    change = np.log(after / before) / 5
    observed = observed.assign(births=births[2019], households=homes, population=people[2019])
    held_out = pd.Series(pd.factorize(departement.groupby(zone).first(), sort=True)[0] % 2 == 1, people.index)
    return Counts(observed, people, births, change.fillna(change.median()), tested, held_out)


def _by_band(by_age: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: by_age.loc[:, first:last].sum(axis=1) for name, (first, last) in BANDS.items()})


def _ages(people: pd.DataFrame, year: int) -> pd.DataFrame:
    return people[people["year"] == year].groupby(["zone", "age"])["population"].sum().unstack()


def _rivals(study: Path, seen: Counts, start: pd.DataFrame, homes: pd.Series) -> dict[str, pd.DataFrame]:
    """They know what the study knows: the births of 2013 to 2017, and the size of households in 2011 and 2016."""
    rows = pd.read_parquet(study / "data/pop_legale_2008.parquet")
    zone = pd.read_csv(study / "zonings/epci.csv", dtype=str, index_col="COMMUNE")["ZONE"]
    earlier = rows.groupby([rows["COMMUNE"].map(zone).astype(str), "AGE"])["POPULATION"].sum().unstack(fill_value=0)
    ratios = cohort_ratios(earlier.reindex(start.index, fill_value=0).to_numpy(), start.to_numpy(), 7, 4)
    born, people = seen.births.loc[:, :2017].mean(axis=1), seen.people
    first, last = (seen.births[years].mean(axis=1) for years in ([2013, 2014], [2016, 2017]))
    homes_2010 = homes * people[2010] / people[2015] * np.exp(5 * seen.size_change)
    trends = {
        "births": born / last * damped_trend(first, last, 3, 4),
        "households": damped_trend(homes_2010, homes, 5, 3),
        "population": damped_trend(people[2010], people[2015], 5, 4),
    }
    return {
        "constant share": _by_band(start).assign(births=born, households=homes, population=people[2015]),
        "cohort change ratios": _by_band(pd.DataFrame(ratios, start.index)),
        "damped trend": pd.DataFrame(trends),
        "births on the population's trend": pd.DataFrame({"births": born * trends["population"] / people[2015]}),
    }


def _inside(intervals: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    rows = intervals[intervals["year"] == intervals["measure"].map(YEARS)]
    low, high = (
        rows[rows["quantile"] == level].pivot(index="zone", columns="measure", values="value")[observed.columns]
        for level in (0.1, 0.9)
    )
    return 100 * ((low.loc[observed.index] <= observed) & (observed <= high.loc[observed.index]))


def tables(folder: Path, study: Path) -> dict[str, pd.DataFrame]:
    """`study` is France by commune, on each commune's own ages, births and households."""
    seen, methods, inside = counts(folder, study), {}, {}
    for name, keys in SCENARIOS.items():
        scenario = {"extends": "central", "horizon": 2019, "intervals": {"ages": list(BANDS.values())}, **keys}
        found = omphale_dag.project(study, scenario, zoning="epci")
        people = found.table("population")
        births, homes = (found.table(t).groupby(["year", "zone"])[t].sum() for t in ("births", "households"))
        bands = _by_band(_ages(people, 2019))
        methods[name] = bands.assign(births=births[2019], households=homes[2018], population=bands.sum(axis=1))
        inside[name] = _inside(found.table("intervals"), seen.observed)
    for name, rival in _rivals(study, seen, _ages(people, 2015), homes[2015]).items():
        methods[name] = rival.apply(lambda column: scaled(column, methods[OURS][column.name]))

    found_tables = {}
    for title, kept in {"EPCI": seen.tested, "EPCI held out": seen.tested & seen.held_out}.items():
        errors = {name: 100 * (one / seen.observed - 1).abs().loc[kept].median() for name, one in methods.items()}
        table = pd.DataFrame(errors).T[seen.observed.columns]
        table.insert(len(BANDS), "mean", table[list(BANDS)].mean(axis=1))
        exact = {
            name: scaled(one["births"], seen.observed["births"]) for name, one in methods.items() if "births" in one
        }
        table["births, true total"] = (
            100 * (pd.DataFrame(exact).div(seen.observed["births"], axis=0) - 1).abs().loc[kept].median()
        )
        found_tables[f"{title}, from 2015: median error, %"] = table
        covered = pd.DataFrame({name: one.loc[kept].mean() for name, one in inside.items()}).T
        found_tables[f"{title}: inside their 80 % interval, %"] = covered
    size = pd.cut(seen.people[2015], SIZES)
    by_size = {name: one["population"].groupby(size).mean() for name, one in inside.items()}
    return found_tables | {"EPCI: totals inside their 80 % interval, by size, %": pd.DataFrame(by_size).T}
