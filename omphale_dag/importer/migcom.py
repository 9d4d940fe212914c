"""FD_MIGCOM, the census's detail file on migration: flows, arrivals from abroad, household heads and labour force."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from omphale_dag.importer.batches import Codes, Tally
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
from omphale_dag.importer.estimation import GROUP_STARTS, WIDTH, age_shares, grouped, shares, smooth_ages, smooth_odds
from omphale_dag.importer.holdings import Part, Population
from omphale_dag.importer.intake import BLOCK_ROWS, Cells, Intake
from omphale_dag.importer.places import ELSEWHERE, UNPLACED, Places
from omphale_dag.importer.schedules import migration_odds
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, Floats, Ints
from omphale_dag.study.layouts import CENSUS, FLOWS
from omphale_dag.study.study import default_step

BORN, CLASSES, GROUPS = 3, 4, len(GROUP_STARTS)
IRAN = {**dict.fromkeys("012", STAYED), **dict.fromkeys("3456", MOVED), **dict.fromkeys("789", ARRIVED), "Z": BORN}
GROUP_OF = {str(age): min(age // WIDTH, GROUPS - 1) for age in range(0, 125, WIDTH)}
STATUSES = {
    "heads": ("LPRM", {"1": 1, **dict.fromkeys("23456789Z", 0)}),
    "labour": ("TACT", {"11": 1, "12": 1, **dict.fromkeys(("21", "22", "23", "24", "25"), 0)}),
}
MOVE_KEY = ["destination", "origin", "sex", "group"]


@dataclass(frozen=True)
class Summary:
    """The file summed by the study's communes."""

    residents: Floats  # (commune, sex, age group, class)
    moves: pd.DataFrame  # MOVE_KEY and people, in that order
    statuses: dict[str, Floats]  # (commune, sex, age group)


def import_migcom(intake: Intake, source: Source) -> None:
    year, places = intake.census_year(source), Places(intake, source)
    if not (step := default_step(year)):
        problem = Message("the census of {year} has no flows", year=year)
        raise source.error(problem, Message("Take one up to 2008, or from 2013."))
    statuses = [kind for kind, (column, _) in STATUSES.items() if source.has(column)]
    for part in (Part(FLOWS, year), *(Part(CENSUS, year, kind) for kind in ("arrivals", *statuses))):
        intake.claim(part, source)
    intake.add_cycle(year, source, step)
    census = intake.study.population(str(year))
    summary = _summarise(source, places, statuses, census)
    if not census:
        text = Message(
            "the study has no population for {year}, so single ages follow a smooth curve. For better ones, "
            "import POP1B first.",
            year=year,
        )
        intake.warn(source, text)
    ages = Ages(summary, pyramids(places, census) if census else None, step)
    how = Message("the population of {year}", year=year) if census else Message("a smooth curve")
    estimated: list[str] = [
        Message(
            "Single ages are estimated from five-year groups, by {how} "
            "and a standard schedule of migration that peaks at 18.",
            how=how,
        )
    ]
    basis = intake.study.basis(str(year))
    residents = summary.residents.sum(axis=(1, 2, 3))
    absent = uncovered(intake, source, places, year, residents, summary.moves["origin"].to_numpy(), census)
    flows = chain(ages.flows(), assumed_stayers(census, absent))
    intake.write(Part(FLOWS, year), flows, source, estimated + [ASSUMED_STAYERS] * bool(absent.any()), basis)
    intake.write(Part(CENSUS, year, "arrivals"), ages.arrivals(), source, estimated, basis)
    note = Message(
        "Single ages are estimated from five-year groups, by {how} and the file's own rates by age.", how=how
    )
    for kind in statuses:
        intake.write(Part(CENSUS, year, kind), ages.status(kind), source, [note], basis)
    _, moved, arrived, _ = summary.residents.sum(axis=(0, 1, 2))
    text = Message(
        "of {count:,.0f} people, {moved:,.0f} changed commune and {arrived:,.0f} came from abroad.",
        count=residents.sum(),
        moved=moved,
        arrived=arrived,
    )
    intake.note(source, text)


def _summed(moves: pd.DataFrame) -> pd.DataFrame:
    return moves.groupby(MOVE_KEY, as_index=False).sum()


