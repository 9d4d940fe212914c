"""Bring a file's figures to the study's places, and add them to an optional table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.comparison import FEWEST_PEOPLE, copy_warning, repeated_years
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.places import Places, stand_in
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.layouts import COMMUNE, HISTORY, HOUSING, LAND_TAKE, STARTS, Layout
from omphale_dag.study.provenance import provenance
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.reader.codes import ARRONDISSEMENTS, CITY_OF, UNKNOWN_ARRONDISSEMENT, current_code

COUNTED = {HOUSING.name: "dwellings", STARTS.name: "dwellings", LAND_TAKE.name: "hectares"}
LEAST_SHARE = {HISTORY.name: 0.6, HOUSING.name: 0.2}  # of a département's census population, if the file has all of it
NEAR_YEARS = 12


@dataclass(frozen=True)
class Figures:
    """`rows` has the layout's fields. A value that the file lacks is NaN."""

    layout: Layout
    rows: pd.DataFrame
    estimated: tuple[str, ...] = ()

    @property
    def values(self) -> list[str]:
        return [field.name for field in self.layout.fields if field.name not in self.layout.key]

    @property
    def headed(self) -> pd.DataFrame:
        """With the columns of a study's file."""
        return pd.DataFrame({field.header: self.rows[field.name] for field in self.layout.fields})


def span(years: pd.Series) -> str:
    distinct = sorted(years.unique().tolist())
    return (
        listed(distinct)
        if len(distinct) < 4
        else Message("{count} years from {first} to {last}", count=len(distinct), first=distinct[0], last=distinct[-1])
    )


def in_study_places(intake: Intake, source: Source, figures: Figures) -> Figures:
    places = Places(intake, source)
    rows = (_by_commune if COMMUNE in figures.layout.fields else _by_departement)(places, figures)
    if rows.empty:
        problem = Message("it has no whole figure of {table} for the study's places", table=figures.layout.name)
        raise source.error(problem, Message("Take the file for the whole of France."))
    return replace(figures, rows=rows)


def _by_departement(places: Places, figures: Figures) -> pd.DataFrame:
    codes = figures.rows["departement"]
    codes = codes.map({code: current_code(code, places.members) for code in codes.unique()})
    if others := sorted(set(codes) - set(places.members)):
        text = Message("left out the départements that the study lacks: {codes}.", codes=listed(others))
        places.intake.note(places.source, text)
    if absent := sorted(set(places.members) - set(codes)):
        text = Message("it has no figure for the départements {codes}.", codes=listed(absent))
        places.intake.warn(places.source, text)
    return figures.rows.assign(departement=codes)[codes.isin(list(places.members))]


def _by_commune(places: Places, figures: Figures) -> pd.DataFrame:
    """A commune that gathers several codes has a figure only in the years when they all have one."""
    name, values = figures.layout.name, figures.values
    rows = figures.rows if figures.layout is STARTS else _cities_once(places, figures.rows, values)
    table = rows.pivot(index="commune", columns="year", values=values)
    sizes = table[values[0]].max(axis=1).fillna(0).to_numpy()
    positions = places.place(table.index.tolist(), sizes, COUNTED.get(name, "people"))
    table, communes = table[positions >= 0], places.communes.index[positions[positions >= 0]].rename("commune")
    summed = table.groupby(communes).sum().mask(table.isna().groupby(communes).any())
    rows = summed.stack("year").dropna().reset_index()
    rows = rows[~rows["commune"].isin(_extracts(places, figures, rows))]
    _report_gaps(places, name, rows)
    return rows


def _cities_once(places: Places, rows: pd.DataFrame, values: list[str]) -> pd.DataFrame:
    """Paris, Lyon and Marseille in the form that the study has. Some of a city's arrondissements are not the city."""
    concerned = rows["commune"].isin([*ARRONDISSEMENTS, *CITY_OF])
    kept, cities = [rows[~concerned]], rows[concerned].dropna()
    for city, codes in ARRONDISSEMENTS.items():
        parts, whole = cities[cities["commune"].isin(codes)], cities[cities["commune"] == city]
        unknown = cities[cities["commune"].map(UNKNOWN_ARRONDISSEMENT) == city]
        if any(code in places.position for code in codes):
            kept += [parts, unknown]
        elif len(parts) or len(whole):
            summed = parts.groupby("year", as_index=False)[values].sum(min_count=len(codes)).assign(commune=city)
            summed[values] += unknown.groupby("year")[values].sum().reindex(summed["year"], fill_value=0).to_numpy()
            kept.append(pd.concat([whole, summed]).drop_duplicates("year"))
    return pd.concat(kept)


