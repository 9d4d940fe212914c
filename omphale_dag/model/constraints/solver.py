"""Find levers, within bounds, that close as many gaps. Each gap grows with its own lever."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import Floats

MOST_ROUNDS = 60
ROUNDS_ON_SAME_SLOPES = 10
NUDGE = 1e-4  # of a lever, to measure its effect
STIFFNESS = 1e-7  # added to each lever's own slope, so that two levers that do the same thing can be told apart


@dataclass
class Solver:
    """Broyden's method. It keeps its slopes, from which a like problem starts."""

    low: Floats
    high: Floats
    precision: float
    largest_move: float
    slopes: Floats | None = None

    def solve(self, gaps: Callable[[Floats], Floats], levers: Floats) -> tuple[Floats, Floats]:
        """The levers, and their gaps. A gap stays open where its lever would have to pass a bound."""
        now = gaps(levers)
        for attempt in range(1, MOST_ROUNDS + 1):
            stuck = (levers <= self.low) & (now > 0) | (levers >= self.high) & (now < 0)
            if (stuck | (np.abs(now) <= self.precision)).all():
                break
            if self.slopes is None or attempt % ROUNDS_ON_SAME_SLOPES == 0:
                self.slopes = np.array([gaps(levers + nudge) - now for nudge in NUDGE * np.eye(len(now))]).T / NUDGE
            move = _linear_move(self.slopes, now, self.low - levers, self.high - levers)
            move /= max(1, np.abs(move).max() / self.largest_move)
            if not move.any():
                break
            levers = np.clip(levers + move, self.low, self.high)
            before = now
            now = gaps(levers)
            if np.abs(move).max() > 1e-7:  # or rounding would swamp the slopes
                self.slopes = self.slopes + np.outer(now - before - self.slopes @ move, move) / (move @ move)
        return levers, now


def _linear_move(slopes: Floats, gaps: Floats, low: Floats, high: Floats) -> Floats:
    """The move, from `low` to `high`, that would solve the problem if it were linear.

    Levers are pinned to a bound, or freed from it, one at a time, until none is on the wrong side.
    """
    slopes = slopes + np.diag(STIFFNESS * np.abs(slopes.diagonal()) + 1e-14)
    at_low = (low >= 0) & (gaps > 0)
    at_high = (high <= 0) & (gaps < 0)
    for _ in range(4 * len(gaps) + 4):
        free = ~(at_low | at_high)
        move = np.select([at_low, at_high], [low, high])
        move[free] = np.linalg.lstsq(slopes[np.ix_(free, free)], -(gaps + slopes @ move)[free])[0]
        left = gaps + slopes @ move
        beyond = np.maximum(low - move, move - high)
        released = at_low & (left < 0) | at_high & (left > 0)
        if beyond.max() > 0:
            lever = beyond.argmax()
            at_low[lever] = move[lever] < low[lever]
            at_high[lever] = move[lever] > high[lever]
        elif released.any():
            at_low[released.argmax()] = at_high[released.argmax()] = False
        else:
            break
    return np.clip(move, low, high)
