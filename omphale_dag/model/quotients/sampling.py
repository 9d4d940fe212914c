"""The counts behind a quotient, and how far chance alone could move it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from omphale_dag.model.arrays import Bools, Floats, Ints, ratio

PEOPLE_PER_ANSWER = 4  # the census asks a sample, in which an answer stands for 2.5 to 5 people
FEW = 5  # events, or answers
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Counts:
    """Events and exposure by (zone, sex, age), or sums of them.

    Registered events are taken as Poisson. Those that are `sampled` by the census are taken as binomial, among
    independent answers that each stand for `PEOPLE_PER_ANSWER` people.
    """

    events: Floats
    exposure: Floats
    sexes: Ints
    ages: Ints
    sampled: bool

    @property
    def raw(self) -> Floats:
        return ratio(self.events, self.exposure)

    @property
    def weight(self) -> int:
        return PEOPLE_PER_ANSWER if self.sampled else 1

    @property
    def tiny(self) -> Bools:
        return np.round(self.events / self.weight, 6) < FEW

    def at(self, index: Any) -> "Counts":
        return replace(self, events=self.events[index], exposure=self.exposure[index])

    def summed(self, axis: int | None = None) -> "Counts":
        return replace(self, events=self.events.sum(axis=axis), exposure=self.exposure.sum(axis=axis))

    def interval(self, confidence: float = CONFIDENCE) -> tuple[Floats, Floats]:
        """Garwood's bounds, or Clopper and Pearson's for a sample. They are NaN where nobody is exposed."""
        from scipy.special import betaincinv, gammaincinv  # slow to import, and only an audit needs it

        tail = (1 - confidence) / 2
        seen, exposed = self.events / self.weight, self.exposure / self.weight
        if self.sampled:
            seen = np.minimum(seen, exposed)
            low = betaincinv(seen, exposed - seen + 1, tail)
            high = np.where(seen < exposed, betaincinv(seen + 1, exposed - seen, 1 - tail), 1)
        else:
            low = ratio(gammaincinv(seen, tail), exposed)
            high = ratio(gammaincinv(seen + 1, 1 - tail), exposed)
        low = np.where(seen > 0, low, 0)
        return np.where(exposed > 0, low, np.nan), np.where(exposed > 0, high, np.nan)


def noise(before: Counts, after: Counts) -> tuple[float, float]:
    """The largest fall and rise that chance explains between two sums, from their intervals, by Newcombe's method."""
    (low_before, high_before), (low_after, high_after) = before.interval(), after.interval()
    fall = np.hypot(before.raw - low_before, high_after - after.raw)
    rise = np.hypot(high_before - before.raw, after.raw - low_after)
    return float(fall), float(rise)