def _extracts(places: Places, figures: Figures, rows: pd.DataFrame) -> list[str]:
    """The départements, each held as one commune, of which the file has only a part."""
    rows = rows[rows["commune"].isin([stand_in(code) for code in places.members])]
    if rows.empty or figures.layout.name not in LEAST_SHARE:
        return []
    census = places.intake.study.population(f"~{rows['year'].max()}")
    if census is None:
        return []
    people = pd.Series(census.people.sum(axis=(1, 2)), places.communes.index)
    largest = rows[abs(rows["year"] - census.year) <= NEAR_YEARS].groupby("commune")[figures.values[0]].max()
    short: list[str] = largest.index[largest < LEAST_SHARE[figures.layout.name] * people[largest.index]].tolist()
    if short:
        text = Message(
            "left out {codes}: each is a whole département, and the file has only a part of it.", codes=listed(short)
        )
        places.intake.warn(places.source, text)
    return short


def _report_gaps(places: Places, name: str, rows: pd.DataFrame) -> None:
    years = rows["commune"].value_counts()
    departements = places.communes["departement"]
    reached = departements.isin(departements[years.index])
    unpeopled = places.intake.study.without_census(int(rows["year"].max()))[0]  # as Mayotte, which needs no row
    lacking = sorted(set(departements[~reached]).difference(unpeopled))
    if lacking:
        covered = departements[reached].nunique()
        text = Message(
            "it covers {covered} of the study's {count} départements, so {table} has no row for {codes}.",
            covered=covered,
            count=len(places.members),
            table=name,
            codes=listed(lacking),
        )
        places.intake.warn(places.source, text)
    stand_ins = [stand_in(code) for code in places.members]
    if absent := departements.index[reached].difference(years.index).difference(stand_ins).tolist():
        text = Message(
            "{table} has no row for {count:,} communes: {codes}.", table=name, count=len(absent), codes=listed(absent)
        )
        places.intake.warn(places.source, text)
    if patchy := sorted(years.index[years < rows["year"].nunique()]):
        text = Message(
            "{table} lacks some years for {count:,} communes: {codes}.",
            table=name,
            count=len(patchy),
            codes=listed(patchy),
        )
        places.intake.note(places.source, text)


def add_to_study(intake: Intake, source: Source, figures: Figures) -> None:
    """Imports share one file. A place's year that it has is replaced only on request, and one written by hand never."""
    layout, draft = figures.layout, intake.draft
    file, unit = f"data/{layout.name}_imported.parquet", [key for key in layout.key if key not in ("sex", "age")]
    new, kept, earlier = figures.rows, [], None
    for other in intake.study.files(layout):
        held = read_sheet(draft.open(other), layout).frame
        held = held.astype({field.name: str if field.is_text else held[field.name].dtype for field in layout.fields})
        replaced = other == file and draft.overwrite
        if other == file:
            kept, earlier = [held[~_among(held, new, unit)] if replaced else held], provenance(draft.open(file))
        if not replaced and (known := _among(new, held, unit)).any():
            _report_kept(intake, source, replace(figures, rows=new[known]), held, other, imported=other == file)
            new = new[~known]
    if len(new):
        rows = pd.concat([*kept, new]).sort_values(list(layout.key))
        if layout in (HISTORY, HOUSING):
            by_year = rows.pivot(index="commune", columns="year", values=figures.values[0])
            for pair in repeated_years(by_year, set(new["year"]), 2, FEWEST_PEOPLE):
                intake.warn(source, copy_warning(layout.name, *pair))
        estimated = list(dict.fromkeys([*(earlier.estimated if earlier else ()), *figures.estimated]))
        with draft.writing(file, source, estimated, also_from=earlier.sources if earlier else None) as path:
            replace(figures, rows=rows).headed.to_parquet(path, index=False, compression="zstd")
        text = Message(
            "{table} takes {count:,} rows, for {years}.", table=layout.name, count=len(new), years=span(new["year"])
        )
        intake.note(source, text)


def _among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> np.ndarray:
    found = rows[keys].merge(others[keys].drop_duplicates(), how="left", indicator=True)
    return np.asarray(found["_merge"] == "both")


def _report_kept(
    intake: Intake, source: Source, given: Figures, held: pd.DataFrame, file: str, *, imported: bool
) -> None:
    both = given.rows.merge(held, how="left", on=list(given.layout.key), suffixes=("", "_held"))
    rounding = 0.01 if given.layout is LAND_TAKE else 1
    same = np.all([abs(both[name] - both[f"{name}_held"]) < rounding for name in given.values], axis=0)
    text = Message(
        "{file} has {count:,} of its rows already, for {years}", file=file, count=len(both), years=span(both["year"])
    )
    if same.all():
        intake.note(source, Message("{text}, with the same figures.", text=text))
    else:
        advice = Message("add --overwrite") if imported else Message("remove those rows")
        intake.warn(
            source,
            Message(
                "{text}, and keeps its own figures: {count:,} differ. To replace them, {advice}.",
                text=text,
                count=(~same).sum(),
                advice=advice,
            ),
        )
