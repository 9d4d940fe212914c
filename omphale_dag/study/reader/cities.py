"""Sum the arrondissements of Paris, Lyon and Marseille, where the study has only the city."""

from dataclasses import replace

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Ints
from omphale_dag.study.keys import row_keys
from omphale_dag.study.layouts import Layout
from omphale_dag.study.reader.codes import CITY_OF
from omphale_dag.study.reader.sheet import Sheet


def merge_arrondissements(sheet: Sheet, layout: Layout, communes: pd.Index) -> Sheet:
    """In `sheet`, arrondissements are the categories that follow the communes. A sum keeps its first row's place."""
    placed = [field for field in layout.fields if field.kind == "commune" and field.name in sheet.frame]
    names = [field.name for field in placed if len(sheet.frame[field.name].cat.categories) > len(communes)]
    if not names:
        return sheet
    frame, touched = sheet.frame.copy(deep=False), np.zeros(len(sheet.frame), dtype=bool)
    for name in names:
        cities = communes.get_indexer([CITY_OF[part] for part in frame[name].cat.categories[len(communes) :]])
        codes = np.append(np.arange(len(communes)), cities).astype(np.int32)[frame[name].cat.codes.to_numpy()]
        frame[name] = pd.Categorical.from_codes(codes, communes, validate=False)
        touched |= np.isin(codes, cities)
    rows = np.flatnonzero(touched)
    _, leaders, group = np.unique(row_keys(frame.take(rows), layout.key)[0], return_index=True, return_inverse=True)
    first = rows[leaders][group]  # for each of `rows`, the first with its key

    faults, values = Faults(), [field for field in layout.fields if field.name not in layout.key]
    for name in names if values else ():
        faults.add(*_given_twice(sheet, name, rows, first, len(communes)))
    for field in values:
        if field.is_text:
            faults.add(*_parted(sheet, names[0], field.name, rows, first))
        else:
            summed = frame[field.name].to_numpy(copy=True)
            summed[rows[leaders]] = np.bincount(group, summed[rows], len(leaders))
            frame[field.name] = summed
    faults.raise_any()
    touched[rows[leaders]] = False
    return replace(Sheet(sheet.file, frame, sheet.row).select(np.flatnonzero(~touched)), has_arrondissements=True)


def _given_twice(sheet: Sheet, name: str, rows: Ints, first: Ints, communes: int) -> list[Fault]:
    column = sheet.frame[name]
    is_part = column.cat.codes.to_numpy() >= communes

    def describe(position: int) -> tuple[str, str]:
        other = int(first[np.searchsorted(rows, position)])
        problem = Message(
            "{one} and {other} (row {row}) are a city and its arrondissement, so the same people come twice",
            one=column[position],
            other=column[other],
            row=sheet.row(other),
        )
        return problem, column[position]

    return sheet.faults(
        rows[is_part[rows] != is_part[first]], describe, Message("Keep the city or its arrondissements.")
    )


def _parted(sheet: Sheet, name: str, value: str, rows: Ints, first: Ints) -> list[Fault]:
    communes, zones = sheet.frame[name], sheet.frame[value]
    codes = zones.cat.codes.to_numpy()

    def describe(position: int) -> tuple[str, str]:
        other = int(first[np.searchsorted(rows, position)])
        here, there = (
            Message("{commune} is in {zone!r}", commune=communes[i], zone=zones[i]) for i in (position, other)
        )
        problem = Message(
            "{here} and {there} (row {row}), but the study has only their city",
            here=here,
            there=there,
            row=sheet.row(other),
        )
        return problem, communes[position]

    advice = Message(
        "Put all its arrondissements in one zone, or list them in the table `commune` instead of the city."
    )
    return sheet.faults(rows[codes[rows] != codes[first]], describe, advice)
