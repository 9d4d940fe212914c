"""INSEE's estimates by département, sex and five-year age: a workbook with a sheet per year, or Melodi's form."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.importer import melodi, melodi_estimates
from omphale_dag.importer.batches import MISSING
from omphale_dag.importer.draft import csv_bytes
from omphale_dag.importer.estimation import shares, smooth_ages
from omphale_dag.importer.geography import STAND_IN_FILE, stand_in_table, write_communes
from omphale_dag.importer.holdings import Part, Population
from omphale_dag.importer.intake import Intake, by_commune
from omphale_dag.importer.national import imported_pyramid
from omphale_dag.importer.places import Places, stand_in
from omphale_dag.importer.sources import Source, cell_text
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.study.departements import NAMES
from omphale_dag.study.layouts import CENSUS
from omphale_dag.study.reader.codes import departement_code
from omphale_dag.study.reader.headers import plain_name

SEX_TITLES = ("HOMMES", "FEMMES")
AGE_GROUP = re.compile(r"(\d+)_(?:A_\d+_ANS|ANS_ET_PLUS)")


@dataclass(frozen=True)
class Departement:
    name: str
    starts: list[int]
    people: Floats  # (sex, age group)


def years_of(source: Source) -> list[int]:
    return sorted(int(name) for name in source.sheets if re.fullmatch(r"\d{4}", name))


def is_estimates(source: Source) -> bool:
    if melodi_estimates.is_estimates(source):
        return True
    years = years_of(source)
    cells = {plain_name(cell) for row in source.sheet_rows(str(years[-1]))[:12] for cell in row} if years else set()
    return {*SEX_TITLES, "0_A_4_ANS"} <= cells and not any(cell.startswith("REGION") for cell in cells)


def read_years(intake: Intake, source: Source) -> dict[int, dict[str, Departement]]:
    """Every year's départements."""
    if not melodi_estimates.is_estimates(source):
        return {year: read_year(intake, source, year) for year in years_of(source)}
    rows = melodi.Rows(source)
    years: dict[int, dict[str, Departement]] = {}
    incomplete = []
    for (year, code), counts in sorted(melodi_estimates.read_counts(rows).items()):
        if groups := melodi_estimates.five_year_groups(source, year, code, counts):
            years.setdefault(year, {})[code] = Departement(NAMES.get(code, code), *groups)
        elif counts:  # the overseas départements have no figure at all in the first years
            incomplete.append(f"{code} ({year})")
    if not years:
        problem = Message("it has no département with every five-year age group")
        raise source.error(problem, Message("Take the whole file."))
    _warn_of_gaps(intake, source, incomplete)
    rows.report(intake)
    return years


def _warn_of_gaps(intake: Intake, source: Source, places: list[str]) -> None:
    if places:
        intake.warn(source, Message("left out {places}, where some age groups have no figure.", places=listed(places)))


def import_estimates(intake: Intake, source: Source) -> None:
    """The estimates as a census. Melodi's form is one only for the years that are asked for."""
    if not melodi_estimates.is_estimates(source):
        sheets = {year: read_year(intake, source, year) for year in _chosen_years(intake, source, years_of(source))}
    elif intake.options.cycles or intake.study.communes().empty:
        years = read_years(intake, source)
        sheets = {year: years[year] for year in _chosen_years(intake, source, list(years))}
    else:
        return
    if sheets and intake.study.communes().empty:
        names = {code: found.name for sheet in sheets.values() for code, found in sheet.items()}
        write_communes(intake, source, stand_in_table(names))
        intake.note(source, Message("the study had no communes, so each département is entered as one."))
    for year, departements in sheets.items():
        intake.claim(Part(CENSUS, year, "population"), source)
        _write_year(intake, source, year, departements)


