"""The census's population by commune, sex and age: POP1B, long or wide, and Melodi."""

import re
from collections import defaultdict

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.importer.age_groups import single_ages
from omphale_dag.importer.batches import Batch, Codes, Tally
from omphale_dag.importer.holdings import Part
from omphale_dag.importer.intake import Intake, by_commune
from omphale_dag.importer.melodi import LEVELS, Rows
from omphale_dag.importer.places import Places
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Bools, Floats, Ints
from omphale_dag.study.layouts import CENSUS, OLDEST

AGE_COLUMNS = ("AGED100", "AGEREV100", "AGEREV", "AGED", "C_AGED100", "C_AGED10")
WIDE = re.compile(r"SEXE([12])_(AGED100|AGEREV100)(\d{3})")
ALL_AGES, SOME_AGES = -1, -2
MELODI_AGES = Message("Y0 to Y99, Y_LT1, Y_GE100 or _T")
AGE_AXIS = 102  # ages 0 to 101, so that a shift of one year leaves 100 and over together
ROUNDING = 0.01  # by which a total may differ from the sum of its ages
ENOUGH_CHILDREN = 200


class Pyramids:
    """A file's counts by (code, sex, age). A cell that is given twice is refused."""

    def __init__(self) -> None:
        self.people, self._rows = Tally(2, AGE_AXIS), Tally(2, AGE_AXIS)

    def add(self, batch: Batch, column: str, code: Ints, sex: Ints, age: Ints, people: Floats) -> None:
        cell = code, sex, np.minimum(age, AGE_AXIS - 1)
        self.people.add(cell, people)
        self._rows.add(cell, (age < AGE_AXIS).astype(float))
        again = self._rows.sums(int(code.max(initial=0)) + 1)[cell] > 1
        advice = Message("Keep one row for each commune, sex and age.")
        batch.refuse(again, column, Message("is there twice with the same sex and age"), advice)


def is_wide(source: Source) -> bool:
    return any(map(WIDE.fullmatch, source.columns))


def import_pop1b(intake: Intake, source: Source) -> None:
    year, places = intake.census_year(source), Places(intake, source)
    codes, pyramids = Codes(), Pyramids()
    age_column = (_read_wide if is_wide(source) else _read_long)(source, codes, pyramids)
    people = pyramids.people.sums(len(codes.codes))
    infants, one_year_olds = people[..., :2].sum(axis=(0, 1))
    # By difference of years, age 0 holds only those born between 1 January and the survey, a few weeks later.
    few_infants = one_year_olds > ENOUGH_CHILDREN and infants < one_year_olds / 3
    if age_column == "AGED" or (age_column.removeprefix("C_").startswith("AGED10") and few_infants):
        people = np.concatenate([people[..., :2].sum(axis=-1, keepdims=True), people[..., 2:]], axis=-1)
        text = Message(
            "{column} is the survey year minus the birth year here, so ages were lowered by one.", column=age_column
        )
        intake.note(source, text)
    _write(intake, source, places, year, codes.codes, people)


def _read_long(source: Source, codes: Codes, pyramids: Pyramids) -> str:
    age = source.first_of(*AGE_COLUMNS) or AGE_COLUMNS[0]
    sex, level = source.first_of("SEXE", "C_SEXE") or "SEXE", source.first_of("NIVGEO", "NIVEAU")
    for batch in source.batches(["CODGEO", sex, age, "NB", *([level] if level else [])]):
        if level:
            batch.coded(level, LEVELS)
        ages = batch.integers(age, 0, OLDEST)
        pyramids.add(batch, "CODGEO", codes.of(batch, "CODGEO"), batch.sexes(sex), ages, batch.people("NB"))
    return age


def _read_wide(source: Source, codes: Codes, pyramids: Pyramids) -> str:
    columns = [found for name in source.columns if (found := WIDE.fullmatch(name))]
    for batch in source.batches(["CODGEO", *(found[0] for found in columns)]):
        code = codes.of(batch, "CODGEO")
        for found in columns:
            sex, age = np.full(len(batch), int(found[1]) - 1), np.full(len(batch), int(found[3]))
            pyramids.add(batch, "CODGEO", code, sex, age, batch.people(found[0]))
    return columns[0][2]


def _melodi_age(code: str) -> int | None:
    if single := re.fullmatch(r"Y(\d{1,3})", code):
        return int(single[1])
    if code in (known := {"_T": ALL_AGES, "Y_LT1": 0, "Y_GE100": 100}):
        return known[code]
    return SOME_AGES if re.fullmatch(r"Y\d+T\d+|Y_(LT|LE|GE|GT)\d+", code) else None


def is_melodi(source: Source) -> bool:
    """Deaths and estimates come by sex and age too, under another column of measures."""
    measures = {name for name in source.columns if name.endswith("_MEASURE")}
    return source.has("GEO", "OBS_VALUE", "SEX", "AGE") and measures <= {"RP_MEASURE"}


