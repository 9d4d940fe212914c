"""The moves between each pair of zones, which are too many to store."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import GivenDrivers
from omphale_dag.assets.stages.quotients.measured import MOVING
from omphale_dag.assets.stages.settings import FLOWS, Years
from omphale_dag.model.quotients.emigration import moves as moving
from omphale_dag.pipeline.stage import stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import flows_frame
from omphale_dag.store.zones import all_zones
from omphale_dag.study.schemas import DESTINATION, END_AGE, ORIGIN, SEX, START_AGE, STEP_YEAR, Table, amount

PEOPLE_MOVING = Table(
    "flows",
    "Moves between zones during a step.",
    (ORIGIN, DESTINATION, SEX, END_AGE, STEP_YEAR),
    (amount("flow", "People", None),),
    exported=True,
    large=True,
)
QUOTIENTS = Table(
    "step_quotients",
    "Emigration after the rules.",
    (ORIGIN, DESTINATION, SEX, START_AGE, STEP_YEAR),
    (MOVING,),
    large=True,
)
Pieces = dict[str, Iterator[pd.DataFrame]]


@stage("results", writes=[PEOPLE_MOVING], formula="survivors · qe", per_scenario=True, model=FLOWS, on_demand=True)
def flows(moves: Grid, drivers: GivenDrivers, zones: pd.DataFrame, timeline: Years) -> Pieces:
    """Each step's moves, one step at a time."""
    names = all_zones(zones)

    def pieces() -> Iterator[pd.DataFrame]:
        for year, used, survivors in zip(timeline.step_starts, drivers.by_step(), moves["survivors"], strict=True):
            people = moving(used.emigration.applied(), survivors)
            frame = flows_frame(people.select(people.values != 0), names, "flow")
            yield frame.assign(age=frame["age"] + timeline.step, year=np.int16(year))

    return {PEOPLE_MOVING.name: pieces()}


@stage("results", writes=[QUOTIENTS], per_scenario=True, model=FLOWS, on_demand=True)
def step_quotients(drivers: GivenDrivers, zones: pd.DataFrame, timeline: Years) -> Pieces:
    """The emigration quotients that the projection used, one step at a time."""
    names = all_zones(zones)
    steps = zip(timeline.step_starts, (used.emigration.applied() for used in drivers.by_step()), strict=True)
    return {QUOTIENTS.name: (flows_frame(step, names, "quotient").assign(year=np.int16(year)) for year, step in steps)}
