"""The factors on moves as short tables, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.model.arrays import SEXES, TOP_AGE, Timeline
from omphale_dag.model.projection.arrivals import Scaling
from omphale_dag.model.quotients.emigration import Factors
from omphale_dag.study.keys import positions

BOTH_SEXES = 0
TYPES = {
    "cause": "category", "year": "int16", "zone": "category", "sex": "int8", "first_age": "int16", "last_age": "int16",
    "outward": "float64", "inward": "float64",
}  # fmt: skip
SCALING_TYPES = {
    "target": "int16", "zone": "category", "sex": "int8", "first_year": "int16", "last_year": "int16",
    "first_age": "int16", "last_age": "int16", "factor": "float64",
}  # fmt: skip


def factors_frame(by_step: Sequence[Sequence[Factors]], zones: Sequence[str], timeline: Timeline) -> pd.DataFrame:
    """Cells where both factors are 1 have no row. Within a step, each cause may come once."""
    frames, names = [], np.array(zones, dtype=object)
    for year, step in zip(timeline.step_starts.tolist(), by_step, strict=False):
        for factors in step:
            outward, inward = np.broadcast_arrays(factors.outward, factors.inward)
            zone, sex, band = cells = np.nonzero((outward != 1) | (inward != 1))
            edges = np.array([*factors.first_ages, TOP_AGE + 1])
            sexes = SEXES[sex] if outward.shape[1] > 1 else BOTH_SEXES
            columns = factors.cause, year, names[zone], sexes, edges[band], edges[band + 1] - 1
            frames.append(pd.DataFrame(dict(zip(TYPES, (*columns, outward[cells], inward[cells]), strict=True))))
    frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(TYPES))
    return frame.astype({"cause": str, "zone": str}).astype(TYPES)


def frame_factors(frame: pd.DataFrame | None, zones: Sequence[str], timeline: Timeline) -> list[tuple[Factors, ...]]:
    """Each step's factors, in the order in which they were added."""
    by_year: dict[int, list[Factors]] = {year: [] for year in timeline.step_starts.tolist()}
    if frame is not None and len(frame):
        columns = [positions(frame["zone"], zones), *(frame[name].to_numpy() for name in list(TYPES)[3:])]
        groups = frame.groupby(["year", "cause"], observed=True).indices
        for (year, cause), rows in sorted(groups.items(), key=lambda group: group[1][0]):
            by_year[year].append(_factors(cause, [column[rows] for column in columns], len(zones)))
    return [tuple(step) for step in by_year.values()]


def _factors(cause: str, columns: Sequence[Any], zone_count: int) -> Factors:
    zone, sex, first, last, *given = columns
    first_ages = np.unique(np.concatenate([[0], first, last[last < TOP_AGE] + 1]))
    outward, inward = np.ones((2, zone_count, 1 if sex[0] == BOTH_SEXES else len(SEXES), len(first_ages)))
    cells = zone, np.maximum(sex - 1, 0), np.searchsorted(first_ages, first)
    outward[cells], inward[cells] = given
    return Factors(cause, outward, inward, tuple(first_ages.tolist()))


def scalings_frame(scalings: Sequence[Scaling], zones: Sequence[str]) -> pd.DataFrame:
    rows = [
        (scaling.number, zones[zone], sex, *scaling.years, *(scaling.ages or (0, TOP_AGE)), scaling.factor)
        for scaling in scalings
        for zone in scaling.zones
        for sex in sorted(set(scaling.sexes or SEXES.tolist()))
    ]
    return pd.DataFrame(rows, columns=list(SCALING_TYPES)).astype({"zone": str}).astype(SCALING_TYPES)


def frame_scalings(frame: pd.DataFrame | None, zones: Sequence[str]) -> list[Scaling]:
    found = []
    for _, rows in () if frame is None else frame.groupby("target"):
        row = next(rows.itertuples())
        own = tuple(np.unique(positions(rows["zone"], zones)).tolist())
        sexes = tuple(rows["sex"].unique().tolist())
        years, ages = (row.first_year, row.last_year), (row.first_age, row.last_age)
        found.append(Scaling(row.target, own, years, sexes, ages, row.factor))
    return found
