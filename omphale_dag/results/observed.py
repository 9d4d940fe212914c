"""Observed populations, summed into a job's study zones."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.importer.observations.populations import public_populations
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import AGES, Bools, Floats, Ints
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.session import Session
from omphale_dag.plan.observed import age_groups, counted_ages
from omphale_dag.store.catalogue import Rows
from omphale_dag.store.records import Job
from omphale_dag.store.zones import all_zones, study_zones, zone_positions
from omphale_dag.study import layouts
from omphale_dag.study.counts import part_year
from omphale_dag.study.files import SourceFile
from omphale_dag.study.keys import commune_sums, positions
from omphale_dag.study.layouts import OLDEST, Field, Layout
from omphale_dag.study.reader import Sheet, read_sheet
from omphale_dag.study.reader.reading import read_frame

PLACES = ("zone", "commune", "departement")
OBSERVED = Layout(
    "observed",
    (
        Field("zone", ("ZONE",), "text", optional=True),
        Field("commune", ("COMMUNE",), "commune", optional=True),
        Field("departement", ("DEPARTEMENT", "DEP", "ID_DEPT"), "departement", optional=True),
        Field("year", ("ANNEE", "YEAR"), "integer", 1800, 2500, optional=True),
        Field("sex", ("SEXE", "SEX"), "sex", 1, 2, optional=True),
        Field("age", ("AGE", "AGE5"), "integer", 0, OLDEST, optional=True),
        Field("count", ("POPULATION",), "number", 0, 1e10),
    ),
    (*PLACES, "year", "sex", "age"),
    layouts.CENSUS.most_rows,
    layouts.CENSUS.most_bytes,
)


@dataclass(frozen=True)
class Observed:
    zones: list[str]
    totals: Floats  # 0 for a zone that is not observed, or only in part
    by_age: Floats | None  # (zone, age); a group of ages is counted at its first age
    sources: list[SourceFile]
    first_ages: Ints  # of the groups of ages in the source
    warnings: list[str]


def census_years(context: Context) -> list[int]:
    return sorted(part_year(name) for name in context.catalogue.parts(layouts.CENSUS) if name.endswith("/population"))


def census_rows(context: Context, year: int) -> Rows:
    years = listed(observed_years(context))
    why = Message(
        "A backtest needs it, a file of observed populations, or that year in historique "
        "or, for whole départements, in estimations."
    )
    return context.catalogue.rows(
        layouts.CENSUS, [year], Message("{why} The study has: {years}.", why=why, years=years), "population"
    )


def _estimate_years(context: Context) -> list[int]:
    """They are by département, so a zoning that cuts one up cannot use them."""
    whole = (context.geography.overlaps.sum(axis=0) <= 1).all()
    return context.catalogue.years(layouts.ESTIMATES) if whole else []


def years_by_table(context: Context) -> list[list[int]]:
    """The years of pop_legale, historique, estimations and ages_communes."""
    history, bands = (context.catalogue.years(table) for table in (layouts.HISTORY, layouts.COMMUNE_AGES))
    return [census_years(context), history, _estimate_years(context), bands]


def observed_years(context: Context) -> list[int]:
    return sorted({year for years in years_by_table(context) for year in years})


@dataclass(frozen=True)
class YearRows:
    """What the study holds for one year: its census, or else the rows of the optional tables that have it."""

    year: int
    census: Rows | None = None
    totals: Rows | None = None
    estimates: Rows | None = None
    bands: Rows | None = None  # of ages_communes

    @property
    def files(self) -> list[str]:
        return [file for rows in (self.census, self.totals, self.estimates, self.bands) if rows for file in rows.files]


def year_rows(context: Context, year: int) -> YearRows:
    censuses, history, estimates, bands = years_by_table(context)
    if year in censuses or year not in (*history, *estimates, *bands):
        return YearRows(year, census_rows(context, year))
    tables = (layouts.HISTORY, history), (layouts.ESTIMATES, estimates), (layouts.COMMUNE_AGES, bands)
    return YearRows(year, None, *(context.catalogue.rows(t, [year], "") if year in y else None for t, y in tables))


@dataclass(frozen=True)
class Places:
    """A zoning's communes, with the people that each has in the cycle's census."""

    membership: pd.DataFrame
    zones: pd.DataFrame
    people: Floats

    @classmethod
    def of(cls, membership: pd.DataFrame, zones: pd.DataFrame, census: pd.DataFrame) -> "Places":
        people = commune_sums(census).reindex(membership["commune"].tolist(), fill_value=0)
        return cls(membership, zones, people.to_numpy())

    def unlisted(self, rows: pd.DataFrame, place: str) -> tuple[Bools, list[str]]:
        """The study zones that `rows` cover only in part, and the inhabited places that they lack."""
        membership, people, own = self.membership, self.people, len(study_zones(self.zones))
        zone = positions(membership["zone"], all_zones(self.zones))
        absent = ~membership[place].isin(rows[place].unique().tolist()).to_numpy() & (people > 0)
        lost, whole = (np.bincount(zone, counted, len(self.zones))[:own] for counted in (people * absent, people))
        partial = (lost > 0) & (lost < whole)
        return partial, membership[place][absent & np.isin(zone, np.flatnonzero(partial))].unique().tolist()

    def totals(self, rows: pd.DataFrame, column: str, *, whole: bool) -> Floats:
        """By study zone. If it must be `whole`, one that lacks a commune has 0."""
        zone = zone_positions(rows["commune"], self.membership, self.zones)
        sums = np.bincount(zone, rows[column], len(self.zones))[: len(study_zones(self.zones))]
        return np.where(self.unlisted(rows, "commune")[0] & whole, 0.0, sums)


def places_of(session: Session, job: Job) -> Places:
    census = census_rows(session.context(job), job.cycle).load()
    return Places.of(session.table(job, "membership"), session.table(job, "zones"), census)


def _by_age(zone: Ints, age: Ints, count: Floats, zones: pd.DataFrame) -> Floats:
    summed = sum_by_zone(zone, np.ones(len(zone), dtype=int), age, count, len(zones), AGES)
    return summed[: len(study_zones(zones)), 0]


def _in_table(rows: pd.DataFrame, place: str, places: Places) -> tuple[Floats, list[str]]:
    """(zone, age) people, with 0 for a zone that the rows cover only in part; and the places that they lack."""
    pairs = places.membership[[place, "zone"]].astype(str).drop_duplicates()
    row = positions(rows[place], pairs[place].tolist())
    rows, zone = rows[row >= 0], pd.Index(all_zones(places.zones)).get_indexer(pairs["zone"])[row[row >= 0]]
    age = rows["age"].to_numpy() if "age" in rows else np.zeros(len(rows), dtype=int)
    by_age = _by_age(zone, age, rows["population"].to_numpy(), places.zones)
    partial, absent = places.unlisted(rows, place)
    by_age[partial] = 0
    return by_age, absent


def observed_in_rows(found: YearRows, places: Places) -> Observed:
    """Without its sources. In a year that both have, historique gives the totals, and another table the ages."""
    names, year = study_zones(places.zones), found.year
    if found.census:
        rows = found.census.load()
        zone = zone_positions(rows["commune"], places.membership, places.zones)
        people = _by_age(zone, rows["age"].to_numpy(), rows["count"].to_numpy(), places.zones)
        absent = places.unlisted(rows, "commune")[1]
        warning = Message(
            "The census of {year} has no rows for {places}: counted as empty.", year=year, places=listed(absent)
        )
        return Observed(names, people.sum(axis=-1), people, [], AGES, [warning] if absent else [])
    first_ages: Ints = AGES[:1]
    by_age, table = None, layouts.ESTIMATES
    if found.estimates:
        rows = found.estimates.load()
        age_groups(found.estimates, codes := sorted(rows["departement"].unique()), np.arange(len(codes)))  # all whole
        by_age, absent = _in_table(rows, "departement", places)
        people, first_ages = by_age, np.unique(np.minimum(rows["age"], AGES[-1]))
    if found.bands:
        codes = places.membership["commune"].tolist()
        first_ages = counted_ages(found.bands, codes, np.zeros(len(codes), dtype=int)).first_ages
        table = layouts.COMMUNE_AGES
        by_age, absent = _in_table(found.bands.load(), "commune", places)
        people = by_age
    if found.totals:
        table, (people, absent) = layouts.HISTORY, _in_table(found.totals.load(), "commune", places)
    warning = Message(
        "In {year}, {table} has no rows for {places}, so a zone is left out.",
        year=year,
        table=table.name,
        places=listed(absent),
    )
    return Observed(names, people.sum(axis=-1), by_age, [], first_ages, [warning] if absent else [])


def observed_in_study(session: Session, job: Job, year: int, places: Places) -> Observed:
    found = year_rows(session.context(job), year)
    return replace(observed_in_rows(found, places), sources=[session.study.folder.source(f) for f in found.files])


def _sheet(root: Path, file: Path, year: int | None) -> tuple[SourceFile, Sheet, list[str]]:
    """One of INSEE's files, or else one with our columns. Also the warnings of its reading."""
    source = SourceFile.open(file, file.name)
    if public := public_populations(root, file, year):
        return source, read_frame(public[0], OBSERVED, source.name), public[1]
    return source, read_sheet(source, OBSERVED), []


