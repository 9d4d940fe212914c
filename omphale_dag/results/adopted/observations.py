"""What a study has observed, summed into the places of an adopted result."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.results.adopted.adoption import SAME_PEOPLE, Adoption
from omphale_dag.study import layouts
from omphale_dag.study.provenance import provenance
from omphale_dag.study.territories import ALL

TERRITORY, ZONE, COMMUNE = "territory", "zone", "commune"
PLACE = ["level", "place"]
VILLAGE = 2_000  # people: a larger commune has births and deaths every year
# The notes of a file that leave its communes' totals observed. By their English, since not every note has a key.
TOTALS_HOLD = re.compile(
    r"Sex and age are|Each commune's total is observed|Mothers pooled|Age \d+ is read|Starts are those declared"
    r"|The study has no detail file|The file has only the ages"
)
Source = tuple[layouts.Layout, str, str | None]  # a table, its column, and its kind of rows


@dataclass(frozen=True)
class Counts:
    """`values` is by place and year, with NaN for what is not known. `estimated` is by year."""

    values: pd.DataFrame
    estimated: "pd.Series[bool]"

    def over(self, other: "Counts") -> "Counts":
        return Counts(self.values / other.values.replace(0, np.nan), self.estimated | other.estimated)

    def since(self, year: int) -> "Counts":
        """From the start of that year to the end of each later one. A year that lacks ends it."""
        return Counts(self.values.loc[:, year:].cumsum(axis=1, skipna=False), self.estimated.loc[year:].cummax())


def members(adoption: Adoption) -> pd.DataFrame:
    """A row for each place and each of its communes. The plan's own place comes first, then those within the plan."""
    territories, lead = adoption.territories, adoption.places[0]
    inside = adoption.zones
    whole = territories.whole_name if territories.whole_name in territories.groups else ALL
    zones = {(ZONE if lead in territories.zones else TERRITORY, lead or whole): territories.members(lead)}
    zones |= {(TERRITORY, name): own for name, own in territories.groups.items() if not lead or set(own) <= set(inside)}
    zones |= {(ZONE, zone): (zone,) for zone in inside}
    rows = [(*place, code) for place, own in zones.items() for code in adoption.communes_of(own)]
    rows += [(COMMUNE, code, code) for code in adoption.communes_of(inside)]
    found = pd.DataFrame(rows, columns=[*PLACE, "commune"])
    return found.assign(zone=found["commune"].map(adoption.communes["zone"]))


class Observations:
    def __init__(self, session: Session, adoption: Adoption) -> None:
        self.session, self.adoption, self.members = session, adoption, members(adoption)
        self.lacks: dict[object, str] = {}  # what to tell the reader, once each
        self._absent: dict[object, dict[int, None]] = {}  # the years in which a table lacks the same communes
        self.files: dict[str, list[str]] = {}  # those that were read, with their notes
        merged = session.study.commune_codes().get_indexer(adoption.communes.index) < 0
        self._empty = (adoption.communes["population"] == 0) | merged
        self._departements = session.study.communes().set_index("commune")["departement"]
        self.places = pd.MultiIndex.from_frame(self.members[PLACE].drop_duplicates())
        self.comparable = self.summed(adoption.gains(session).to_frame(0), "commune")[0].abs() <= SAME_PEOPLE

    def _by_commune(self, source: Source, year: int) -> tuple["pd.Series[float]", bool]:
        """With whether it is estimated. A commune that has no row is NaN, unless it has no people or has merged."""
        layout, column, kind = source
        communes, study = self.adoption.communes, self.session.study
        rows = self.session.catalogue.rows(layout, [year], "", kind)
        sums = rows.load().groupby("commune", observed=True)[column].sum()
        given = sums.index.astype(str)
        sums = sums.set_axis(given).reindex(communes.index)
        empty = self._empty.copy()
        if layout in (layouts.BIRTHS, layouts.DEATHS):  # a village may have none, but not its zone or département
            covered = self._departements.isin(self._departements[given]).reindex(communes.index, fill_value=False)
            in_zone = sums.groupby(communes["zone"]).transform("count") > 0
            empty |= covered & in_zone & (communes["population"] < VILLAGE)
        sums = sums.mask(sums.isna() & empty, 0)
        absent = sums.index[sums.isna()].intersection(pd.Index(self.members["commune"]))
        if len(absent):
            key = layout.name, *absent
            self._absent.setdefault(key, {})[year] = None
            self.lacks[key] = Message(
                "In {year}, the table {table} lacks some communes, so their places have no figure: {codes}.",
                year=listed(self._absent[key]),
                table=layout.name,
                codes=listed((f"{code} {communes.at[code, 'name']}".strip() for code in absent), 6),
            )
        for file in rows.files:
            mark = provenance(study.folder.source(file))
            self.files[file] = mark.estimated if mark else []
        return sums, not all(TOTALS_HOLD.match(note) for file in rows.files for note in self.files[file])

    def counts(self, first_year: int, sources: Sequence[Source]) -> Counts:
        """Up to the horizon. Each year comes from the first source that has it."""
        years = range(first_year, self.adoption.horizon + 1)
        values = pd.DataFrame(np.nan, self.adoption.communes.index, years)
        estimated = pd.Series(False, years)
        for year in years:
            having = [source for source in sources if self.session.catalogue.has(source[0], [year], source[2])]
            if having:
                values[year], estimated[year] = self._by_commune(having[0], year)
        summed = self.summed(values, "commune")
        return Counts(summed.where(self.comparable, axis=0), estimated)

    def total(self, first_year: int, source: Source) -> Counts:
        """From the start of a year to the end of each later one."""
        known = set(self.session.catalogue.years(source[0]))
        if holes := [year for year in range(first_year, max(known, default=0)) if year not in known]:
            text = Message(
                "The table {table} lacks {years}, so totals over years stop before it.",
                table=source[0].name,
                years=listed(holes),
            )
            self.lacks[text] = text
        return self.counts(first_year, [source]).since(first_year)

    def summed(self, values: pd.DataFrame, key: str) -> pd.DataFrame:
        """By place, from rows by commune or by zone. One missing figure leaves its place without any."""
        parts = self.members if key == "commune" else self.members[self.members["level"] != COMMUNE]
        parts = parts.drop_duplicates([*PLACE, key])
        rows = values.reindex(parts[key]).set_axis(pd.MultiIndex.from_frame(parts[PLACE]))
        return rows.groupby(PLACE, sort=False).sum(skipna=False).reindex(self.places)