def _chosen_years(intake: Intake, source: Source, years: list[int]) -> list[int]:
    if absent := [year for year in intake.options.cycles if year not in years]:
        missing = listed(absent)
        problem = (
            Message("it has no sheet for {years}", years=missing)
            if source.sheets
            else Message("it has no figure for {years}", years=missing)
        )
        raise source.error(problem, Message("It covers {first} to {last}.", first=years[0], last=years[-1]))
    cycles = [year for year in intake.study.cycles() if year in years]
    wanting = [year for year in cycles if year not in intake.study.census_years()]
    chosen = sorted(set(intake.options.cycles)) or wanting or cycles or years[-1:]
    # A year that has a census from another file keeps it: the workbook then gives only the table `estimations`.
    counted = [year for year in chosen if _has_other_census(intake, year)]
    chosen = [year for year in chosen if year not in counted]
    if counted:
        intake.note(source, Message("the study keeps its own population of {years}.", years=listed(counted)))
    if chosen and not intake.options.cycles:
        text = Message(
            "took {chosen}. --cycle chooses any year from {first} to {last}.",
            chosen=listed(chosen),
            first=years[0],
            last=years[-1],
        )
        intake.note(source, text)
    return chosen


def _has_other_census(intake: Intake, year: int) -> bool:
    files = intake.study.parts(CENSUS).get(Part(CENSUS, year, "population"), ())
    if any(file in intake.draft.marks for file in files):
        return True
    return bool(files) and not intake.draft.overwrite


def read_year(intake: Intake, source: Source, year: int) -> dict[str, Departement]:
    """A sheet may have a second header, where the overseas départements have other age groups."""
    found: dict[str, Departement] = {}
    columns: list[dict[str, int]] = []
    rows = source.sheet_rows(str(year))
    for number, row in enumerate(rows, 1):
        titles, code = [plain_name(cell) for cell in row], departement_code(cell_text(row[0]))
        if set(SEX_TITLES) <= set(titles) and number < len(rows):
            columns = [_age_columns(titles, rows[number], sex) for sex in SEX_TITLES]
        elif columns and re.fullmatch(r"\d\d\d?|2[AB]", code):
            if code in found:
                problem = Message("the sheet {sheet} has {code} twice", sheet=year, code=code)
                raise source.error(problem, Message("Keep one of the two rows."), number, code)
            cells = [cell_text(row[column]) for by_sex in columns for column in by_sex.values()]
            if any(cell and MISSING.fullmatch(cell) for cell in cells):
                _warn_of_gaps(intake, source, [f"{code} ({year})"])
            else:
                found[code] = _read_row(source, year, number, row, columns)
    if not found:
        problem = Message("the sheet {sheet} has no département", sheet=year)
        raise source.error(problem, Message("Take the estimates by département."))
    return found


def _age_columns(titles: list[str], labels: list[Any], sex: str) -> dict[str, int]:
    """The columns under a sex's title, by the first age of their group, and its TOTAL."""
    start = titles.index(sex)
    end = next((column for column in range(start + 1, len(titles)) if titles[column]), len(titles))
    names = {column: plain_name(labels[column]) for column in range(start, end)}
    groups = {found[1]: column for column, name in names.items() if (found := AGE_GROUP.fullmatch(name))}
    return groups | {name: column for column, name in names.items() if name == "TOTAL"}