def _summarise(source: Source, places: Places, statuses: list[str], census: Population | None) -> Summary:
    """Memory grows with the number of communes and of distinct moves, not with that of rows."""
    codes, residents, moves = Codes(), Tally(2, GROUPS, CLASSES), []
    members = {kind: Tally(2, GROUPS) for kind in statuses}
    names = ["COMMUNE", "DCRAN", "SEXE", "AGEREVQ", "IRAN", "IPONDI", *(STATUSES[kind][0] for kind in statuses)]
    for batch in source.batches(names):
        cell = codes.of(batch, "COMMUNE"), batch.sexes(), batch.coded("AGEREVQ", GROUP_OF)
        weight, kind = batch.people("IPONDI"), batch.coded("IRAN", IRAN)
        moved = kind == MOVED
        residents.add((*cell, kind), weight * ~moved)
        for status, tally in members.items():
            tally.add(cell, weight * batch.coded(*STATUSES[status]))
        key = cell[0][moved], codes.of(batch.where(moved), "DCRAN"), cell[1][moved], cell[2][moved]
        columns = {name: values.astype(np.int32) for name, values in zip(MOVE_KEY, key, strict=True)}
        moves.append(_summed(pd.DataFrame({**columns, "people": weight[moved]})))
    count, rows = len(codes.codes), pd.concat(moves, ignore_index=True)
    living = residents.sums(count).sum(axis=(1, 2, 3)) + np.bincount(rows["destination"], rows["people"], count)
    positions = places.place(codes.codes, living + np.bincount(rows["origin"], rows["people"], count))
    positions = without_mayotte(places, positions, living, census)
    placed = places.gather(positions, residents.sums(count))
    by_status = {
        kind: places.gather(np.where(positions < 0, UNPLACED, positions), members[kind].sums(count)) for kind in members
    }
    return Summary(placed, _place_moves(rows, positions, placed), by_status)


def _place_moves(rows: pd.DataFrame, positions: Ints, residents: Floats) -> pd.DataFrame:
    """Count the movers among `residents`. A move inside a city, or inside a merged commune, becomes a stay."""
    rows = rows.assign(destination=positions[rows["destination"]], origin=positions[rows["origin"]])
    rows = rows[(rows["destination"] >= 0) & (rows["origin"] >= ELSEWHERE)]
    kind = np.select([rows["origin"] == rows["destination"], rows["origin"] == ELSEWHERE], [STAYED, ARRIVED], MOVED)
    np.add.at(residents, (rows["destination"], rows["sex"], rows["group"], kind), rows["people"])
    return _summed(rows[kind == MOVED])


class Ages:
    """Splits the five-year groups, a block of communes at a time."""

    def __init__(self, summary: Summary, people: Floats | None, step: int) -> None:
        self.summary, self.people = summary, people
        born_since = step > AGES
        odds = migration_odds(step) * (~born_since if summary.residents[..., BORN].any() else 1)
        self.odds = grouped(np.vstack([odds, born_since])).swapaxes(0, 1)  # (group, class, age)

    def _blocks(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Communes, their residents, and their pyramids by (commune, sex, group, age)."""
        for start in range(0, len(self.summary.residents), BLOCK_ROWS):
            residents = self.summary.residents[start : start + BLOCK_ROWS]
            communes = start + np.arange(len(residents))
            smooth = grouped(smooth_ages(residents.sum(axis=-1), GROUP_STARTS.tolist()))
            yield communes, residents, smooth if self.people is None else shares(grouped(self.people[communes]), smooth)

    def flows(self) -> Iterator[Cells]:
        moves = self.summary.moves
        for communes, residents, pyramid in self._blocks():
            split = age_shares(residents, self.odds, pyramid)
            stayers = sum(residents[..., kind, None] * split[..., kind, :] for kind in (STAYED, BORN))
            yield Cells(np.reshape(stayers, (-1, 2, len(AGES))), {"ORIGINE": communes, "DESTINATION": communes})
            block = moves.iloc[slice(*moves["destination"].searchsorted([communes[0], communes[-1] + 1]))]
            destination, origin, sex, group = (block[name].to_numpy() for name in MOVE_KEY)
            counts = block["people"].to_numpy()[:, None] * split[destination - communes[0], sex, group, MOVED]
            ages = AGES.reshape(GROUPS, WIDTH)[group, None]
            yield Cells(counts[:, None], {"ORIGINE": origin, "DESTINATION": destination}, ages, sex)

    def arrivals(self) -> Iterator[Cells]:
        for communes, residents, pyramid in self._blocks():
            counts = residents[..., ARRIVED, None] * age_shares(residents, self.odds, pyramid)[..., ARRIVED, :]
            yield Cells(counts.reshape(-1, 2, len(AGES)), {"COMMUNE": communes})

    def status(self, kind: str) -> Iterator[Cells]:
        members = self.summary.statuses[kind]
        odds = grouped(smooth_odds(members.sum(axis=0), self.summary.residents.sum(axis=(0, -1))))
        odds = np.stack([odds, np.ones_like(odds)], axis=-2)
        for communes, residents, pyramid in self._blocks():
            inside = members[communes]
            totals = np.stack([inside, np.maximum(residents.sum(axis=-1) - inside, 0)], axis=-1)
            counts = inside[..., None] * age_shares(totals, odds, pyramid)[..., 0, :]
            yield Cells(counts.reshape(-1, 2, len(AGES)), {"COMMUNE": communes})
