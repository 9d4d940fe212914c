"""The flow base: people by previous and present commune, with no sex or age."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from omphale_dag.importer.batches import Codes
from omphale_dag.importer.coverage import (
    ARRIVED,
    ASSUMED_STAYERS,
    MOVED,
    STAYED,
    assumed_stayers,
    pyramids,
    uncovered,
    without_mayotte,
)
from omphale_dag.importer.estimation import age_shares, in_lumps, shares
from omphale_dag.importer.holdings import Part, Population
from omphale_dag.importer.intake import BLOCK_ROWS, Cells, Intake, by_commune
from omphale_dag.importer.places import ELSEWHERE, Places
from omphale_dag.importer.schedules import PYRAMID, curve, migration_odds
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.study.layouts import CENSUS, FLOWS
from omphale_dag.study.provenance import wholly_estimated

COUNT = re.compile(r"NBFLUX_C(\d\d)_POP0([15])P")
CELLS = 2 * len(AGES)
MOST_ROWS = 6_000_000  # about as many rows of movers are written, at most


def count_column(source: Source) -> re.Match[str] | None:
    return next(filter(None, map(COUNT.fullmatch, source.columns)), None)


def import_flow_base(intake: Intake, source: Source) -> None:
    column, places = count_column(source), Places(intake, source)
    if not column:
        problem = Message("no column gives the flows' year and span")
        raise source.error(problem, Message("It is named like NBFLUX_C20_POP01P."))
    year, step = 2000 + int(column[1]), int(column[2])
    for part in (Part(FLOWS, year), Part(CENSUS, year, "arrivals")):
        intake.claim(part, source)
    intake.add_cycle(year, source, step)
    census, basis = intake.study.population(f"~{year}"), intake.study.basis(f"~{year}")
    pairs = _read(source, places, column[0], census)
    kind = np.select([pairs["origin"] == pairs["destination"], pairs["origin"] == ELSEWHERE], [STAYED, ARRIVED], MOVED)
    if not (kind == STAYED).any():
        problem = Message("the file has no stayers, so everybody would move")
        raise source.error(problem, Message("Keep the rows where DCRAN is CODGEO."))
    totals = np.zeros((len(places), 3))
    np.add.at(totals, (pairs["destination"], kind), pairs["people"])
    if not census:
        text = Message(
            "the study has no population, so sex and age follow a standard pyramid. For better ones, import "
            "POP1B first."
        )
        intake.warn(source, text)
    text = Message("the flow base has no sex or age, so projected age structures are rough. FD_MIGCOM has both.")
    intake.warn(source, text)
    how = (
        Message("the destination's population in {year}", year=census.year) if census else Message("a standard pyramid")
    )
    estimated = [wholly_estimated(how)]
    split, moves = _profiles(totals, pyramids(places, census) if census else None, step), pairs[kind == MOVED]
    absent = uncovered(intake, source, places, year, totals.sum(axis=-1), moves["origin"].to_numpy(), census)
    flows = chain(_flows(totals, moves, split), assumed_stayers(census, absent))
    intake.write(Part(FLOWS, year), flows, source, estimated + [ASSUMED_STAYERS] * bool(absent.any()), basis)
    if totals[:, ARRIVED].any():
        arrivals = (totals[:, ARRIVED, None] * split[:, ARRIVED]).reshape(-1, 2, len(AGES))
        intake.write(Part(CENSUS, year, "arrivals"), by_commune(arrivals), source, estimated, basis)
    _, moved, arrived = totals.sum(axis=0)
    text = Message(
        "of {count:,.0f} people, {moved:,.0f} changed commune and {arrived:,.0f} came from abroad.",
        count=totals.sum(),
        moved=moved,
        arrived=arrived,
    )
    intake.note(source, text)


def _read(source: Source, places: Places, column: str, census: Population | None) -> pd.DataFrame:
    codes, rows = Codes(), source.whole(["CODGEO", "DCRAN", column])
    destination, origin, people = codes.of(rows, "CODGEO"), codes.of(rows, "DCRAN"), rows.people(column)
    count = len(codes.codes)
    again = pd.Series(destination * count + origin).duplicated().to_numpy()
    abroad = np.array([code.startswith("99") for code in codes.codes])[origin]
    why = Message("is there twice with the same DCRAN")
    rows.refuse(again & ~abroad, "CODGEO", why, Message("Keep one of the two rows."))
    living = np.bincount(destination, people, count).astype(float)
    positions = places.place(codes.codes, living + np.bincount(origin, people * (origin != destination), count))
    positions = without_mayotte(places, positions, living, census)
    pairs = pd.DataFrame({"destination": positions[destination], "origin": positions[origin], "people": people})
    places.note_elsewhere(people[pairs["destination"] == ELSEWHERE].sum(), "people")
    kept = (pairs["destination"] >= 0) & (pairs["origin"] >= ELSEWHERE) & (people > 0)
    return pairs[kept].groupby(["destination", "origin"], as_index=False).sum()


def _profiles(totals: Floats, people: Floats | None, step: int) -> Floats:
    """(destination, class, sex and age). Children born during the span are not in the file."""
    old_enough = np.tile(step <= AGES, 2)
    standard, odds = np.tile(curve(PYRAMID), 2) * old_enough, np.tile(migration_odds(step), 2) * old_enough
    split = np.zeros((*totals.shape, CELLS))
    for start in range(0, len(totals), BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        pyramid = standard if people is None else shares(people[block].reshape(-1, CELLS) * old_enough, standard)
        split[block] = age_shares(totals[block], odds, pyramid)
    return split


def _flows(totals: Floats, moves: pd.DataFrame, split: Floats) -> Iterator[Cells]:
    for cells in by_commune((totals[:, STAYED, None] * split[:, STAYED]).reshape(-1, 2, len(AGES))):
        yield Cells(cells.counts, dict.fromkeys(("ORIGINE", "DESTINATION"), cells.places["COMMUNE"]))
    lump = moves["people"].sum() / MOST_ROWS if len(moves) * CELLS > MOST_ROWS else 0
    for start in range(0, len(moves), 10 * BLOCK_ROWS):
        block = moves.iloc[start : start + 10 * BLOCK_ROWS]
        destination, origin, people = (block[name].to_numpy() for name in ("destination", "origin", "people"))
        profile = split[destination, MOVED]
        if lump:
            small = people < lump * CELLS
            profile[small] = in_lumps(profile[small], np.ceil(people[small] / lump), start)
        yield Cells(
            (people[:, None] * profile).reshape(-1, 2, len(AGES)), {"ORIGINE": origin, "DESTINATION": destination}
        )