def _read_row(source: Source, year: int, number: int, row: list[Any], columns: list[dict[str, int]]) -> Departement:
    for cell in (row[column] for by_sex in columns for column in by_sex.values()):
        if not isinstance(cell, int | float) or cell < 0:
            problem = Message("the sheet {sheet} has {cell!r}, which is not a number of people", sheet=year, cell=cell)
            raise source.error(problem, Message("Correct it."), number, str(cell))
    starts = sorted(int(name) for name in columns[0] if name != "TOTAL")
    if starts[:1] != [0] or len(starts) < 2 or starts[-1] > AGES[-1] or columns[0].keys() != columns[1].keys():
        problem = Message("the age groups of the sheet {sheet} are not understood", sheet=year)
        raise source.error(problem, Message("Download it again."), number)
    people = np.array([[row[by_sex[str(start)]] for start in starts] for by_sex in columns], dtype=float)
    for summed, by_sex in zip(people.sum(axis=-1), columns, strict=True):
        if "TOTAL" in by_sex and abs(summed - row[by_sex["TOTAL"]]) > len(starts):
            problem = Message(
                "in the sheet {sheet}, the ages add up to {summed:,.0f}, not to {total:,.0f}",
                sheet=year,
                summed=summed,
                total=row[by_sex["TOTAL"]],
            )
            raise source.error(problem, Message("Each age group must have its own count."), number)
    return Departement(cell_text(row[1]), starts, people)


def _commune_census(intake: Intake, places: Places, year: int) -> Population | None:
    """The nearest other year in which the study has people in real communes."""
    real = ~places.communes.index.isin([stand_in(code) for code in places.members])
    for other in sorted(set(intake.study.census_years()) - {year}, key=lambda y: abs(y - year)) if real.any() else ():
        if (census := intake.study.population_of(other)).people[real].any():
            return census
    return None


def _write_year(intake: Intake, source: Source, year: int, departements: dict[str, Departement]) -> None:
    places, nation = Places(intake, source), intake.pyramids.get(year, imported_pyramid(intake, year))
    kept = places.keep_departements({code: found.people.sum() for code, found in departements.items()}, "people")
    estimated = [Message("Single ages are estimated from five-year groups, along a smooth curve.")]
    if nation is not None:
        estimated = [Message("Single ages are estimated from five-year groups, after the national pyramid.")]
    if census := _commune_census(intake, places, year):
        estimated.append(
            Message("Each département is shared among its communes as in {year}, by sex and age.", year=census.year)
        )
    elif cut_up := {code: departements[code].name for code in kept if len(places.in_departement(code)) > 1}:
        _add_stand_ins(intake, source, places, cut_up)
        places = Places(intake, source)
    people = np.zeros((len(places), 2, len(AGES)))
    for code in kept:
        inside = places.in_departement(code)
        if census:
            known = census.people[inside]
            key = shares(known, known.sum(axis=(1, 2), keepdims=True), axis=0)
        else:
            key = shares((places.communes.index[inside] == stand_in(code))[:, None, None] * 1.0, axis=0)
        people[inside] = key * smooth_ages(departements[code].people, departements[code].starts, nation)
    if absent := [code for code, inside in places.members.items() if not people[inside].any()]:
        text = Message("it has nobody in {year} in the département(s) {codes}.", year=year, codes=listed(absent))
        intake.warn(source, text)
    intake.write(Part(CENSUS, year, "population"), by_commune(people), source, estimated)
    intake.add_cycle(year, source)
    intake.note(source, Message("{count:,.0f} people in {year}.", count=people.sum(), year=year))


def _add_stand_ins(intake: Intake, source: Source, places: Places, names: dict[str, str]) -> None:
    """Nothing says where in a département its people live, so they go in one more commune that stands for it."""
    if new := {
        code: f"{name} (commune unknown)" for code, name in names.items() if stand_in(code) not in places.position
    }:
        held = places.communes[places.communes["name"].str.endswith("(commune unknown)")]
        table = stand_in_table({**dict(zip(held["departement"], held["name"], strict=True)), **new})
        if STAND_IN_FILE in intake.study.folder.table_files("commune") and not intake.draft.as_imported(STAND_IN_FILE):
            intake.draft.refuse_taken(STAND_IN_FILE, source)
        with intake.draft.writing(STAND_IN_FILE, source) as path:
            path.write_bytes(csv_bytes(table))
    text = Message(
        "the study has no census by commune, so each département's people are in one stand-in commune (34000 for"
        " 34). A zoning that cuts up a département needs POP1B."
    )
    intake.warn(source, text)
