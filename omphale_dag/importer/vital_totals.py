"""Yearly totals of deaths and births by commune of residence: in Melodi's form, or with a column per year."""

import re

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Codes, Tally
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.melodi import LEVELS, MAYOTTE_EVENTS_SINCE, Rows, is_melodi
from omphale_dag.importer.places import MAYOTTE, MOST_NAMED, Places
from omphale_dag.importer.registers import BIRTHS, DEATHS, Register
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message

WIDE = re.compile(r"(DECES|NAIS)D(\d\d)")
FIRST_YEAR, LAST_YEAR = 1968, 2099
MEASURES = {"DTH": 0, "LVB": 1, "BRTH": 1}


def is_totals(source: Source) -> bool:
    return is_melodi(source, "EC_MEASURE") or (source.has("CODGEO") and any(map(WIDE.fullmatch, source.columns)))


def import_totals(intake: Intake, source: Source) -> None:
    places, codes = Places(intake, source), Codes()
    shape = 2, LAST_YEAR - FIRST_YEAR + 1
    counts, rows = Tally(*shape), Tally(*shape)
    if source.has("EC_MEASURE"):
        melodi = Rows(source)
        for block in melodi.at(LEVELS, ["EC_MEASURE"], melodi.breakdowns([])):
            batch = melodi.filled(melodi.only(block, "EC_MEASURE", MEASURES))
            years = batch.years("TIME_PERIOD", FIRST_YEAR, LAST_YEAR) - FIRST_YEAR
            cell = codes.of(batch, "GEO"), batch.coded("EC_MEASURE", MEASURES), years
            counts.add(cell, batch.people("OBS_VALUE"))
            rows.add(cell, 1)
            batch.refuse(rows.sums(len(codes.codes))[cell] > 1, "GEO", "there twice in one year", "Keep one row.")
        melodi.report(intake)
    else:
        columns = [found for name in source.columns if (found := WIDE.fullmatch(name))]
        table = source.whole(["CODGEO", *(found[0] for found in columns)])
        code = codes.of(table, "CODGEO")
        table.refuse(pd.Series(code).duplicated().to_numpy(), "CODGEO", "there twice", "Keep one of the two rows.")
        for found in columns:
            given = ~table.missing(found[0])
            year = 2000 + int(found[2])
            empty = table.where(~given).text("CODGEO").tolist()
            if year < MAYOTTE_EVENTS_SINCE:
                empty = [place for place in empty if not place.startswith(MAYOTTE)]
            if empty:
                intake.warn(source, f"{found[0]} is empty for {len(empty):,} commune(s): {listed(empty)}.")
            column = code[given], int(found[1] == "NAIS"), year - FIRST_YEAR
            counts.add(column, table.where(given).people(found[0]))
    events = counts.sums(len(codes.codes))
    if not events.any():
        advice = f"Take the yearly totals by commune, whose EC_MEASURE is one of {listed(MEASURES)}."
        raise source.error("the file has no yearly deaths or births by commune", advice)
    for measure, register in enumerate((DEATHS, BIRTHS)):
        if len(held := np.flatnonzero(events[:, measure].any(axis=0))):
            _keep(
                intake, source, places, register, pd.DataFrame(events[:, measure, held], codes.codes, held + FIRST_YEAR)
            )


def _keep(intake: Intake, source: Source, places: Places, register: Register, given: pd.DataFrame) -> None:
    codes, counts = given.index.tolist(), given.to_numpy(copy=True)
    for year in counts.T:
        year[places.counted_twice(codes, year)] = 0
    places.share_unknown(codes, counts)
    positions = places.place(codes, counts.sum(axis=1), register.what)
    counts = places.gather(positions, counts, register.what)
    reached = set(places.communes["departement"].iloc[positions[positions >= 0]])
    if absent := sorted(set(places.members) - reached - {"976"}):
        warning = Message(
            "it has no figure in the département(s) {codes}. If it is an extract, take the whole file.",
            codes=listed(absent),
        )
        intake.warn(source, warning)
    if merged := places.absorbed(positions):
        text = f"it counts the {register.what} of {len(merged):,} of the study's communes in those that they joined"
        intake.warn(source, f"{text}: {listed(merged, MOST_NAMED)}. Keep each pair in one zone.")
    register.write_totals(intake, source, pd.DataFrame(counts, places.communes.index, given.columns))
    span = " to ".join(dict.fromkeys(map(str, given.columns[[0, -1]])))
    intake.note(source, f"{counts.sum():,.0f} {register.what} by commune, in {span}.")
