"""Fit the sizes of the errors behind `intervals`, and test their coverage on later years.

    python -m benchmarks.coverage SOURCES [--study STUDY]

SOURCES holds the public series, under the names read below. STUDY is France by commune in 2015, with the zoning
`epci`, the scenario `central` and the table `historique`. Nothing is fitted on a year after 2015.
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize

import omphale_dag
from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.model.intervals import uncertainty
from omphale_dag.model.intervals.past_errors import COVERED, SCORE, Misses, all_misses, misses, rescaled, weights
from omphale_dag.model.intervals.uncertainty import RECORD, LocalError, Wander, shared_weights
from omphale_dag.model.observed.record import record_of

LAST_FITTED = 2015
SIZES = {0: "under 10,000", 10_000: "to 20,000", 20_000: "to 50,000", 50_000: "to 200,000", 200_000: "above"}
HORIZONS = {0: "4 to 6", 7: "7 to 9", 10: "10 to 20", 21: "21 to 29"}
ANCHORED_KEYS = {"anchor": True, "shrink": True}
ORIGINS = (1990, 1999, 2006, 2010, 2015)
ENDS = (1999, 2006, 2011, 2015, 2019)


@dataclass(frozen=True)
class History:
    """Totals by (year, commune), and each commune's two places."""

    table: pd.DataFrame
    zone: Ints
    departement: Ints

    @classmethod
    def of(cls, table: pd.DataFrame, zone: "pd.Series[str]", departement: "pd.Series[str]") -> "History":
        """Zones are numbered in the order of their names. A commune with no zone is left out."""
        kept = table.columns.intersection(zone.dropna().index)
        return cls(
            table[kept].sort_index(), *(pd.factorize(place[kept], sort=True)[0] for place in (zone, departement))
        )

    @property
    def departements(self) -> Ints:
        """That of each zone's first commune."""
        return pd.Series(self.departement).groupby(self.zone).first().to_numpy()

    def until(self, last: int) -> tuple[Floats, Ints, Ints, Ints]:
        known = self.table.loc[:last]
        return known.to_numpy(float), known.index.to_numpy(), self.zone, self.departement


def histories(sources: Path) -> tuple[History, History]:
    """The EPCI, from the censuses since 1968, and the metropolitan départements, from the estimates since 1975."""
    communes = pd.read_csv(sources / "derived_commune_populations_1968_2019.csv.gz", dtype=str).set_index("CODGEO")
    totals = communes.filter(regex="PMUN|PSDC").astype(float).rename(columns=lambda name: int(name[4:]))
    epci = pd.read_csv(sources / "derived_epci_2026.csv.gz", dtype=str).set_index("CODGEO")["EPCI"]
    workbook = sources / "estim-pop-dep-sexe-aq-1975-2022.xlsx"
    sheets = pd.read_excel(workbook, sheet_name=None, header=None, dtype={0: str}, engine="calamine")
    rows = {int(n): s[s[0].str.fullmatch("[0-9][0-9AB]", na=False)] for n, s in sheets.items() if n.isdigit()}
    estimates = pd.DataFrame({year: sheet.set_index(0)[22] for year, sheet in rows.items()}).astype(float).sort_index()
    codes = estimates.index.to_series()
    return History.of(totals.T, epci, communes["DEP"]), History.of(estimates.T, codes, codes)


def fit_local(found: Sequence[Misses], correlation: float) -> LocalError:
    """A regression on the quantile 0.8 of the absolute errors. `correlation` is within a département.

    Each origin has its own level while the shape is fitted, or the larger errors of old forecasts, which alone reach
    far, would pass for persistence.
    """
    origins = sorted({one.origin for one in found})

    def shape(values: Floats) -> LocalError:
        return LocalError(1, values[0], np.sqrt(correlation / (1 - correlation)), min(values[1], 0.99))

    def loss(values: Floats) -> float:
        total = 0.0
        for origin in origins:
            own = [(one, weight) for one, weight in zip(found, weights(found), strict=True) if one.origin == origin]
            logs = np.log(np.concatenate([one.scores(shape(values)) for one, _ in own]) + 1e-9)
            gaps = logs - np.quantile(logs, COVERED)
            total += own[0][1] * np.maximum(COVERED * gaps, (COVERED - 1) * gaps).sum()
        return total

    return rescaled(shape(minimize(loss, [-0.2, 0.85], method="Nelder-Mead").x), found)


