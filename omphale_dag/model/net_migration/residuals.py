"""What each cohort gained or lost over the period, once deaths are allowed for."""

from dataclasses import dataclass

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, flag
from omphale_dag.model.arrays import AGES_FROM_BIRTH, SEXES, TOP_AGE, Floats, ratio

LAST_END_AGE = 98


@dataclass(frozen=True)
class Residuals:
    """By (zone, sex, age at the period's end, to 98): those counted, and those expected without migration."""

    years: int
    counted: Floats
    expected: Floats

    @property
    def by_end_age(self) -> Floats:
        """G. It is 1 for an empty cohort, since a 0 would wipe out every later one."""
        return np.where((self.counted > 0) & (self.expected > 0), ratio(self.counted, self.expected), 1)

    @property
    def by_start_age(self) -> Floats:
        """G of the cohorts aged -1 and over in the first year."""
        return self.by_end_age[..., self.years - 1 :]

    def anomalies(self) -> list[Anomaly]:
        empty = (self.counted <= 0) | (self.expected <= 0)
        message = Message(
            "The cohort of this age at the period's end is empty at one end, so its migration is taken as nil."
        )
        labels = {"zone": None, "sex": SEXES, "age": AGES_FROM_BIRTH[1:-1]}
        return flag("empty_cohort", message, empty, ratio(self.counted, self.expected), 1, **labels)


def residuals(first: Floats, last: Floats, births: Floats, mortality: Floats) -> Residuals:
    """From the two (zone, sex, age) pyramids, and every year's (zone, sex) births and mortality."""
    years = len(births) - 1
    expected = np.concatenate([np.moveaxis(births[-2::-1], 0, -1), first[..., : TOP_AGE - years]], axis=-1)
    end_age = np.arange(LAST_END_AGE + 1)
    for elapsed in range(years):
        age = end_age - (years - elapsed)
        expected = expected * np.where(age >= -1, 1 - mortality[elapsed][..., np.maximum(age, -1) + 1], 1)
    return Residuals(years, last[..., : LAST_END_AGE + 1], expected)
