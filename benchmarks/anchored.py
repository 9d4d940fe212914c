"""`anchor` and `rebase` on France, beside their rivals. `python -m benchmarks.backtests` prints these tables."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import omphale_dag
from omphale_dag.model.results.backtest import damped_trend

HISTORY = "sources/derived_commune_populations_1968_2019.csv.gz"
ESTIMATES = "sources/derived_pop_dep_sex_age5_1999_2022.csv.gz"
OMPHALE_2022 = "sources/omphale2022/projections_scenario_central_2070.xlsx"
SIZES = (2_000, 10_000, 20_000, 50_000, 200_000, np.inf)
AGE_GROUPS = (0, 15, 25, 45, 65, 80, np.inf)
OVERSEAS = ["971", "972", "973", "974"]
RECOMMENDED = {"extends": "central", "horizon": 2070, "rebase": True, "anchor": True, "shrink": True}
QUANTILES = [0.01, 0.1, 0.5, 0.9, 0.99]


def history(folder: Path) -> tuple[pd.DataFrame, pd.Series]:
    """The totals by commune and year, and each commune's département."""
    rows = pd.read_csv(folder / HISTORY, dtype={"CODGEO": str, "DEP": str}, index_col="CODGEO")
    return rows.filter(regex="PMUN|PSDC").rename(columns=lambda name: int(name[4:])).sort_index(axis=1), rows["DEP"]


def estimates(folder: Path) -> pd.DataFrame:
    """Mayotte is left out, as it is of the studies."""
    rows = pd.read_csv(folder / ESTIMATES, dtype={"dep": str}).query("dep != '976'")
    return rows.set_axis(["ANNEE", "DEPARTEMENT", "SEXE", "AGE", "POPULATION"], axis=1)


def write_history(totals: pd.DataFrame, study: Path) -> None:
    rows = totals.rename_axis(index="COMMUNE", columns="ANNEE").stack().rename("POPULATION").reset_index()
    rows.to_parquet(study / "data/historique.parquet")


def _totals(study: Path, zoning: str, **keys: Any) -> pd.DataFrame:
    rows = omphale_dag.project(study, keys, zoning=zoning).table("indicators")
    return rows.pivot(index="zone", columns="year", values="population")


def _rivals(past: pd.DataFrame, start: int, year: int, total: float) -> dict[str, pd.Series]:
    """Both are scaled to the projection's national total."""
    trend = damped_trend(past[start - 5].to_numpy(), past[start].to_numpy(), 5, year - start)
    found = {"constant share": past[start], "damped trend": pd.Series(trend, past.index)}
    return {name: people * total / people.sum() for name, people in found.items()}


def _errors(projected: Any, observed: Any) -> Any:
    return 100 * (projected / observed - 1).abs()


def _shares(people: pd.DataFrame) -> pd.DataFrame:
    return np.log(people.where(people > 0) / people.sum())


def epci_tables(folder: Path, study: Path) -> dict[str, pd.DataFrame]:
    """`study` is France by commune, with the cycle 2015. It is given no figure after that year."""
    communes, _ = history(folder)
    write_history(communes.loc[:, :2015], study)
    past = communes.groupby(pd.read_csv(study / "zonings/epci.csv", dtype=str, index_col="COMMUNE")["ZONE"]).sum()
    _totals(study, "epci", extends="central", horizon=2016)  # so that neither scenario pays for reading the study
    found, costs = {}, {}
    for name, keys in {"flow model": {}, "anchor": {"anchor": True}}.items():
        began = time.process_time()
        found[name] = _totals(study, "epci", extends="central", **keys).reindex(past.index)
        costs[name] = time.process_time() - began
    found["anchor and shrink"] = _totals(study, "epci", extends="central", anchor=True, shrink=True).reindex(past.index)
    write_history(communes, study)
    began = time.process_time()
    _totals(study, "epci", extends="central", anchor=True, rebase=True)
    costs["anchor and rebase"] = time.process_time() - began

    size, kept = pd.cut(past[2015], SIZES), past[2015] > SIZES[0]
    methods = {name: people[2019] for name, people in found.items()}
    errors = pd.DataFrame(methods | _rivals(past, 2015, 2019, methods["flow model"].sum())).apply(
        _errors, args=(past[2019],)
    )
    by_size = pd.concat([errors[kept].median().rename("all"), errors.groupby(size).median().T], axis=1)

    periods = {"censuses, 1990 to 2019": (past, 1990, 2019)} | {
        f"{n}, 2015 to 2050": (p, 2015, 2050) for n, p in found.items()
    }
    growth = {name: 100 * np.expm1(_shares(p)[last] - _shares(p)[first]) for name, (p, first, last) in periods.items()}
    lasting = {f"censuses, from {year}": _lasting(past[kept], past[kept], year) for year in (1975, 1982, 1990, 1999)}
    lasting["anchor, from 2015"] = _lasting(past[kept], found["anchor"][kept], 2015)
    far = omphale_dag.project(study, RECOMMENDED, zoning="epci")
    shares = far.table("indicators").pivot(index="zone", columns="year", values="share_65_and_over")[kept]
    return {
        "EPCI, recommended scenario: share aged 65 and over, by quantile": shares[[2019, 2070]].quantile([0, 0.5, 1]).T,
        "EPCI, recommended scenario: anomalies to 2070": far.table("anomalies").groupby("kind")[["zone"]].nunique(),
        "EPCI, 2015 to 2019: median error, %": by_size,
        "EPCI: growth of their share of France, %, by quantile": pd.DataFrame(growth)[kept].quantile(QUANTILES).T,
        "EPCI: the part of the last period's yearly growth that goes on, over about so many years": pd.DataFrame(
            lasting
        ).T,
        "EPCI: CPU time, over the flow model's": pd.DataFrame({"ratio": costs}) / costs["flow model"],
    }


