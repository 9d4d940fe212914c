"""The flow model from end to end. Whatever needs a whole projection calls `project`; an asset calls one phase."""

from collections.abc import Sequence
from dataclasses import dataclass

from omphale_dag.model.anomalies import Anomaly
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.projection.annualisation import every_year
from omphale_dag.model.projection.calibration import Pyramid, calibrate
from omphale_dag.model.projection.drivers import Drivers
from omphale_dag.model.projection.steps import Steer, Steps, run_steps


@dataclass(frozen=True)
class Inputs:
    start: Floats  # the census, (zone, sex, age)
    drivers: Drivers
    timeline: Timeline
    pyramids: Sequence[Pyramid] = ()  # what the zones must add up to


@dataclass(frozen=True)
class Projection:
    steps: Steps  # each step's events, and the drivers that it really used
    uncalibrated: Floats  # (year, zone, sex, age)
    population: Floats
    anomalies: list[Anomaly]


def project(given: Inputs, steer: Steer | None = None) -> Projection:
    """Advance the census step by step, fill in the years between steps, then fit the zones to their pyramids."""
    steps = run_steps(given.start, given.drivers, given.timeline, steer)
    uncalibrated, filling = every_year(
        steps.population, steps.arrivals, steps.departures, steps.drivers, given.timeline
    )
    population, fitting = calibrate(uncalibrated, given.pyramids, given.timeline.start)
    return Projection(steps, uncalibrated, population, [*steps.anomalies, *filling, *fitting])