def _correlation(found: Misses, departements: Ints) -> float:
    """Between two zones of one département."""
    scores = found.errors / np.sqrt(RECORD.variance(found.people, found.years))
    scores, where = (
        (scores - scores.mean()).clip(*np.quantile(scores - scores.mean(), [0.01, 0.99])),
        departements[found.zones],
    )
    sums, counts = np.bincount(where, scores), np.bincount(where)
    return float((sums @ sums - scores @ scores) / (counts @ (counts - 1)) / scores.var())


def fit_record(epci: History, departements: History, last: int) -> LocalError:
    """The EPCI give its shape, and the départements count in its size."""
    small, large = (all_misses(*history.until(last)) for history in (epci, departements))
    correlation = np.average([_correlation(one, epci.departements) for one in small], weights=weights(small))
    return rescaled(fit_local(small, float(correlation)), small + large)


def fit_partners(sources: Path, departements: History) -> float:
    """The weight that gives départements the correlation with their partners that their misses had."""
    codes = departements.table.columns
    flows = pd.read_csv(sources / "derived_rp2015_od_dep.csv", dtype={"origin": str, "destination": str})
    moves = (
        flows.pivot_table("persons", "origin", "destination").reindex(index=codes, columns=codes).fillna(0).to_numpy()
    )
    both = (moves + moves.T) * (1 - np.eye(len(codes)))
    partners, found = both / both.sum(axis=1, keepdims=True), all_misses(*departements.until(LAST_FITTED))
    scores = [(one.errors - one.errors.mean()) / one.errors.std() for one in found]
    seen = np.average([own @ partners @ own / len(own) for own in scores], weights=weights(found))
    people = departements.table.loc[LAST_FITTED].to_numpy()
    part = np.mean(RECORD.shared**2 / RECORD.variance(people, 1))

    def gap(weight: float) -> float:
        mixed = shared_weights(np.eye(len(codes)), both, weight)
        return float(part * (partners * (mixed @ mixed.T)).sum() / len(codes) - seen)

    return float(brentq(gap, 0, 20))


def fit_national(sources: Path) -> dict[str, Wander]:
    """From the metropolitan pyramids since 1975. Levels wander without their trend, which the scenario has."""
    rows = pd.read_csv(sources / "donnees_pyramide_act_fm.csv", sep=";", dtype={"AGE": str}).query(
        "1975 <= ANNEE <= @LAST_FITTED"
    )
    rows["AGE"] = pd.to_numeric(rows["AGE"], errors="coerce")
    people, women = (
        own.pivot_table("POP", "ANNEE", "AGE", "sum").to_numpy() for own in (rows, rows[rows["SEXE"] == "F"])
    )
    fertility = np.log(people[1:, 0] / women[:-1, 20:40].sum(axis=1))
    mortality = np.log(1 - people[1:, 71:91] / people[:-1, 70:90]).mean(axis=1)
    balance = (people[1:, 1:51] - people[:-1, :50]).sum(axis=1) / np.nansum(people[:-1], axis=1)
    found = {}
    for name, yearly in ("FERTILITY", np.diff(fertility)), ("MORTALITY", np.diff(mortality)), ("BALANCE", balance):
        path = np.cumsum(yearly - yearly.mean() * (name != "FERTILITY"))
        seen = {years: np.sqrt(np.mean((path[years:] - path[:-years]) ** 2)) for years in range(1, 11)}

        def loss(values: Floats, seen: dict[int, float] = seen) -> float:
            return sum(np.log(Wander(*np.abs(values)).summed(years) / size) ** 2 for years, size in seen.items())

        found[name] = Wander(*np.abs(minimize(loss, [seen[1], 0.3], method="Nelder-Mead").x))
    return found


def _study_history(study: Path) -> History:
    rows = pd.read_parquet(study / "data" / "historique.parquet")
    zone = pd.read_csv(study / "zonings" / "epci.csv", dtype=str).set_index("COMMUNE")["ZONE"]
    return History.of(
        rows.pivot(index="ANNEE", columns="COMMUNE", values="POPULATION"), zone, zone.index.to_series().str[:2]
    )


