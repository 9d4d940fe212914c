"""Bring a file's figures to the study's places, and add them to an optional table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.comparison import FEWEST_PEOPLE, copy_warning, repeated_years
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.places import Places, stand_in
from omphale_dag.importer.sources import Source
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
    return listed(distinct) if len(distinct) < 4 else f"{len(distinct)} years from {distinct[0]} to {distinct[-1]}"


def in_study_places(intake: Intake, source: Source, figures: Figures) -> Figures:
    places = Places(intake, source)
    rows = (_by_commune if COMMUNE in figures.layout.fields else _by_departement)(places, figures)
    if rows.empty:
        problem = f"it has no whole figure of {figures.layout.name} for the study's places"
        raise source.error(problem, "Take the file for the whole of France.")
    return replace(figures, rows=rows)


def _by_departement(places: Places, figures: Figures) -> pd.DataFrame:
    codes = figures.rows["departement"]
    codes = codes.map({code: current_code(code, places.members) for code in codes.unique()})
    if others := sorted(set(codes) - set(places.members)):
        places.intake.note(places.source, f"left out the départements that the study lacks: {listed(others)}.")
    if absent := sorted(set(places.members) - set(codes)):
        places.intake.warn(places.source, f"it has no figure for the départements {listed(absent)}.")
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
        text = f"left out {listed(short)}: each is a whole département, and the file has only a part of it."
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
        text = f"it covers {covered} of the study's {len(places.members)} départements, so {name} has no row for"
        places.intake.warn(places.source, f"{text} {listed(lacking)}.")
    stand_ins = [stand_in(code) for code in places.members]
    if absent := departements.index[reached].difference(years.index).difference(stand_ins).tolist():
        places.intake.warn(places.source, f"{name} has no row for {len(absent):,} communes: {listed(absent)}.")
    if patchy := sorted(years.index[years < rows["year"].nunique()]):
        places.intake.note(places.source, f"{name} lacks some years for {len(patchy):,} communes: {listed(patchy)}.")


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
        intake.note(source, f"{layout.name} takes {len(new):,} rows, for {span(new['year'])}.")


def _among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> np.ndarray:
    found = rows[keys].merge(others[keys].drop_duplicates(), how="left", indicator=True)
    return np.asarray(found["_merge"] == "both")


def _report_kept(
    intake: Intake, source: Source, given: Figures, held: pd.DataFrame, file: str, *, imported: bool
) -> None:
    both = given.rows.merge(held, how="left", on=list(given.layout.key), suffixes=("", "_held"))
    rounding = 0.01 if given.layout is LAND_TAKE else 1
    same = np.all([abs(both[name] - both[f"{name}_held"]) < rounding for name in given.values], axis=0)
    text = f"{file} has {len(both):,} of its rows already, for {span(both['year'])}"
    if same.all():
        intake.note(source, f"{text}, with the same figures.")
    else:
        advice = "add --overwrite" if imported else "remove those rows"
        intake.warn(source, f"{text}, and keeps its own figures: {(~same).sum():,} differ. To replace them, {advice}.")
