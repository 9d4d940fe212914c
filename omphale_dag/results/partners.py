"""Who moves across a place's border, step by step."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from omphale_dag.model.arrays import Floats
from omphale_dag.pipeline.session import Session
from omphale_dag.store.records import Job


def moves_by_step(session: Session, job: Job) -> list[csr_array]:
    """Each step's people who move, as (origin, destination) over the study zones and the reservoirs."""
    stage = session.graph["flows"]
    given = session.arguments(stage, job)
    steps = zip(stage.gathered["drivers"].value(given).by_step(), given["moves"]["survivors"], strict=True)
    return [used.emigration.between_zones(survivors) for used, survivors in steps]


def across_border(moves: Sequence[csr_array], zones: slice | list[int]) -> dict[str, Floats]:
    """The `arrivals` in some zones and their `departures`, by (step, zone at the other end)."""
    inside = np.zeros(moves[0].shape[0])
    inside[zones] = 1
    return {
        "arrivals": np.array([step @ inside for step in moves]) * (1 - inside),
        "departures": np.array([step.T @ inside for step in moves]) * (1 - inside),
    }
