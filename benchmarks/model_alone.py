"""The NumPy model against its pandas version, from the same stored quotients."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import pandas_steps
from omphale_dag.assets.stages import engine
from omphale_dag.assets.stages.projection import calibration
from omphale_dag.assets.stages.projection import steps as projection
from omphale_dag.model.arrays import AGES, SEXES, Floats
from omphale_dag.model.engine import Inputs, project
from omphale_dag.pipeline.session import Session
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.store.sparse import frame_flows


def both_versions(session: Session, job: Job) -> tuple[Callable[[], Floats], Callable[[], Floats]]:
    """For a calibrated five-year scenario on `departements`, with no rule on internal migration."""
    given = session.arguments(projection.projection_steps, job) | session.arguments(calibration.calibration, job)
    drivers, (target,) = engine.drivers.value(given), engine.pyramids.value(given)
    start, timeline = given["census_population"], given["timeline"]
    whole = Inputs(start.array, replace(drivers, emigration=list(drivers.emigration)), timeline, [target])

    def with_numpy() -> Floats:
        return project(whole).population.ravel()

    def long(grid: Grid, **names: str) -> pd.DataFrame:
        frame = grid.to_frame().rename(columns=names)
        return frame.assign(zone=frame["zone"].cat.codes) if "zone" in frame else frame

    flows = frame_flows(given["emigration_quotients"], start.zones, "quotient")
    moves = {"zone": flows.origin, "destination": flows.destination, "sex": flows.sex, "age": flows.age}
    inputs = pandas_steps.Inputs(
        long(start, population="people"),
        long(given["projected_mortality"], quotient="qd"),
        long(given["projected_fertility"], quotient="qf"),
        long(given["birth_child_ratios"]),
        pd.DataFrame(moves).astype(np.int16).assign(qe=flows.values),
        long(given["foreign_exchanges"]),
        long(Grid.of({"target": target.people}, year=target.years, sex=SEXES, age=AGES)),
        target.zones.tolist(),
        timeline.step_starts.tolist(),
    )
    return with_numpy, partial(pandas_steps.project, inputs)


def best_time(action: Callable[[], Floats], repeats: int) -> tuple[float, Floats]:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - started)
    return min(times), result


def compare(session: Session, job: Job, repeats: int) -> tuple[float, float]:
    """The seconds that NumPy and pandas take. Raises if their results differ."""
    (fast, ours), (slow, theirs) = (best_time(version, repeats) for version in both_versions(session, job))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    return fast, slow
