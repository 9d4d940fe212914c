"""Housing starts, from the ministry's database of building permits."""

import re
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.batches import MISSING
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations.tables import Figures
from omphale_dag.importer.places import departement_of
from omphale_dag.importer.sources import Source, cell_text
from omphale_dag.messages import Message
from omphale_dag.study.layouts import STARTS
from omphale_dag.study.reader.codes import commune_code
from omphale_dag.study.reader.headers import TITLE_ROWS, plain_name

CODE_COLUMNS = ("INSEE", "CODGEO", "COMM", "CODE_INSEE")
AUTHORISED, STARTED, DWELLINGS = "DATE_REELLE_AUTORISATION", "DATE_REELLE_DOC", "NB_LGT_TOT_CREES"
STANDS = {"2": 1, "4": 0, "5": 1, "6": 1}  # ETAT_DAU: authorised, cancelled, started, finished


def _top(source: Source) -> list[list[Any]]:
    if not source.sheets:
        return []
    return source.workbook.get_sheet_by_index(0).to_python(skip_empty_area=False, nrows=TITLE_ROWS)


def _title(source: Source) -> str:
    cells = (plain_name(cell) for row in _top(source) for cell in row)
    return next((cell for cell in cells if re.match(r"SIT.?DEL.*LOGEMENTS_COMMENCES", cell)), "")


def is_starts(source: Source) -> bool:
    return bool(_title(source))


def read_starts(intake: Intake, source: Source) -> list[Figures]:
    """Communes down and years across. A code has a row for each of its former communes or arrondissements."""
    rows = source.sheet_rows(next(iter(source.sheets)))
    headers = [[plain_name(cell_text(cell)) for cell in row] for row in rows[:TITLE_ROWS]]
    at = next((i for i, names in enumerate(headers) if set(names) & set(CODE_COLUMNS)), None)
    years = {} if at is None else {i: int(n) for i, n in enumerate(headers[at]) if re.fullmatch(r"(19|20)\d\d", n)}
    if at is None or not years or len(set(years.values())) < len(years):
        advice = Message("Give it a column INSEE, and one column for each year, with the total of dwellings.")
        raise source.error(Message("it has no header with the communes' codes and the years"), advice)
    if (stop := re.search(r"ARRETEES_A_FIN_([A-Z]+)_(\d{4})", _title(source))) and stop[1] != "DECEMBRE":
        if partial := [year for year in years.values() if year >= int(stop[2])]:
            text = Message(
                "left out {years}: the figures stop partway through {year}.", years=listed(partial), year=stop[2]
            )
            intake.note(source, text)
        years = {column: year for column, year in years.items() if year not in partial}
    place, cells, blank = next(i for i, name in enumerate(headers[at]) if name in CODE_COLUMNS), [], []
    for number, row in enumerate(rows[at + 1 :], at + 2):
        code = commune_code(cell_text(row[place]))
        if all(row[column] == "" for column in years):
            blank += [code] if code else []
            continue
        for column, year in years.items():
            if len(code) == 5 and row[column] != "" and MISSING.fullmatch(cell_text(row[column])):
                cells.append((code, year, np.nan))
                continue
            if len(code) != 5 or not isinstance(row[column], int | float) or row[column] < 0:
                value = cell_text(row[column]) if len(code) == 5 else code
                problem = Message("{value!r} is not a code of a commune", value=value)
                if len(code) == 5:
                    problem = Message("{value!r} is not a number of dwellings", value=value)
                raise source.error(problem, Message("Correct it, or remove the row if it is a total."), number, value)
            cells.append((code, year, float(row[column])))
    if blank:
        intake.note(source, Message("passed over the rows with no figure at all, for {codes}.", codes=listed(blank)))
    if not cells:
        raise source.error(Message("it has no whole year"), Message("Take a longer period."))
    starts = pd.DataFrame(cells, columns=["commune", "year", "started"])
    return [Figures(STARTS, starts.groupby(["commune", "year"], as_index=False).sum(skipna=False))]


def is_permits(source: Source) -> bool:
    return source.has("COMM", AUTHORISED, STARTED, DWELLINGS)


def read_permits(intake: Intake, source: Source) -> list[Figures]:
    """A row for each permit. The first year lacks the starts of earlier permits, and the last may not be over."""
    rows = source.whole(["COMM", AUTHORISED, STARTED, DWELLINGS, *filter(source.has, ["ETAT_DAU"])])
    authorised, year = rows.dates(AUTHORISED, optional=True).dropna(), rows.dates(STARTED, optional=True).dt.year
    first, last = (authorised.min(), authorised.max()) if len(authorised) else (None, None)
    years = list(range(first.year + 1, last.year + (last.month == 12))) if first and last else []
    if not years:
        advice = Message(
            "Take the permits of a year more than you need: most dwellings start in the year after theirs."
        )
        raise source.error(Message("its permits give no whole year of starts"), advice)
    stands = rows.coded("ETAT_DAU", STANDS) if source.has("ETAT_DAU") else np.ones(len(rows))
    codes = rows.text("COMM", commune_code)
    permits = pd.DataFrame({"commune": codes, "year": year, "started": rows.people(DWELLINGS) * stands})
    if partial := permits.loc[year.notna() & ~year.isin(years), "started"].sum():
        text = Message(
            "left out {count:,.0f} dwellings started before {first} or after {last}: the file has only a part of"
            " those years.",
            count=partial,
            first=years[0],
            last=years[-1],
        )
        intake.warn(source, text)
    communes, reached = intake.study.communes(), {departement_of(code) for code in set(codes)}
    inside = communes.index[communes["departement"].isin(reached)]
    quiet = inside.difference(codes)
    if 2 * len(quiet) > len(inside):  # an extract: nothing says that the others built nothing
        quiet = quiet[:0]
    cells = pd.MultiIndex.from_product([sorted({*codes, *quiet}), years], names=["commune", "year"])
    starts = permits.dropna().astype({"year": int}).groupby(["commune", "year"]).sum().reindex(cells, fill_value=0.0)
    estimated = Message(
        "Starts are those declared. {year} lacks those of older permits, and recent years the late ones.", year=years[0]
    )
    return [Figures(STARTS, starts.reset_index(), (estimated,))]
