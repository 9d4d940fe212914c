"""The département estimates in Melodi's form, `DS_ESTIMATION_POPULATION`, whose age groups overlap."""

import re

import numpy as np
import pandas as pd

from omphale_dag.importer import melodi
from omphale_dag.importer.estimation import WIDTH
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats
from omphale_dag.study.reader.codes import departement_code

MEASURE = "EP_MEASURE"
AGE = re.compile(r"_T|Y\d+(T\d+)?|Y_(LT|LE|GE|GT)\d+")
DEPARTEMENT = re.compile(r"\d{2,3}|2[AB]")
Counts = dict[tuple[str, int], float]  # by age group and sex


def is_estimates(source: Source) -> bool:
    return melodi.is_melodi(source, MEASURE)


def read_counts(rows: melodi.Rows) -> dict[tuple[int, str], Counts]:
    """By year and département. A cell with no value is left out."""
    parts = []
    for block in rows.at(["DEP"], [MEASURE, "SEX", "AGE"]):
        batch = rows.only(block, MEASURE, ["POP_JAN_1ST"])
        batch = batch.where(batch.coded("SEX", {"M": 1, "F": 1, "T": 0}) == 1)
        batch.decode(
            "AGE", lambda code: 1 if AGE.fullmatch(code.upper()) else None, Message("Y_LT5, Y5T9 and so on, or _T")
        )
        batch.decode(
            "GEO", lambda code: 1 if DEPARTEMENT.fullmatch(departement_code(code)) else None, Message("a département")
        )
        cells = {
            "year": batch.years("TIME_PERIOD", 1900, 2500),
            "code": batch.text("GEO", departement_code),
            "age": batch.text("AGE", lambda code: "Y0T4" if code.upper() == "Y_LT5" else code.upper()),
            "sex": batch.sexes("SEX"),
            "people": batch.people_or_gaps("OBS_VALUE"),
        }
        parts.append(pd.DataFrame(cells, batch.rows))
    if not any(map(len, parts)):
        raise rows.source.error(Message("it has no population by département and sex"), Message("Take the whole file."))
    table = pd.concat(parts)
    if len(twice := table[table.duplicated(["year", "code", "age", "sex"])]):
        code = twice["code"].iloc[0]
        problem = Message("{code} comes twice with the same year, sex and age", code=code)
        raise rows.source.error(problem, Message("Keep one of the two rows."), int(twice.index[0]), code)
    found: dict[tuple[int, str], Counts] = {}
    for year, code, age, sex, people in table.itertuples(index=False):
        counts = found.setdefault((year, code), {})
        if not np.isnan(people):
            counts[age, sex] = people
    return found


def five_year_groups(source: Source, year: int, code: str, counts: Counts) -> tuple[list[int], Floats] | None:
    """Each group's first age, and its people by (sex, group). None if the groups do not cover every age."""

    def given(group: str) -> bool:
        return (group, 0) in counts and (group, 1) in counts

    groups: list[str] = []
    age = 0
    while age + WIDTH <= TOP_AGE and given(f"Y{age}T{age + WIDTH - 1}"):
        groups.append(f"Y{age}T{age + WIDTH - 1}")
        age += WIDTH
    if not groups or not given(f"Y_GE{age}"):
        return None
    groups.append(f"Y_GE{age}")
    people = np.array([[counts[group, sex] for group in groups] for sex in (0, 1)])
    for sex, summed in enumerate(people.sum(axis=-1)):
        total = counts.get((melodi.TOTAL, sex), summed)
        if abs(summed - total) > len(groups):
            problem = Message(
                "the ages of {code} in {year} add up to {summed:,.0f}, not to {total:,.0f}",
                code=code,
                year=year,
                summed=summed,
                total=total,
            )
            raise source.error(problem, Message("Each age group must have its own count."), value=code)
    return list(range(0, age + 1, WIDTH)), people