def fit_gap(study: Path, history: History, keys: dict[str, bool]) -> LocalError:
    """How far a projection strays from the record's forecast. This needs no later census."""
    table = omphale_dag.project(study, {"extends": "central", "horizon": 2040, **keys}, zoning="epci").table(
        "indicators"
    )
    projected = table.pivot(index="year", columns="zone", values="population").sort_index(axis=1).to_numpy()
    record, found = record_of(*history.until(LAST_FITTED)), []
    kept = np.flatnonzero(~np.isnan(record.growth))
    for years in (2, 4, 8, 16, 25):
        foretold = (projected[0] * np.exp(record.expected(LAST_FITTED, years) * years))[kept]
        gaps = np.log(projected[years, kept] / projected[years, kept].sum() * foretold.sum() / foretold)
        found.append(Misses(LAST_FITTED, years, kept, projected[0, kept], gaps))
    return fit_local(found, max(float(np.mean([_correlation(one, history.departements) for one in found])), 0))


def rolling(epci: History, departements: History) -> pd.DataFrame:
    """Each origin's intervals come from a fit on the years up to it. The national total is taken as known."""
    rows = []
    for origin in ORIGINS:
        error = fit_record(epci, departements, origin)
        for level, history in ("EPCI", epci), ("départements", departements):
            for end in (end for end in ENDS if end >= origin + 4):
                one = misses(*history.until(end), origin, end)
                width, scores = SCORE * np.sqrt(error.variance(one.people, one.years)), one.scores(error)
                size = _classes(one.people, SIZES) if level == "EPCI" else level
                horizon = _classes(np.full(len(scores), one.years), HORIZONS)
                found = {"in 80": scores <= SCORE, "in 90": scores <= 1.6449, "width": width}
                rows.append(pd.DataFrame({"origin": origin, "size": size, "horizon": horizon, **found}))
    return pd.concat(rows).astype({"size": pd.CategoricalDtype([*SIZES.values(), "départements"])})


def _classes(values: Floats, classes: dict[int, str]) -> "pd.Categorical":
    return pd.cut(values, [*classes, np.inf], right=False, labels=list(classes.values()))


def whole_product(study: Path) -> pd.DataFrame:
    """The table `intervals` itself, from 2015, against the census of 2019."""
    zone = pd.read_csv(study / "zonings" / "epci.csv", dtype=str).set_index("COMMUNE")["ZONE"]
    communes = pd.read_parquet(study / "data" / "historique.parquet").query("ANNEE == 2019")
    counted, rows = communes.groupby(communes["COMMUNE"].map(zone))["POPULATION"].sum(), []
    for name, keys in ("plain", {}), ("anchored", ANCHORED_KEYS):
        scenario = {"extends": "central", "horizon": 2019, "intervals": True, **keys}
        table = omphale_dag.project(study, scenario, zoning="epci").table("intervals")
        bounds = table.query("year == 2019 and measure == 'population'").pivot(
            index="zone", columns="quantile", values="value"
        )
        seen = counted[bounds.index]
        found = {"in 80": seen.between(bounds[0.1], bounds[0.9]), "in 90": seen.between(bounds[0.05], bounds[0.95])}
        found["width"] = (bounds[0.9] - bounds[0.1]) / 2 / bounds[0.5]
        rows.append(pd.DataFrame({"scenario": name, "size": _classes(seen.to_numpy(), SIZES), **found}))
    return pd.concat(rows)


def _show(rows: pd.DataFrame, by: str, across: str) -> None:
    for figure in ("in 80", "in 90", "width"):
        table = 100 * rows.pivot_table(figure, by, across, margins=True, margins_name="all", observed=True)
        print(f"\n{figure}, in per cent\n{table.astype(float).round(1 if figure == 'width' else 0).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", type=Path)
    parser.add_argument("--study", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", omphale_dag.StudyWarning)
    epci, departements = histories(options.sources)
    for name, wander in fit_national(options.sources).items():
        print(f"{name}: {wander}\n  shipped: {getattr(uncertainty, name)}")
    print(f"RECORD: {fit_record(epci, departements, LAST_FITTED)}\n  shipped: {RECORD}")
    print(f"PARTNERS: {fit_partners(options.sources, departements)}\n  shipped: {uncertainty.PARTNERS}")
    tested = rolling(epci, departements)
    _show(tested, "horizon", "size")
    _show(tested, "origin", "size")
    if options.study:
        history = _study_history(options.study)
        print(f"PLAIN: {fit_gap(options.study, history, {})}\n  shipped: {uncertainty.PLAIN}")
        print(f"With an anchor, which is neglected: {fit_gap(options.study, history, ANCHORED_KEYS)}")
        _show(whole_product(options.study), "scenario", "size")


if __name__ == "__main__":
    main()