def years_in_file(root: Path, file: Path) -> list[int]:
    return sorted(int(year) for year in _sheet(root, file, None)[1].frame["year"].dropna().unique())


def _place_column(sheet: Sheet) -> str:
    """The first column of `PLACES` that the file has. It, and the other keys, must be filled in on every row."""
    empty = {name: (sheet.frame[name].isna() | (sheet.frame[name] == "")).to_numpy() for name in OBSERVED.key}
    place = next((name for name in PLACES if not empty[name].all()), None)
    if place is None:
        problem = Message("no column says where people live")
        raise InputError(Fault(problem, Message("Add ZONE, COMMUNE or DEPARTEMENT."), sheet.file))
    patchy = [name for name in (place, "year", "sex", "age") if empty[name].any() and not empty[name].all()]
    if patchy:
        problem = Message("{header} is empty", header=OBSERVED.field(patchy[0]).header)
        advice = Message("Fill it in, or remove the row if it is a total.")
        raise InputError(*sheet.faults(empty[patchy[0]], lambda _: (problem, ""), advice))
    return place


def _zones_of(session: Session, job: Job, sheet: Sheet, place: str) -> Ints:
    """Each row's position among the job's zones, or -1 for a département that the study does not have."""
    membership, zones = session.table(job, "membership"), session.table(job, "zones")
    given, names = sheet.frame[place], all_zones(zones)
    if place == "zone":
        found = positions(given, names)
        found = np.where(found < 0, pd.Index(names).get_indexer(given.astype(str).str.zfill(2)), found)
        advice = Message("Correct it or remove the row. The zones are: {names}.", names=listed(study_zones(zones)))
    else:
        pairs = membership[[place, "zone"]].astype(str).drop_duplicates()
        if len(cut := pairs[place][pairs[place].duplicated()].unique().tolist()):
            problem = Message(
                "the file is by département, and the zoning {zoning} cuts up {names}",
                zoning=job.zoning,
                names=listed(cut),
            )
            raise InputError(Fault(problem, Message("Give the populations by ZONE or by COMMUNE."), sheet.file))
        row = positions(given, pairs[place].tolist())
        found = np.where(row < 0, -1, pd.Index(names).get_indexer(pairs["zone"])[row])
        advice = Message("Use the codes of the table commune: a commune that has merged goes under its present code.")
    if place != "departement" and (found < 0).any():

        def unknown(row: int) -> tuple[str, str]:
            return Message("the {place} {given!r} is unknown", place=place, given=given[row]), given[row]

        raise InputError(*sheet.faults(found < 0, unknown, advice))
    return found


