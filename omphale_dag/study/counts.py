"""Cut the tables of counts into parts, so that a cycle depends only on the years that it reads."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.study.keys import codes_of, positions
from omphale_dag.study.layouts import CENSUS, CENSUS_TYPES, Layout


def part_name(year: int, kind: str | None = None) -> str:
    return f"{year}/{kind}" if kind else str(year)


def part_year(name: str) -> int:
    return int(name.partition("/")[0])


def split_counts(frame: pd.DataFrame, layout: Layout) -> Iterator[tuple[str, pd.DataFrame]]:
    """One part per year, and for the census per type. Census types that the model does not use are left out."""
    if frame.empty:
        return
    frame = frame.fillna({"sex": 0}).astype({"sex": np.int8}) if "sex" in frame else frame
    types = frame.pop("type").to_numpy() if layout is CENSUS else None
    years = frame["year"].to_numpy()
    first, last = int(years.min()), int(years.max())
    for year in [first] if first == last else np.flatnonzero(np.bincount(years)).tolist():
        in_year = years == year
        wanted = {None: in_year} if types is None else {n: in_year & (types == t) for t, n in CENSUS_TYPES.items()}
        for kind, rows in wanted.items():
            if count := np.count_nonzero(rows):
                start = int(rows.argmax())
                together = rows[start : start + count].all()  # a slice needs no copy
                part = frame.iloc[start : start + count] if together else frame[rows]
                yield part_name(year, kind), part.reset_index(drop=True)


def require_stayers(flows: pd.DataFrame, files: Sequence[str]) -> None:
    """Raise if one year of `flux` holds only moves."""
    origin = positions(flows["origin"], flows["destination"].cat.categories)
    if not (origin == codes_of(flows["destination"])).any():
        problem = Message("flux has no stayers in {year}, so everybody would seem to move", year=flows["year"].iloc[0])
        raise InputError(Fault(problem, Message("Add them, as rows with ORIGINE = DESTINATION."), listed(files)))