def _lasting(past: pd.DataFrame, later: pd.DataFrame, start: int) -> dict[int, float]:
    """The slope of the mean growth after `start` on that of the period before it, for the zones that always existed."""
    known = (past > 0).all(axis=1)
    before, after, last = _shares(past[known]), _shares(later[known]), max(y for y in past.columns if y <= start - 5)
    record, slopes = (before[start] - before[last]) / (start - last), {}
    for span in (8, 16, 24, 32):
        year = min(after.columns, key=lambda year: abs(year - start - span))
        if abs(year - start - span) <= 1 and (later is not past or year <= 2015):
            slopes[span] = np.polyfit(record, (after[year] - after[start]) / (year - start), 1)[0]
    return slopes


def add_observations(folder: Path, study: Path) -> pd.DataFrame:
    """Give the study `france` its optional tables. Returns the totals by département."""
    communes, departement = history(folder)
    past = communes.groupby(departement).sum()
    write_history(past.rename(index=lambda code: code.ljust(5, "0")), study)
    estimates(folder).to_parquet(study / "data/estimations.parquet")
    return past


def departement_errors(folder: Path, study: Path, past: pd.DataFrame) -> pd.DataFrame:
    seen = estimates(folder).query("ANNEE == 2019")
    observed = seen.groupby(["DEPARTEMENT", pd.cut(seen["AGE"], AGE_GROUPS, right=False)])["POPULATION"].sum().unstack()
    rows, whole = {}, observed.sum(axis=1)
    for name, anchor in (("flow model", False), ("anchor", True)):
        keys = {"extends": "central_2013", "horizon": 2019, "anchor": anchor}
        people = omphale_dag.project(study, keys, zoning="departements").table("population").query("year == 2019")
        found = people.groupby(["zone", pd.cut(people["age"], AGE_GROUPS, right=False)])["population"].sum().unstack()
        by_age = _errors(found, observed).median().rename(lambda ages: f"{ages.left:g}+")
        rows[name] = {"all": _errors(found.sum(axis=1), whole).median(), **by_age}
    for name, people in _rivals(past, 2013, 2019, found.sum().sum()).items():
        rows[name] = {"all": _errors(people, whole).median()}
    return pd.DataFrame(rows).T


def departement_tables(folder: Path, study: Path) -> dict[str, pd.DataFrame]:
    errors = departement_errors(folder, study, add_observations(folder, study))
    sheet = pd.read_excel(
        folder / OMPHALE_2022, "Population_DEP", header=None, index_col=0, engine="calamine", dtype=str
    )
    column = sheet.columns[sheet.apply(lambda cells: cells.str.endswith("_2050")).any()][0]
    overseas = {"Omphale 2022": sheet.loc[OVERSEAS, column].astype(float)}
    for name, keys in {"flow model": {}, "rebase": {"rebase": True}, "both": {"rebase": True, "anchor": True}}.items():
        overseas[name] = _totals(study, "departements", extends="central_2018", **keys).loc[OVERSEAS, 2050] / 1000
    return {
        "Départements, 2013 to 2019: median error, %": errors,
        "Overseas in 2050, from 2018, in thousands": pd.DataFrame(overseas).T,
    }
