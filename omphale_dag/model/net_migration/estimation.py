"""Mortality, net migration and fertility of a reference period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.anomalies import Anomaly, cap_at_one, flag
from omphale_dag.model.arrays import AGES_FROM_BIRTH, MOTHER_AGES, MOTHERS, SEXES, WOMEN, Floats, ratio
from omphale_dag.model.net_migration.methods import net_factors
from omphale_dag.model.net_migration.residuals import Residuals, residuals
from omphale_dag.model.net_migration.settings import Choice

ROUNDS = 3
YOUNGEST_MOTHER = 15
ENDS = [0, -1]
EXTREME = 0.5  # a yearly net migration quotient beyond this is noise


@dataclass(frozen=True)
class History:
    """A period's counts. Both of its end years are included."""

    pyramids: Floats  # (first and last year, zone, sex, age)
    deaths: Floats  # (year, zone, sex, age from -1)
    births: Floats  # (year, zone, child's sex, mother's age)

    @property
    def cohorts(self) -> Floats:
        """The two pyramids, with the year's births at age -1."""
        return np.concatenate([self.births[ENDS].sum(axis=-1, keepdims=True), self.pyramids], axis=-1)

    def merged(self, zones: Sequence[int]) -> "History":
        """These zones as one."""
        return History(
            *(x[:, list(zones)].sum(axis=1, keepdims=True) for x in (self.pyramids, self.deaths, self.births))
        )


@dataclass(frozen=True)
class Level:
    """A zone's quotients in the period's last year: the nation's `profile` × `events` / `expected`."""

    profile: Floats  # (1, ..., age)
    events: Floats  # (zone, ...): the regressed deaths or births
    expected: Floats  # (zone, ...): those that the nation's profile would give

    @property
    def quotients(self) -> Floats:
        return self.profile * ratio(self.events, self.expected)[..., None]


@dataclass(frozen=True)
class Estimate:
    mortality: Floats  # (zone, sex, age from -1), in the last year
    net_migration: Floats  # (zone, sex, age from -1)
    fertility: Floats  # (zone, mother's age)
    mortality_level: Level
    fertility_level: Level
    residuals: Residuals
    anomalies: list[Anomaly]


def regressed(events: Floats, national: Floats, what: str) -> tuple[Floats, list[Anomaly]]:
    """The events of the first and last year, from a straight line through the zone's share of (year, zone, ...)."""
    shares = ratio(events, national)
    year = np.arange(len(shares)) - (len(shares) - 1) / 2
    mean = shares.mean(axis=0)
    line = mean + np.multiply.outer(year[ENDS], np.tensordot(year, shares, 1) / (year**2).sum())
    negative = (line < 0).any(axis=0)
    used = np.where(negative, mean, line) * national[ENDS]
    named = Message("deaths") if what == "deaths" else Message("births")
    message = Message("The trend of the zone's share of {what} falls under 0, so its mean share is used.", what=named)
    labels = {"zone": None, "sex": SEXES} if events.ndim == 3 else {"zone": None}
    return used, flag(
        f"negative_trend_of_{what}", message, negative, (line * national[ENDS]).min(axis=0), used[-1], **labels
    )


def effective_mothers(population: Floats, mortality: Floats, net_migration: Floats) -> Floats:
    """The women of each mother's age at mid-year, as (zone, mother's age)."""
    dying, moving = (quotients[:, WOMEN, 1:][:, MOTHERS] for quotients in (mortality, net_migration))
    return population[:, WOMEN, MOTHERS] * (1 + moving / 2) * (1 - dying / 2)


def _implausible(deaths: Floats, births: Floats, net_migration: Floats) -> list[Anomaly]:
    immortal = Message("The zone has no deaths of this sex in the period, so nobody ever dies there.")
    barren = Message("The zone has no births in the period, so nobody is ever born there.")
    extreme = Message(
        "More than half of the cohort comes or goes in a year. Use a smoother method, or borrow quotients."
    )
    cells = {"zone": None, "sex": SEXES, "age": AGES_FROM_BIRTH}
    return [
        *flag("no_deaths", immortal, deaths == 0, 0, 0, zone=None, sex=SEXES),
        *flag("no_births", barren, births == 0, 0, 0, zone=None),
        *flag("extreme_net_migration", extreme, np.abs(net_migration) > EXTREME, net_migration, net_migration, **cells),
    ]


def estimate(zones: History, nation: History, choice: Choice) -> Estimate:
    """Mortality needs net migration and the reverse, so both are computed three times, starting with no migration."""
    deaths, anomalies = regressed(zones.deaths.sum(axis=-1), nation.deaths.sum(axis=-1), "deaths")
    profiles, cohorts, births = ratio(nation.deaths[ENDS], nation.cohorts), zones.cohorts, zones.births.sum(axis=-1)
    along = np.linspace(0, 1, len(births)).reshape(-1, 1, 1, 1)
    net_migration = np.zeros(cohorts.shape[1:])
    for _ in range(ROUNDS):
        expected = (cohorts * (1 + net_migration / 2) * profiles).sum(axis=-1)
        levels = [Level(profiles[end], deaths[end], expected[end]) for end in ENDS]
        first, last = (np.minimum(level.quotients, 1) for level in levels)
        gained = residuals(zones.pyramids[0], zones.pyramids[1], births, first + (last - first) * along)
        net_migration = net_factors(gained, choice) - 1
    mortality, capped = cap_at_one(levels[-1].quotients, "mortality", zone=None, sex=SEXES, age=AGES_FROM_BIRTH)

    born, falling = regressed(births.sum(axis=-1), nation.births.sum(axis=(2, 3)), "births")
    profile = ratio(nation.births[-1].sum(axis=1), nation.pyramids[-1][:, WOMEN, MOTHERS]) * (
        MOTHER_AGES >= YOUNGEST_MOTHER
    )
    mothers = effective_mothers(zones.pyramids[-1], mortality, net_migration)
    fertility = Level(profile, born[-1], (mothers * profile).sum(axis=-1))
    anomalies += capped + falling + gained.anomalies() + _implausible(deaths[-1], born[-1], net_migration)
    return Estimate(mortality, net_migration, fertility.quotients, levels[-1], fertility, gained, anomalies)
