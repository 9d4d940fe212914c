"""Sitadel's series by commune: a row for each year or month, and each type of dwelling."""

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Codes, Tally
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations.sitadel import CODE_COLUMNS
from omphale_dag.importer.observations.tables import Figures
from omphale_dag.importer.places import Places
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats
from omphale_dag.study.layouts import STARTS

TYPES = {"TOUS_LOGEMENTS": 0, "INDIVIDUEL_PUR": 1, "INDIVIDUEL_GROUPE": 2, "COLLECTIF": 3, "RESIDENCE": 4}
FIRST_YEAR, LAST_YEAR = 1990, 2069
MONTHS = 12


def is_series(source: Source) -> bool:
    return source.has("ANNEE", "LOG_COM") and bool(source.first_of(*CODE_COLUMNS))


def _yearly(source: Source, codes: Codes, types: list[int]) -> tuple[Floats, list[int]]:
    """The starts of these types by (code, year), NaN where a month or a type lacks, and the years that have a row."""
    place = source.first_of(*CODE_COLUMNS) or CODE_COLUMNS[0]
    periods = MONTHS if source.has("MOIS") else 1
    span = LAST_YEAR - FIRST_YEAR + 1
    started = Tally(span)
    filled = Tally(span)
    seen = Tally(span, len(types))  # a bit for each month
    for block in source.batches([place, "ANNEE", "LOG_COM", *filter(source.has, ("MOIS", "TYPE_LGT"))]):
        kind = block.coded("TYPE_LGT", TYPES) if source.has("TYPE_LGT") else np.zeros(len(block), dtype=np.int64)
        taken = np.isin(kind, types)
        batch = block.where(taken)
        cell = codes.of(batch, place), batch.years("ANNEE", FIRST_YEAR, LAST_YEAR) - FIRST_YEAR
        typed = (*cell, kind[taken] - types[0])
        month = batch.integers("MOIS", 1, MONTHS) - 1 if periods > 1 else np.zeros(len(batch), dtype=np.int64)
        again = seen.sums(len(codes.codes))[typed].astype(np.int64) >> month & 1 == 1
        again |= pd.DataFrame(np.column_stack([*typed, month])).duplicated().to_numpy()
        why = Message("is there twice for one period and type")
        batch.refuse(again, place, why, Message("Keep one of the two rows."))
        seen.add(typed, (1 << month).astype(np.float64))
        values = batch.people_or_gaps("LOG_COM")
        started.add(cell, np.nan_to_num(values))
        filled.add(cell, np.isfinite(values).astype(float))
    count = len(codes.codes)
    whole = filled.sums(count) == periods * len(types)
    return np.where(whole, started.sums(count), np.nan), np.flatnonzero(seen.sums(count).any(axis=(0, 2))).tolist()


def read_series(intake: Intake, source: Source) -> list[Figures]:
    """The row `Tous Logements` is the sum of the four types, which count only in a file that lacks it."""
    codes = Codes()
    starts, held = _yearly(source, codes, [0])
    if not held:
        starts, held = _yearly(source, codes, [1, 2, 3, 4])
    partial = [year for year in held if np.isnan(starts[:, year]).all()]
    years = [year for year in held if year not in partial]
    if not years:
        problem = Message("it has no whole year of starts")
        raise source.error(problem, Message("Take the twelve months of a year, for Tous Logements."))
    if partial:
        text = Message(
            "left out {years}: the starts of those years are incomplete.",
            years=listed(FIRST_YEAR + year for year in partial),
        )
        intake.note(source, text)
    places = Places(intake, source)
    starts = starts[:, years]
    for year in starts.T:
        year[places.counted_twice(codes.codes, np.nan_to_num(year))] = 0
    table = pd.DataFrame(starts, pd.Index(codes.codes, name="commune"), FIRST_YEAR + np.array(years))
    return [
        Figures(
            STARTS, table.reset_index().melt("commune", var_name="year", value_name="started").astype({"year": int})
        )
    ]