def observed_in_file(session: Session, job: Job, year: int, file: Path) -> Observed:
    """POPULATION by ZONE, COMMUNE or DEPARTEMENT, with ANNEE, SEXE and AGE if it has them."""
    source, sheet, warnings = _sheet(session.study.folder.root, file, year)
    place = _place_column(sheet)
    sheet = sheet.select(np.flatnonzero(sheet.frame["year"].fillna(year) == year))
    frame, zone = sheet.frame, _zones_of(session, job, sheet, place)
    rows, zones = frame[zone >= 0], session.table(job, "zones")
    age = rows["age"].fillna(0).to_numpy(dtype=int)
    by_age = _by_age(zone[zone >= 0], age, rows["count"].to_numpy(), zones)
    if place != "zone":
        partial, absent = places_of(session, job).unlisted(rows, place)
        by_age[partial] = 0  # a part of a zone would pass for a fall in its population
        if absent:
            values = {"name": source.name, "names": listed(absent)}
            warnings.append(Message("{name} has no rows for {names}, so a zone is left out.", **values))
    if not by_age.any():
        advice = joined(" ", [*warnings, Message("Choose another year or file.")])
        raise InputError(Fault(Message("it has no study zone in {year}", year=year), advice, source.name))
    if frame["sex"].nunique() == 1:
        problem = Message("it has only one sex")
        raise InputError(Fault(problem, Message("Give both, or their sum without SEXE."), source.name))
    if age.min() > 0:
        advice = Message("Give the whole population, with each group of ages under its first age.")
        problem = Message("its first age is {min}", min=age.min())
        raise InputError(Fault(problem, advice, source.name, value=str(age.min())))
    if foreign := frame[place][zone < 0].unique().tolist():
        warning = Message(
            "The study has no département {names}: those rows of {name} are not used.",
            names=listed(foreign),
            name=source.name,
        )
        warnings.append(warning)
    totals, first_ages = by_age.sum(axis=-1), np.unique(np.minimum(age, AGES[-1]))
    return Observed(study_zones(zones), totals, by_age if age.any() else None, [source], first_ages, warnings)
