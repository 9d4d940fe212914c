"""France's figures on the communes of 2026, from public counts. What is assumed says so."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.study.reader.codes import CITY_OF

CYCLE, LAST_COUNTED = 2023, 2019
AGES = np.arange(101)
BAND = np.minimum(AGES // 15, 6)
GROUP = np.minimum(AGES // 5, 19)
CODES = ("COM", "COM_AV", "COM_AP", "COMPARENT", "DEP", "REG", "CODGEO", "EPCI", "commune", "dep", "epci")


class France:
    """Arrays are by commune, in the order of `communes`. Mayotte is among them, with nobody."""

    def __init__(self, real: Path, only: Sequence[str] = ()) -> None:
        self.real = real
        self.random = np.random.default_rng(CYCLE)
        self.code = pd.read_csv(real / "sources/v_commune_2026.csv.gz", dtype=str)
        self.changes = pd.read_csv(real / "sources/v_mvt_commune_2026.csv.gz", dtype=str)
        self.ages = self.read("local/ages_2008_2013_2019.csv.gz").query("year == @LAST_COUNTED")
        self.history = self.read("sources/derived_commune_populations_1968_2019.csv.gz").set_index("CODGEO")
        every = self.code[self.code["TYPECOM"] == "COM"].set_index("COM").sort_index()
        self._family = self._families(every.index)
        # Communes that split or merged share their family's counts, by their people or else evenly.
        size = self.ages.groupby("commune")["population"].sum().reindex(every.index).fillna(100) + 1
        self._share = size / size.groupby(self._family[every.index]).transform("sum")
        host = every.index.to_series()
        if only:
            host = host.where(every["DEP"].isin(only), size.groupby(every["DEP"]).transform("idxmax"))
        self.communes = every.loc[sorted(set(host))]
        self._row = pd.Series(self.communes.index.get_indexer(host), every.index)
        self.departement, self.departements = pd.factorize(self.communes["DEP"], sort=True)
        self.mayotte = (self.communes["DEP"] == "976").to_numpy()
        members = self.read("sources/derived_epci_2026.csv.gz").set_index("CODGEO").reindex(self.communes.index)
        self.members = members.fillna({"EPCI": "ZZZZZZZZZ", "LIBEPCI": "Sans objet"})

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.real / name, dtype=dict.fromkeys((*CODES, "origin", "destination"), str))

    def _families(self, current: pd.Index) -> pd.Series:
        """A number for each code, the same for those that a merger or a split has joined."""
        changes = self.changes.query("TYPECOM_AP == 'COM' and DATE_EFF > '1968'").dropna(subset=["COM_AV", "COM_AP"])
        before = [*changes["COM_AV"], *CITY_OF]
        after = [*changes["COM_AP"], *CITY_OF.values()]
        codes = pd.Index(sorted({*current, *before, *after}))
        ends = codes.get_indexer(before), codes.get_indexer(after)
        links = coo_array((np.ones(len(before)), ends), shape=(len(codes), len(codes)))
        return pd.Series(connected_components(links, directed=False)[1], codes)

    def placed(self, counts: pd.Series) -> Floats:
        """Counts by the codes of any year."""
        by_family = counts.groupby(counts.index.map(self._family)).sum()
        own = by_family.reindex(self._family[self._share.index]).fillna(0).to_numpy() * self._share
        return np.bincount(self._row, own, len(self.communes))

    def rows(self, codes: pd.Series) -> Ints:
        """The commune of each code of any year, or -1."""
        by_size = self._share.sort_values().index
        largest = self._row[by_size].groupby(self._family[by_size]).last()
        return codes.map(self._row).fillna(codes.map(self._family).map(largest)).fillna(-1).to_numpy(int)

    @cached_property
    def workbook(self) -> dict[str, list[list[Any]]]:
        """INSEE's national projection of 2021, by sheet."""
        book = CalamineWorkbook.from_path(self.real / "sources/national_2021-2070/00_central.xlsx")
        names = [name for name in book.sheet_names if name.startswith(("lisez", "population", "hyp_"))]
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}

    def national(self, sheet: str, year: int, count: int) -> Floats:
        """The first rows of a year's column."""
        rows = self.workbook[sheet]
        column = [str(cell)[:4] for cell in rows[1]].index(str(year))
        return np.array([row[column] or 0 for row in rows[2 : 2 + count]], dtype=float)

    def nation(self, year: int) -> Floats:
        """By (sex, age)."""
        people = np.stack([self.national(f"population{sex}", year, 106) for sex in "HF"])
        return np.add.reduceat(people, AGES, axis=1)

    def national_deaths(self, year: int) -> Floats:
        """By (sex, age on 1 January from -1)."""
        quotients = np.stack([self.national(f"hyp_mortalite{sex}", year, 102) for sex in "HF"]) / 100_000
        newborn = np.full((2, 1), self.national_births(year).sum() / 2)
        return quotients * np.hstack([newborn, self.nation(year)])

    def national_births(self, year: int) -> Floats:
        """By the age that the mother reaches, from 15 to 50."""
        return self.national("hyp_fecondite", year, 36) / 10_000 * self.nation(year)[1, 14:50]

    def _departements(self, year: int) -> Floats:
        """By (département, sex, five-year group). INSEE's estimates stop at 2022."""
        rows = self.read("sources/derived_pop_dep_sex_age5_1999_2022.csv.gz")
        rows = rows[rows["year"] == min(year, 2022)].set_index(["dep", "sex", "age5"])["population"].sort_index()
        return rows[self.departements].to_numpy(float).reshape(-1, 2, 20)

    def by_departement(self, values: Floats) -> Floats:
        sums = np.zeros((len(self.departements), *values.shape[1:]))
        np.add.at(sums, self.departement, values)
        return sums

    @cached_property
    def totals(self) -> dict[int, Floats]:
        """Counted up to 2019. After that, each commune keeps its trend, within its département's estimate."""
        counted = self.history.filter(regex="^(PMUN|PSDC)")
        totals = {int(name[4:]): self.placed(counted[name]).round() for name in counted}
        yearly = ratio(totals[LAST_COUNTED], totals[2013]).clip(0.8, 1.25) ** (1 / 6)
        estimates = {year: self._departements(year).sum(axis=(1, 2)) for year in range(LAST_COUNTED, CYCLE)}
        estimates[CYCLE] = estimates[CYCLE - 1] ** 2 / estimates[CYCLE - 2]
        for year in range(LAST_COUNTED + 1, CYCLE + 1):
            trend = totals[year - 1] * yearly
            totals[year] = (trend * ratio(estimates[year], self.by_departement(trend))[self.departement]).round()
        return totals

    def people(self, year: int) -> Floats:
        """By (commune, sex, age): the commune's own bands of 15 years, its département's groups, the nation's ages."""
        cells = self.ages.set_index("commune").groupby(["sex", "age_band"])["population"]
        bands = np.stack([self.placed(counts) for _, counts in cells], axis=1).reshape(-1, 2, 7)[:, ::-1] + 0.01
        nation = self.nation(year)
        within = nation / np.add.reduceat(nation, np.arange(0, 100, 5), axis=1)[:, GROUP]
        pyramids = self._departements(year)[..., GROUP] * within
        people = bands[..., BAND]
        for _ in range(3):
            people = people * ratio(pyramids, self.by_departement(people))[self.departement]
            people *= ratio(self.totals[year], people.sum(axis=(1, 2)))[:, None, None]
        return people

    @cached_property
    def stock(self) -> pd.DataFrame:
        return self.read("local/dwellings_jobs_deaths_2018.csv.gz").set_index("commune")

    def events(self, what: str, year: int) -> Ints:
        """The nation's deaths or births, drawn by the communes' own counts of 2013 to 2017."""
        level = self.placed(self.stock[f"{what}_2013_2018"])
        level *= ratio(self.totals[min(year, CYCLE)], self.totals[2015]).clip(0.5, 2)
        level[self.mayotte] = level.sum() * (0.013 if what == "births" else 0.0013) / self.mayotte.sum()  # assumed
        nation = self.national_births(year) if what == "births" else self.national_deaths(year)
        return self.random.poisson(level * nation.sum() / level.sum())

    def homes(self, use: str, year: int) -> Floats:
        """The count of 2018, moved with the people. Households are assumed to shrink by 0.45 % a year."""
        growth = ratio(self.totals[year], self.totals[2018]) * 1.0045 ** (year - 2018)
        return self.placed(self.stock[use]) * growth

    def starts(self, year: int) -> Floats:
        """Each EPCI's, shared among its communes by their people."""
        rows = self.read("local/epci_housing_starts.csv.gz")
        started = rows[rows["year"] == year].set_index("epci")["dwellings_started"]
        people = pd.Series(self.totals[LAST_COUNTED], self.communes.index)
        share = people / people.groupby(self.members["EPCI"]).transform("sum")
        return (share * self.members["EPCI"].map(started)).fillna(0).round().to_numpy()

    def moves(self) -> pd.DataFrame:
        """Those of 2015, between communes. The origin -1 is abroad."""
        rows = self.read("sources/derived_rp2015_od_commune.csv.gz")
        rows = rows.assign(origin=self.rows(rows["origin"]), destination=self.rows(rows["destination"]))
        rows = rows[(rows["destination"] >= 0) & (rows["origin"] != rows["destination"])]
        return rows.groupby(["origin", "destination"], as_index=False)["persons"].sum()
