"""Building programmes: the dwellings built each year, as a rule or a file gives them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.names import nearest, plain
from omphale_dag.study import layouts
from omphale_dag.study.layouts import Field, Layout
from omphale_dag.study.reader import Sheet, read_sheet
from omphale_dag.study.reader.cities import merge_arrondissements
from omphale_dag.study.reader.codes import current_code, whole_city
from omphale_dag.study.reader.repeated import refuse_repeats
from omphale_dag.study.reader.sheet import EXAMPLES
from omphale_dag.study.study import Study, remembered

MOST_ROWS = 2_000_000  # once each year of a period has its own


@remembered
def read_programme(study: Study, name: str) -> Sheet:
    """Its rows have a `year`, `dwellings`, and a `commune` or a `zone`."""
    return _read(study, name, layouts.COMMUNE, layouts.ZONE_PROGRAMME)


@remembered
def read_weights(study: Study, name: str) -> Sheet:
    """Its rows have a `commune` and a `weight`, and a `year` if it is a programme."""
    sheet = _read(study, name, layouts.YEAR, layouts.WEIGHTS)
    return replace(sheet, frame=sheet.frame.rename(columns={"dwellings": "weight"}))


def _read(study: Study, name: str, column: Field, otherwise: Layout) -> Sheet:
    """As a programme by commune, unless the file lacks that `column`."""
    source, faults, layout = study.folder.named("programmes", name), Faults(), layouts.COMMUNE_PROGRAMME
    sheet = faults.attempt(read_sheet, source, layout)
    if sheet is None:
        if not any(fault.value == column.header for fault in faults.found):
            raise InputError(*faults.found)
        layout = otherwise
        sheet = read_sheet(source, layout)
    if sheet.frame.empty:
        advice = Message("Fill it in under ANNEE,ZONE,LOGEMENTS or ANNEE,COMMUNE,LOGEMENTS.")
        raise InputError(Fault(Message("the programme has no rows"), advice, sheet.file))
    if "year" in sheet.frame:
        sheet = _each_year(sheet)
    if "commune" in sheet.frame:
        sheet = _with_codes(sheet, study)
    refuse_repeats([sheet], layout)
    yearly = replace(layout, fields=tuple(field for field in layout.fields if field.name in sheet.frame))
    return merge_arrondissements(sheet, yearly, study.commune_codes())


def _each_year(sheet: Sheet) -> Sheet:
    """A row that covers a period gives each of its years an equal part."""
    first = sheet.frame["year"].to_numpy()
    last = sheet.frame["last_year"].fillna(sheet.frame["year"]).to_numpy(int)
    spans = last - first + 1
    problem = Message("the period ends before it starts")
    if faults := sheet.faults(spans < 1, lambda row: (problem, last[row]), Message("Correct DEBUT or FIN.")):
        raise InputError(*faults)
    if spans.sum() > MOST_ROWS:
        problem = Message("its periods add up to more than {limit:,} years", limit=MOST_ROWS)
        raise InputError(Fault(problem, Message("Correct DEBUT or FIN."), sheet.file))
    rows = np.repeat(np.arange(len(spans)), spans)
    sheet = sheet.select(rows)
    years = first[rows] + sheet.frame.groupby(rows).cumcount()
    frame = sheet.frame.assign(year=years.astype(np.int16), dwellings=sheet.frame["dwellings"] / spans[rows])
    return replace(sheet, frame=frame.drop(columns="last_year"))


def _with_codes(sheet: Sheet, study: Study) -> Sheet:
    """Communes are written by code or by name. Of namesakes, it is the one in a département of the other rows."""
    communes = study.communes().set_index("commune")
    known, written = set(communes.index), sheet.frame["commune"].astype(str)
    codes = {text: current_code(text, known) for text in written.unique()}
    found = {text: [code] for text, code in codes.items() if code in known or whole_city(code, known)}
    if len(found) < len(codes):
        by_name = defaultdict(list)
        for code, name in communes["name"].dropna().items():
            by_name[plain(name)].append(str(code))
        found = {text: found.get(text) or by_name[plain(text)] for text in codes}
    near = communes["departement"].isin(communes["departement"].reindex([c[0] for c in found.values() if len(c) == 1]))
    faults = Faults()
    for text, own in found.items():
        found[text] = [code for code in own if len(own) == 1 or near[code]] or own
        if len(found[text]) != 1:
            row = sheet.row(int((written == text).argmax()))
            names = communes["name"][near | (not near.any())].dropna() if len(faults.found) < EXAMPLES else []
            faults.add(Fault(*_unplaced(text, found[text], list(names)), sheet.file, row, text))
    faults.raise_any()
    placed = written.map({text: own[0] for text, own in found.items()})
    categories = study.commune_codes().append(pd.Index(sorted(set(placed) - known), dtype=str))
    return replace(sheet, frame=sheet.frame.assign(commune=pd.Categorical(placed, categories)))


def _unplaced(text: str, codes: list[str], names: list[str]) -> tuple[str, str]:
    if codes:
        problem = Message("several communes are named {name!r}: {codes}", name=text, codes=listed(codes))
        return problem, Message("Write its code instead.")
    advice = Message("Write its code, or its name as the table `commune` has it.")
    if close := nearest(text, names):
        advice = Message("Did you mean {name!r}?", name=close[0])
    return Message("the commune {name!r} is unknown", name=text), advice


def by_year(given: float | dict[int, float], years: range) -> dict[int, float]:
    """A figure for a year holds until the next one. Years before the first have none."""
    if not isinstance(given, dict):
        return dict.fromkeys(years, given)
    held = pd.Series(given).sort_index().reindex(years, method="ffill")
    return held.dropna().to_dict()
