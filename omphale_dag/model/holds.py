"""Moving the people of trajectories between zones, so that targets and programmes hold in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats, ratio
from omphale_dag.model.flows import CELLS_PER_ZONE
from omphale_dag.model.simulation import Central, Hold, weighed

LARGEST_MOVE = 0.45  # of a cohort in one step; what a zone still lacks is moved in the next


def move(people: Floats, gains: Floats, mobility: Floats, givers: Floats) -> None:
    """Each (trajectory, zone) gains this share of its most mobile cohort, and less of the others.

    The `givers`, 1 or 0 by zone, make up the balance at each sex and age. If there are none, the reservoirs do.
    """
    by_zone = np.stack([gains.clip(-LARGEST_MOVE, LARGEST_MOVE), np.broadcast_to(givers, gains.shape)], axis=1)
    gained, available = (by_zone @ people).swapaxes(0, 1)
    given = np.minimum(ratio(gained, available), 1 - LARGEST_MOVE)
    by_cell = np.stack([np.broadcast_to(mobility, given.shape), -given * mobility, np.ones_like(given)], axis=1)
    people *= np.concatenate([by_zone, np.ones_like(by_zone[:, :1])], axis=1).swapaxes(1, 2) @ by_cell


@dataclass(frozen=True)
class Held:
    """The holds of one step. Their zones do not overlap."""

    members: Floats  # (hold, zone)
    weights: Floats  # (zone, cell): what each counts of an uncalibrated person
    scenario: Floats  # (hold,): the size at the step's end
    from_start: Floats  # the part of the gap to the scenario at the step's start that is left at its end
    from_end: Floats  # the same, for the gap that the step would leave

    def gaps(self, people: Floats) -> Floats:
        return weighed(people, self.weights[..., None])[..., 0] @ self.members.T - self.scenario

    def meet(self, people: Floats, before: Floats, mobility: Floats, has_reservoirs: bool) -> None:
        lacking = self.from_start * before + (self.from_end - 1) * self.gaps(people)
        movable = weighed(people, (self.weights * mobility)[..., None])[..., 0] @ self.members.T
        free = ~self.members.any(axis=0)
        if has_reservoirs or free.any():
            move(
                people, ratio(lacking, movable) @ self.members, mobility, np.where(free, float(not has_reservoirs), 0.0)
            )


def _held(holds: Sequence[Hold], central: Central, year: int) -> Held:
    at, weights = year - central.timeline.start, central.calibration(year)
    members = np.array([np.isin(np.arange(len(weights)), hold.zones) for hold in holds], dtype=float)
    for hold in holds:
        if hold.households and central.headship is not None:
            weights[list(hold.zones)] *= central.headship[at, list(hold.zones)].reshape(-1, CELLS_PER_ZONE)
    sizes = members @ (weights * central.uncalibrated[at].reshape(weights.shape)).sum(axis=1)
    return Held(members, weights, sizes, *np.zeros((2, len(holds))))


def holding(holds: Sequence[Hold], central: Central, year: int) -> tuple[Held, Held] | None:
    """At the start and at the end of a step. The gap to a target closes by equal parts in the steps that are left."""
    if not (holds := [hold for hold in holds if year in hold.years]):
        return None
    step = central.timeline.step
    start, end = _held(holds, central, year), _held(holds, central, year + step)
    for i, hold in enumerate(holds):
        if hold.target_year is None:
            end.from_start[i] = 1 if hold.households else ratio(end.scenario[i], start.scenario[i])
        else:
            end.from_end[i] = 1 - 1 / max((hold.target_year - year) // step, 1)
    return start, end
