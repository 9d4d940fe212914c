"""Yearly totals of deaths and births by commune of residence: in Melodi's form, or with a column per year."""

import re

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Batch, Codes, Tally
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.melodi import LEVELS, Rows, is_melodi
from omphale_dag.importer.places import MAYOTTE, MOST_NAMED, Places
from omphale_dag.importer.registers import BIRTHS, DEATHS, Register
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Ints
from omphale_dag.study.reader.codes import CITY_OF

WIDE = re.compile(r"(DECES|NAIS)D(\d\d)")
FIRST_YEAR, LAST_YEAR = 1968, 2099
MAYOTTE_EVENTS_SINCE = 2014
MEASURES = {"DTH": 0, "LVB": 1, "BRTH": 1}


def is_totals(source: Source) -> bool:
    return is_melodi(source, "EC_MEASURE") or (source.has("CODGEO") and any(map(WIDE.fullmatch, source.columns)))


def import_totals(intake: Intake, source: Source) -> None:
    places, codes = Places(intake, source), Codes()
    shape = 2, LAST_YEAR - FIRST_YEAR + 1
    counts, rows = Tally(*shape), Tally(*shape)  # a missing count is NaN
    if source.has("EC_MEASURE"):
        melodi = Rows(source)
        for block in melodi.at(LEVELS, ["EC_MEASURE"], melodi.breakdowns([])):
            batch, gaps = melodi.filled(melodi.only(block, "EC_MEASURE", MEASURES))
            counts.add(_cells(gaps, codes), np.nan)
            cell = _cells(batch, codes)
            counts.add(cell, batch.people("OBS_VALUE"))
            rows.add(cell, 1)
            why = Message("is there twice in one year")
            batch.refuse(rows.sums(len(codes.codes))[cell] > 1, "GEO", why, Message("Keep one of the two rows."))
        melodi.report(intake)
    else:
        columns = [found for name in source.columns if (found := WIDE.fullmatch(name))]
        table = source.whole(["CODGEO", *(found[0] for found in columns)])
        code = codes.of(table, "CODGEO")
        table.refuse_repeats("CODGEO", code)
        for found in columns:
            column = code, int(found[1] == "NAIS"), 2000 + int(found[2]) - FIRST_YEAR
            counts.add(column, table.people_or_gaps(found[0]))
    events = counts.sums(len(codes.codes))
    if not (events > 0).any():
        advice = Message(
            "Take the yearly totals by commune, whose EC_MEASURE is one of {measures}.", measures=listed(MEASURES)
        )
        raise source.error(Message("the file has no yearly deaths or births by commune"), advice)
    for measure, register in enumerate((DEATHS, BIRTHS)):
        given = pd.DataFrame(events[:, measure], codes.codes, range(FIRST_YEAR, LAST_YEAR + 1))
        held = (given > 0).any()
        if blank := given.columns[given.isna().any() & ~held].tolist():
            text = Message("it has no figure for the {what} of {years}.", what=register.noun, years=listed(blank))
            intake.warn(source, text)
        if held.any():
            _keep(intake, source, places, register, given.loc[:, held])


def _cells(batch: Batch, codes: Codes) -> tuple[Ints, Ints, Ints]:
    years = batch.years("TIME_PERIOD", FIRST_YEAR, LAST_YEAR) - FIRST_YEAR
    return codes.of(batch, "GEO"), batch.coded("EC_MEASURE", MEASURES), years


def _gaps(intake: Intake, source: Source, given: pd.DataFrame, places: Places) -> pd.DataFrame:
    """The missing cells that no other row makes up for, as a city and its arrondissements do for each other."""
    gaps = given.isna()
    for code, city in CITY_OF.items():
        if code in gaps.index and city in gaps.index and code not in places.position:
            gaps.loc[code] &= given.loc[city].isna()
    for city in gaps.index.intersection(list(CITY_OF.values())):
        gaps.loc[city] &= ~(given[given.index.map(CITY_OF) == city] > 0).any()
    early = gaps.index.str.startswith(MAYOTTE), gaps.columns < MAYOTTE_EVENTS_SINCE
    if gaps.loc[early].any(axis=None):
        intake.note(source, Message("it has no figure for 976 before {year}.", year=MAYOTTE_EVENTS_SINCE))
        gaps.loc[early] = False
    return gaps[gaps.any(axis=1)]


def _fill(places: Places, register: Register, totals: pd.DataFrame, gaps: pd.DataFrame) -> list[str]:
    """In a missing year, a commune keeps the share that it has in its other years. Gives each year's marks."""
    others = totals.drop(gaps.index, errors="ignore").sum()
    steady = gaps.index.intersection(totals.index).difference(list(places.reshaped(min(totals.columns))))
    estimated = [code for code in steady if others[~gaps.loc[code]].any()]
    for code in estimated:
        known = ~gaps.loc[code]
        totals.loc[code, ~known] += others[~known] * totals.loc[code, known].sum() / others[known].sum()
    marks: list[str] = []
    for year in gaps:
        missing = gaps.index[gaps[year]]
        if codes := missing.intersection(estimated).tolist():
            text = Message(
                "The {what} of {year} have missing values, estimated from the commune's other years, in {codes}.",
                what=register.noun,
                year=year,
                codes=listed(codes),
            )
            marks.append(text)
        if codes := missing.difference(estimated).tolist():
            text = Message(
                "The {what} of {year} are incomplete: they have missing values, which count as 0, in {codes}.",
                what=register.noun,
                year=year,
                codes=listed(codes),
            )
            marks.append(text)
    return marks


def _keep(intake: Intake, source: Source, places: Places, register: Register, given: pd.DataFrame) -> None:
    codes, counts = given.index.tolist(), given.fillna(0).to_numpy(copy=True)
    for year in counts.T:
        year[places.counted_twice(codes, year)] = 0
    places.share_unknown(codes, counts)
    positions = places.place(codes, counts.sum(axis=1), register.what)
    counts = places.gather(positions, counts, register.what)
    positions = positions[given.notna().any(axis=1)]
    reached = set(places.communes["departement"].iloc[positions[positions >= 0]])
    if absent := sorted(set(places.members) - reached - {"976"}):
        warning = Message(
            "it has no figure in the département(s) {codes}. If it is an extract, take the whole file.",
            codes=listed(absent),
        )
        intake.warn(source, warning)
    if merged := places.absorbed(positions):
        text = Message(
            "it counts the {what} of {count:,} of the study's communes in those that they joined: {pairs}. Keep "
            "each pair in one zone.",
            what=register.noun,
            count=len(merged),
            pairs=listed(merged, MOST_NAMED),
        )
        intake.warn(source, text)
    totals = pd.DataFrame(counts, places.communes.index, given.columns)
    marks = _fill(places, register, totals, _gaps(intake, source, given, places))
    for mark in marks:
        intake.warn(source, mark)
    register.write_totals(intake, source, totals, marks)
    first, last = given.columns[[0, -1]]
    span = Message("{first} to {last}", first=first, last=last) if first < last else str(first)
    text = Message(
        "{count:,.0f} {what} by commune, in {years}.", count=totals.to_numpy().sum(), what=register.noun, years=span
    )
    intake.note(source, text)