def import_melodi(intake: Intake, source: Source) -> None:
    """The file mixes levels and totals. Only communes, by sex and single age, are kept."""
    places, codes = Places(intake, source), Codes()
    pyramids: dict[int, Pyramids] = defaultdict(Pyramids)
    totals: dict[int, Tally] = defaultdict(lambda: Tally(2))
    lacking: dict[int, Tally] = defaultdict(lambda: Tally(2))
    rows = Rows(source)
    for block in rows.at(LEVELS, ["SEX", "AGE", *filter(source.has, ["RP_MEASURE"])]):
        if source.has("RP_MEASURE"):
            block = rows.only(block, "RP_MEASURE", ["POP"])
        block = block.where(block.coded("SEX", {"M": 1, "F": 1, "T": 0}) == 1)
        years = block.years("TIME_PERIOD", 1900, 2500)
        for year in set(np.unique(years).tolist()) & set(intake.options.cycles or years.tolist()):
            batch, gaps = rows.filled(block.where(years == year))
            gaps = gaps.where(gaps.decode("AGE", _melodi_age, MELODI_AGES) >= 0)
            lacking[year].add((codes.of(gaps, "GEO"), gaps.sexes("SEX")), 1)
            age = batch.decode("AGE", _melodi_age, MELODI_AGES)
            whole, single = batch.where(age == ALL_AGES), batch.where(age >= 0)
            totals[year].add((codes.of(whole, "GEO"), whole.sexes("SEX")), whole.people("OBS_VALUE"))
            cell = codes.of(single, "GEO"), single.sexes("SEX"), age[age >= 0]
            pyramids[year].add(single, "GEO", *cell, single.people("OBS_VALUE"))
    rows.report(intake)
    if not pyramids:
        when = Message(" in {years}", years=listed(intake.options.cycles)) if intake.options.cycles else ""
        problem = Message("the file has no commune by sex{when}", when=when)
        raise source.error(problem, Message("Take the table by commune, sex and age."))
    for year in sorted(pyramids):
        people, total = pyramids[year].people.sums(len(codes.codes)), totals[year].sums(len(codes.codes))
        summed = people.sum(axis=-1)
        _check_gaps(intake, source, np.array(codes.codes), lacking[year].sums(len(codes.codes)) > 0, summed, total)
        if len(wrong := np.argwhere((total > 0) & (abs(summed - total) > ROUNDING * total + AGE_AXIS / 2))):
            cell, code = tuple(wrong[0]), codes.codes[wrong[0][0]]
            problem = Message(
                "the single ages of {code} in {year} add up to {summed:,.0f}, not to {total:,.0f}",
                code=code,
                year=year,
                summed=summed[cell],
                total=total[cell],
            )
            advice = Message("Take the table by single age (POP1B), with each age's own count.")
            raise source.error(problem, advice, value=code)
        _write(intake, source, places, year, codes.codes, people)


def _check_gaps(intake: Intake, source: Source, codes: np.ndarray, gaps: Bools, summed: Floats, total: Floats) -> None:
    """All are by (code, sex). A missing age is 0 only where the total shows it."""
    unknown = (gaps & ((total == 0) | (abs(total - summed) >= 1))).any(axis=1)
    counted = (summed + total).any(axis=1)
    if partial := codes[unknown & counted].tolist():
        problem = Message("some ages have no figure in {codes}", codes=listed(partial))
        raise source.error(problem, Message("Fill in those cells, or take the whole file."), value=partial[0])
    if blank := codes[unknown].tolist():
        intake.warn(source, Message("it has only missing values for {codes}.", codes=listed(blank)))


def _write(intake: Intake, source: Source, places: Places, year: int, codes: list[str], people: Floats) -> None:
    people = np.concatenate([people[..., :TOP_AGE], people[..., TOP_AGE:].sum(axis=-1, keepdims=True)], axis=-1)
    totals = people.sum(axis=(1, 2))
    if not totals.any():
        problem = Message("the file has nobody by single age in {year}", year=year)
        raise source.error(problem, Message("Take the table by single age (POP1B)."))
    twice = places.counted_twice(codes, totals)
    people[twice], totals[twice] = 0, 0
    people, marks = single_ages(places.gather(places.place(codes, totals), people))
    for text in marks:
        intake.warn(source, text)
    totals = people.sum(axis=(1, 2))
    if not totals.any():
        problem = Message("nobody in the file lives in the study's communes in {year}", year=year)
        raise source.error(problem, Message("Check that it is the right file."))
    part = _part(intake, source, places, year, totals)
    intake.write(part, by_commune(people), source, marks)
    if not part.mayotte:
        intake.add_cycle(year, source)
    intake.note(source, Message("{count:,.0f} people in {year}.", count=people.sum(), year=year))


def _part(intake: Intake, source: Source, places: Places, year: int, totals: Floats) -> Part:
    """Mayotte's census is published apart, so it has a file of its own beside that of the other départements."""
    island = (places.communes["departement"] == "976").to_numpy()
    apart = not island.all() and not totals[~island].any()
    part, other = (Part(CENSUS, year, "population", mayotte=flag) for flag in (apart, not apart))
    beside = other.file in intake.study.files(CENSUS)
    if apart and beside and not intake.study.people_in(other.file, year)[~island].any():
        return other  # a study from an earlier version has Mayotte alone under the usual name
    if beside and totals[island].any() and (not apart or intake.study.people_in(other.file, year)[island].any()):
        problem = Message("{file} also has Mayotte in {year}", file=other.file, year=year)
        raise source.error(problem, Message("Keep only one of the two."))
    if apart and not beside:
        text = Message(
            "this is Mayotte alone. For a wider study, add the other départements' census of {year}.", year=year
        )
        intake.note(source, text)
    absent = island.any() and not totals[island].any()
    if absent and not beside:
        intake.note(source, Message("it does not cover Mayotte, whose census is published apart."))
    places.warn_of_empty(np.where(~island if apart else island & absent, 1, totals))
    return part
