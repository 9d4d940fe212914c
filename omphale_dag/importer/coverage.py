"""What both kinds of flow file must do about communes that they do not cover."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.comparison import far_apart, gap_warning
from omphale_dag.importer.holdings import Population
from omphale_dag.importer.intake import Cells, Intake, by_commune
from omphale_dag.importer.places import ELSEWHERE, Places, stand_in
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, Ints
from omphale_dag.study.layouts import CENSUS, FLOWS

STAYED, MOVED, ARRIVED = range(3)
ASSUMED_STAYERS = Message(
    "In communes whose residents the file does not cover, the whole population is entered as stayers."
)


def without_mayotte(places: Places, positions: Ints, residents: Floats, census: Population | None) -> Ints:
    """Each code's position. Where Mayotte has nobody, its leavers could not be projected: they come from abroad."""
    mayotte = places.in_departement("976")
    inside = np.isin(positions, mayotte)
    if not census or census.people[mayotte].any() or residents[inside].any():
        return positions
    return np.where(inside, ELSEWHERE, positions)


def uncovered(
    intake: Intake,
    source: Source,
    places: Places,
    year: int,
    residents: Floats,
    origins: Ints,
    census: Population | None,
) -> Bools:
    """The inhabited communes that have no resident in the file. Without stayers, one leaver would empty them."""
    if census:
        in_flows = pd.Series(residents, places.communes.index)
        in_census = pd.Series(census.people.sum(axis=(1, 2)), places.communes.index)
        if odd := far_apart(intake.study, in_flows, in_census, year - census.year):
            intake.warn(source, gap_warning(f"{FLOWS.name} {year}", f"{CENSUS.name} {census.year}", odd))
    absent = residents == 0
    for code, inside in places.members.items():
        if stand_in(code) in places.position:  # its people are those of the département's real communes
            absent[places.position[stand_in(code)]] = not residents[inside].any()
    left = absent & (np.bincount(origins, minlength=len(places)) > 0)
    inhabited = census.people.any(axis=(1, 2)) if census else np.zeros(len(places), dtype=bool)
    if (named := absent & inhabited if census else left).any():
        codes = places.communes.index[named].tolist()
        text = Message(
            "it does not cover the residents of {count:,} commune(s), so nobody moves there: {codes}. If it is "
            "an extract, take the whole file.",
            count=len(codes),
            codes=listed(codes),
        )
        intake.warn(source, text)
    return absent & inhabited


def pyramids(places: Places, census: Population) -> Floats:
    """By (commune, sex, age). A commune where the census has nobody takes its département's shape."""
    people = census.people.copy()
    for inside in places.members.values():
        people[inside[~people[inside].any(axis=(1, 2))]] = people[inside].sum(axis=0)
    return people


def assumed_stayers(census: Population | None, communes: Bools) -> Iterator[Cells]:
    if census and communes.any():
        for cells in by_commune(census.people * communes[:, None, None]):
            yield Cells(cells.counts, dict.fromkeys(("ORIGINE", "DESTINATION"), cells.places["COMMUNE"]))
