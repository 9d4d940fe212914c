"""Set what an import wrote against the rest of the study, so that no extract or copy passes for the whole."""

from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow.parquet

from omphale_dag.errors import listed
from omphale_dag.importer.holdings import Holdings, Part
from omphale_dag.importer.intake import Intake
from omphale_dag.messages import Message
from omphale_dag.study.layouts import CENSUS, FLOWS, HISTORY
from omphale_dag.study.reader import read_sheet

FEWEST_PEOPLE = 1_000  # fewer may be the same in two years, or far apart, by chance
SAME_YEAR = 0.15  # by which two counts of a département's people may differ
A_YEAR = 0.04  # and more for each year between them: Mayotte grew by 3.8 % a year
SAMPLED = 500  # communes whose newcomers are compared between two years of flows


def repeated_years(table: pd.DataFrame, new: set[int], fewest_rows: int, least_sum: float) -> list[tuple[int, int]]:
    """The pairs of columns, one of them `new`, that are the same in every row that both have."""
    columns = {year: table[year].to_numpy(dtype=float) for year in table}
    found = []
    for first, second in combinations(sorted(columns), 2):
        if first in new or second in new:
            both = ~np.isnan(columns[first] + columns[second])
            one = columns[first][both]
            enough = np.count_nonzero(one) >= fewest_rows and one.sum() >= least_sum
            if enough and np.allclose(one, columns[second][both], rtol=1e-6):
                found.append((first, second))
    return found


def copy_warning(table: str, first: int, second: int) -> Message:
    return Message(
        "{table}: {first} and {second} are the same in every cell, so one is a copy of the other. "
        "Check the year of each file.",
        table=table,
        first=first,
        second=second,
    )


def far_apart(study: Holdings, one: pd.Series, other: pd.Series, years: int) -> list[str]:
    """The départements whose people differ too much between two counts, over the communes that both have."""
    both = pd.DataFrame({"one": one, "other": other})
    both = both[(both > 0).all(axis=1)]
    sums = both.groupby(study.communes()["departement"]).sum()
    limit = (1 + SAME_YEAR) * (1 + A_YEAR) ** abs(years)
    odd = sums[(sums.max(axis=1) >= FEWEST_PEOPLE) & (sums.max(axis=1) > limit * sums.min(axis=1))]
    return [f"{code} ({first:.0f} / {second:.0f})" for code, first, second in odd.itertuples()]


def gap_warning(one: str, other: str, departements: list[str]) -> Message:
    return Message(
        "{one} and {other} are too far apart in the département(s) {departements}. "
        "One may be an extract, or in another unit: take the whole file.",
        one=one,
        other=other,
        departements=listed(departements),
    )


def compare_with_study(intake: Intake) -> None:
    _compare_populations(intake)
    _compare_flows(intake)


def _compare_populations(intake: Intake) -> None:
    study, written = intake.study, intake.draft.marks
    years = (
        study.census_years() if any(file in written for file in (*study.files(CENSUS), *study.files(HISTORY))) else []
    )
    parts = study.parts(CENSUS) if years else {}
    new = {year for year in years if any(file in written for file in parts[Part(CENSUS, year, "population")])}
    new_history = any(file in written for file in study.files(HISTORY))
    if not new_history and not (new and (len(years) > 1 or study.files(HISTORY))):
        return
    codes = study.communes().index
    totals = {year: pd.Series(study.population_of(year).people.sum(axis=(1, 2)), codes) for year in years}
    for first, second in combinations(years, 2):
        if first not in new and second not in new:
            continue
        if odd := far_apart(study, totals[first], totals[second], second - first):
            intake.warnings.append(gap_warning(f"{CENSUS.name} {first}", f"{CENSUS.name} {second}", odd))
        elif _same_census(study, first, second, totals[first], totals[second]):
            intake.warnings.append(copy_warning(CENSUS.name, first, second))
    frames = [read_sheet(intake.draft.open(file), HISTORY, codes).frame for file in study.files(HISTORY)]
    if not any(map(len, frames)):
        return
    history = pd.concat(frames)
    for year in years if new_history else sorted(new):
        nearest = min(history["year"].unique().tolist(), key=lambda other: abs(other - year))
        rows = history[history["year"] == nearest]
        counted = rows["population"].groupby(rows["commune"].astype(str)).sum()
        if odd := far_apart(study, totals[year], counted, nearest - year):
            intake.warnings.append(gap_warning(f"{CENSUS.name} {year}", f"{HISTORY.name} {nearest}", odd))


def _same_census(study: Holdings, first: int, second: int, one: pd.Series, other: pd.Series) -> bool:
    both = ((one > 0) & (other > 0)).to_numpy()
    if not both.any() or not np.allclose(one[both], other[both], rtol=1e-6):
        return False
    people = study.population_of(first).people[both]
    # A few equal cells are no sign of a copy.
    return np.count_nonzero(people) > people.shape[-1] and np.allclose(people, study.population_of(second).people[both])


def _compare_flows(intake: Intake) -> None:
    """By pair of communes, since the same file gets other single ages from another year's census."""
    draft = intake.draft
    files = {part.year: part.file for part, held in intake.study.parts(FLOWS).items() if held == [part.file]}
    files = {year: file for year, file in files.items() if draft.as_imported(file)}
    new = {year for year, file in files.items() if file in draft.marks}
    if not new or len(files) < 2:
        return
    first_rows = next(pyarrow.parquet.ParquetFile(draft.path(files[min(new)])).iter_batches(columns=["DESTINATION"]))
    sample = first_rows["DESTINATION"].unique().to_pylist()[:SAMPLED]
    within = [("DESTINATION", ">=", min(sample)), ("DESTINATION", "<=", max(sample)), ("DESTINATION", "in", sample)]
    pair, count = ["ORIGINE", "DESTINATION"], FLOWS.field("count").header
    moves = {}
    for year, file in files.items():
        rows = pd.read_parquet(draft.path(file), columns=[*pair, count], filters=within)
        moves[year] = rows[rows["ORIGINE"] != rows["DESTINATION"]].groupby(pair)[count].sum()
    for first, second in repeated_years(pd.DataFrame(moves).fillna(0), new, 2, 0):
        intake.warnings.append(copy_warning(FLOWS.name, first, second))
