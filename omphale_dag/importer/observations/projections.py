"""What INSEE publishes by département: its yearly estimates, and the results of its Omphale."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from omphale_dag.importer import estimates
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations.tables import Figures
from omphale_dag.importer.sources import Source, cell_text
from omphale_dag.messages import Message
from omphale_dag.study.layouts import ESTIMATES, PUBLISHED, PUBLISHED_AGES
from omphale_dag.study.reader.codes import departement_code
from omphale_dag.study.reader.headers import TITLE_ROWS, plain_name

TOTALS, AGES = "POPULATION_DEP", "STRUCTURE_AGE_DEP"
TOTAL = re.compile(r"POP_(?P<year>\d{4})")
GROUPS = (
    re.compile(r"TR(?P<year>\d{4})_(?:MOINS_DE_5|(?P<age>\d+))_.*"),
    re.compile(r"(?P<age>\d+)_\d+_(?P<year>\d{4})"),
)
THOUSAND = 1000
ROUNDING = 0.02  # of a total that is given as twenty shares, each in per cent to one decimal


def read_estimates(intake: Intake, source: Source) -> list[Figures]:
    cells = [
        (year, code, sex, age, people)
        for year, departements in estimates.read_years(intake, source).items()
        for code, found in departements.items()
        for sex, by_age in enumerate(found.people.tolist(), 1)
        for age, people in zip(found.starts, by_age, strict=True)
    ]
    return [Figures(ESTIMATES, pd.DataFrame(cells, columns=[field.name for field in ESTIMATES.fields]))]


def is_published(source: Source) -> bool:
    return TOTALS in source.sheets


def read_published(intake: Intake, source: Source) -> list[Figures]:
    """Years come from the columns' names, since the titles of the 2022 edition still give those of 2017's."""
    titles = " ".join(plain_name(row[0]) for row in source.sheet_rows(TOTALS)[:TITLE_ROWS] if row)
    if not (named := re.search(r"OMPHALE_(\d{4})", titles)) or "EN_MILLIERS" not in titles:
        problem = Message("its titles do not give the edition of Omphale, and a population in thousands")
        raise source.error(problem, Message("Take the workbook as INSEE publishes it."))
    scenario = re.search(r"SCENARIO_(?!CENTRAL)([A-Z_]*[A-Z])", plain_name(source.member.name.rpartition(".")[0]))
    edition = f"omphale{named[1]}" + (f"_{scenario[1].lower()}" if scenario else "")
    text = Message(
        "its edition is named {edition}. A scenario other than the central one is told by its name.", edition=edition
    )
    intake.note(source, text)
    totals = [
        (edition, int(found["year"]), code, THOUSAND * value)
        for _, code, cells in _departements(source, TOTALS)
        for name, value in cells.items()
        if (found := TOTAL.fullmatch(name))
    ]
    known = {(year, code): people for _, year, code, people in totals}
    ages = [(edition, *row) for row in _by_age(source, known)] if AGES in source.sheets else []
    return [
        Figures(layout, pd.DataFrame(rows, columns=[field.name for field in layout.fields]))
        for layout, rows in ((PUBLISHED, totals), (PUBLISHED_AGES, ages))
        if rows
    ]


def _group(name: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(name) for pattern in GROUPS)), None)


def _departements(source: Source, sheet: str) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """Each département's row number, code, and totals and shares by column."""
    columns: dict[str, int] = {}
    seen = set()
    for number, row in enumerate(source.sheet_rows(sheet), 1):
        code = departement_code(cell_text(row[0]))
        if not columns and any(TOTAL.fullmatch(plain_name(cell)) for cell in row):
            columns = {name: i for i, name in enumerate(map(plain_name, row)) if TOTAL.fullmatch(name) or _group(name)}
        elif columns and re.fullmatch(r"\d\d\d?|2[AB]", code):
            if code in seen:
                problem = Message("the sheet {sheet} has {code} twice", sheet=sheet, code=code)
                raise source.error(problem, Message("Keep one of the two rows."), number, code)
            for cell in (row[i] for i in columns.values()):
                if not isinstance(cell, int | float) or cell < 0:
                    problem = Message("the sheet {sheet} has {cell!r}", sheet=sheet, cell=cell)
                    raise source.error(problem, Message("Give a number."), number, str(cell))
            seen.add(code)
            yield number, code, {name: row[i] for name, i in columns.items()}
    if not seen:
        problem = Message("the sheet {sheet} has no département", sheet=sheet)
        raise source.error(problem, Message("Take the workbook as INSEE publishes it."))


def _by_age(source: Source, totals: dict[tuple[int, str], float]) -> Iterator[tuple[int, str, int, float]]:
    """The shares are scaled to the totals of the first sheet.

    They are rounded. Also, the 2022 edition's POP_2070 here is the population of 2019, and its shares are of that.
    """
    for number, code, cells in _departements(source, AGES):
        groups = [(found, share) for name, share in cells.items() if (found := _group(name))]
        for year in (found["year"] for name in cells if (found := TOTAL.fullmatch(name))):
            shares = {int(found["age"] or 0): share for found, share in groups if found["year"] == year}
            whole, total = sum(shares.values()), totals.get((int(year), code), 0)
            summed = THOUSAND * cells[f"POP_{year}"] * whole / 100
            if not whole or abs(summed - total) > ROUNDING * total + THOUSAND:
                problem = Message(
                    "the ages of {code} in {year} add up to {summed:,.0f}, not to {total:,.0f}",
                    code=code,
                    year=year,
                    summed=summed,
                    total=total,
                )
                raise source.error(problem, Message("Take the workbook as INSEE publishes it."), number, code)
            for age, share in shares.items():
                yield int(year), code, age, total * share / whole
