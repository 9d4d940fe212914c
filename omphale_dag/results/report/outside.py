"""Figures from outside the projection, summed for a place: the observed past, and a published projection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import Bools, Floats
from omphale_dag.results.observed import census_rows, census_years
from omphale_dag.results.report.projection import Place, Projection
from omphale_dag.study import layouts
from omphale_dag.study.keys import positions

OUTSIDE_TABLES = (layouts.HISTORY, layouts.ESTIMATES, layouts.PUBLISHED)
LACKING = 0.001  # of a place's people: a year that has no rows for more of them is not shown
Years = dict[int, float]


@dataclass(frozen=True)
class Published:
    edition: str
    people: Years
    departement: str | None  # the place's main one, if the place is not made of whole départements
    codes: list[str]  # the départements that `people` counts
    nation: Years  # all those that the study projects. Empty if the edition lacks one


class Outside:
    def __init__(self, main: Projection) -> None:
        self.main, self.geography = main, main.session.study.geography(main.job.zoning)

    def _rows(self, layout: layouts.Layout) -> pd.DataFrame | None:
        rows = self.main.context.catalogue.observed(layout)
        return None if rows is None else rows.load()

    def _by_year(self, rows: pd.DataFrame, column: str) -> dict[int, Floats]:
        """By commune, with NaN for one that has no rows."""
        at, count = positions(rows["commune"], self.geography.communes), len(self.geography.communes)
        years, people, found = rows["year"].to_numpy(), rows[column].to_numpy(), {}
        for year in np.unique(years).tolist():
            own = (years == year) & (at >= 0)
            sums = np.bincount(at[own], people[own], count)
            found[year] = np.where(np.bincount(at[own], minlength=count) > 0, sums, np.nan)
        return found

    @cached_property
    def _people(self) -> Floats:
        """By commune, at the cycle's census."""
        return self.main.context.by_commune(census_rows(self.main.context, self.main.start))

    @cached_property
    def names(self) -> "pd.Series[str]":
        """Each commune's, by code. Empty where the study gives none."""
        return self.main.session.study.communes().set_index("commune")["name"].fillna("")

    def main_town(self, place: Place) -> tuple[str, int]:
        """The name of the place's most populous commune, and how many it has."""
        inside = np.flatnonzero(self._communes(place))
        return self.names[self.geography.communes[inside[self._people[inside].argmax()]]], len(inside)

    @cached_property
    def _counted(self) -> dict[int, Floats]:
        """By commune: the table `historique`, or else the study's censuses if it has several."""
        if (rows := self._rows(layouts.HISTORY)) is not None:
            return self._by_year(rows, layouts.POPULATION.name)
        years = census_years(self.main.context)
        censuses = (census_rows(self.main.context, year).load() for year in years if len(years) > 1)
        return {year: people for rows in censuses for year, people in self._by_year(rows, "count").items()}

    def _communes(self, place: Place) -> Bools:
        return np.isin(self.geography.zone_of, np.arange(self.geography.study_zones)[self.main.columns(place)])

    def departements(self, place: Place) -> list[str]:
        """Those that make up the place, or none if it cuts one."""
        inside, of = self._communes(place), self.geography.departement_of
        touched = np.unique(of[inside])
        return [self.geography.departements[n] for n in touched] if (np.isin(of, touched) == inside).all() else []

    @cached_property
    def _estimates(self) -> pd.DataFrame | None:
        rows = self._rows(layouts.ESTIMATES)
        return None if rows is None else _by_departement(rows)

    def observed(self, place: Place) -> Years:
        """The censuses, with the yearly estimates for other years if the place is made of whole départements."""
        return self._observed(self._communes(place), self.departements(place))

    def observed_in(self, codes: list[str]) -> Years:
        """The same, for some départements."""
        return self._observed(
            np.isin(np.array(self.geography.departements)[self.geography.departement_of], codes), codes
        )

    def _observed(self, inside: Bools, codes: list[str]) -> Years:
        counted = {
            year: float(np.nansum(people[inside]))
            for year, people in self._counted.items()
            if self._people[inside & np.isnan(people)].sum() <= LACKING * self._people[inside].sum()
        }
        estimated = {} if self._estimates is None else _summed(self._estimates, codes)
        return dict(sorted((estimated | counted).items()))

    @cached_property
    def _edition(self) -> tuple[str, pd.DataFrame] | None:
        """The one that starts last."""
        if (rows := self._rows(layouts.PUBLISHED)) is None:
            return None
        name = rows.groupby("edition", observed=True)["year"].min().idxmax()
        return str(name), _by_departement(rows[rows["edition"] == name])

    def published(self, place: Place) -> Published | None:
        if self._edition is None:
            return None
        (name, table), codes, main = self._edition, self.departements(place), None
        if not codes:
            inside = self._communes(place)
            main = self.geography.departements[
                np.bincount(self.geography.departement_of[inside], self._people[inside]).argmax()
            ]
        codes = [main] if main else codes
        peopled = [self.geography.departements[n] for n in np.unique(self.geography.departement_of[self._people > 0])]
        people = _summed(table, codes)
        return Published(name, people, main, codes, _summed(table, peopled)) if people else None


def _by_departement(rows: pd.DataFrame) -> pd.DataFrame:
    """(year, département)"""
    keys = [rows["year"], rows["departement"].astype(str)]
    return rows.groupby(keys)[layouts.POPULATION.name].sum().unstack()


def _summed(table: pd.DataFrame, codes: list[str]) -> Years:
    """The years that have all these départements."""
    sums = table.reindex(columns=codes).dropna().sum(axis=1) if codes else {}
    return {int(year): float(people) for year, people in sums.items()}
