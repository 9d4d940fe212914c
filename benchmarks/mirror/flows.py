"""FD_MIGCOM: real moves between communes, with assumed ages, household heads and workers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.mirror.france import AGES, CYCLE, France
from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.study.reader.codes import ARRONDISSEMENTS

STARTS = AGES[::5]
MOVING = np.interp(STARTS, [0, 10, 15, 20, 30, 45, 60, 75, 90], [3, 1.8, 4.5, 9, 4.5, 1.8, 1.7, 0.9, 1.4])
HEADING = np.interp(STARTS, [10, 15, 20, 30, 50, 80, 100], [0, 0.06, 0.4, 0.54, 0.6, 0.7, 0.45])
WORKING = np.interp(STARTS, [10, 15, 20, 25, 50, 55, 60, 65, 70], [0, 0.18, 0.68, 0.9, 0.9, 0.8, 0.38, 0.06, 0])
BLOCK = 300_000


def migcom(france: France, people: Floats, weight: float) -> Iterator[pd.DataFrame]:
    """A row stands for up to `weight` people. Arrays are by (commune, sex, five-year group)."""
    residents = np.add.reduceat(people, STARTS, axis=-1)
    born = np.zeros_like(residents)
    born[..., 0] = people[..., 0]
    movers = _movers(france, residents - born)
    arrived = np.zeros_like(residents)
    np.add.at(arrived, (movers["commune"], movers["sex"], movers["group"]), movers["people"])
    stayers = _cells((residents - born - arrived).clip(0))
    households = france.homes("main_residences_2018", CYCLE)
    heading = (HEADING * ratio(households, residents.sum(axis=1) @ HEADING)[:, None]).clip(0, 1)
    for cells, iran in ((stayers, "1"), (_cells(born), "Z"), (movers, "5")):
        for start in range(0, len(cells), BLOCK):
            block = cells.iloc[start : start + BLOCK]
            block = _split(block, "LPRM", heading[block["commune"], block["group"]], 1, 2)
            block = _split(block, "TACT", WORKING[block["group"]], 11, 25) if iran != "5" else block
            yield _rows(france, block, iran, weight)


def _cells(people: Floats) -> pd.DataFrame:
    commune, sex, group = found = np.nonzero(people)
    return pd.DataFrame({"commune": commune, "origin": commune, "sex": sex, "group": group, "people": people[found]})


def _movers(france: France, residents: Floats) -> pd.DataFrame:
    """Each move is cut into records of about three people, whose ages are drawn from those of the two ends."""
    moves = france.moves()
    count = np.ceil(moves["persons"] / 3).clip(upper=200).astype(int)
    moves = moves.assign(people=moves["persons"] / count).loc[moves.index.repeat(count)]
    origin, commune = moves["origin"].to_numpy(), moves["destination"].to_numpy()
    shares = ratio(residents.sum(axis=1), residents.sum(axis=(1, 2))[:, None])
    odds = ((np.minimum(shares[commune], shares[np.where(origin < 0, commune, origin)]) + 1e-9) * MOVING).cumsum(axis=1)
    group = (odds < france.random.random((len(odds), 1)) * odds[:, -1:]).sum(axis=1)
    cells = {"commune": commune, "origin": origin, "sex": france.random.integers(0, 2, len(group)), "group": group}
    working = france.random.random(len(group)) < WORKING[group]
    return pd.DataFrame({**cells, "people": moves["people"].to_numpy(), "TACT": np.where(working, 11, 25)})


def _split(cells: pd.DataFrame, column: str, share: Floats, yes: int, no: int) -> pd.DataFrame:
    parts = [cells.assign(**{column: code}, people=cells["people"] * x) for code, x in ((yes, share), (no, 1 - share))]
    return pd.concat(parts, ignore_index=True).query("people > 0.0001")


def _rows(france: France, cells: pd.DataFrame, iran: str, weight: float) -> pd.DataFrame:
    count = np.ceil(cells["people"] / weight).astype(int)
    cells = cells.assign(people=cells["people"] / count).loc[cells.index.repeat(count)]
    codes = [*france.communes.index, "99999"]
    # The three cities are whole as places of residence, and by arrondissement as origins.
    origins = [ARRONDISSEMENTS.get(code, [code])[0] for code in codes]
    origin: Ints = cells["origin"].to_numpy() % len(codes)
    abroad = origin == len(codes) - 1
    from_mayotte = abroad & (france.random.random(len(origin)) < 0.01)
    origin[from_mayotte] = france.mayotte.argmax()
    return pd.DataFrame(
        {
            "COMMUNE": pd.Categorical.from_codes(cells["commune"], codes),
            "DCRAN": pd.Categorical.from_codes(origin, origins),
            "AGEREVQ": pd.Categorical.from_codes(cells["group"], [f"{age:03}" for age in STARTS]),
            "IPONDI": cells["people"].to_numpy().round(6),
            "IRAN": pd.Categorical.from_codes(abroad * 1 + from_mayotte, [iran, "9", "6"]),
            "LPRM": cells["LPRM"].to_numpy(),
            "SEXE": cells["sex"].to_numpy() + 1,
            "TACT": cells["TACT"].to_numpy(),
        }
    )
