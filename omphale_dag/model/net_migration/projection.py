"""Scenario rules on net migration quotients, and the projection a year at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from omphale_dag.model.arrays import AGES_FROM_BIRTH, MOTHER_AGES, Floats
from omphale_dag.model.net_migration.estimation import effective_mothers
from omphale_dag.model.projection.yearly import advance_year, with_newborns
from omphale_dag.model.rules.quotient_rules import project_quotients
from omphale_dag.model.rules.rule import Axes, Rule


def project_net_migration(
    reference: Floats, rules: Sequence[Rule], axes: Axes, borrowed: Callable[[Rule], Floats]
) -> Floats:
    """Every year's quotients. `borrowed` gives those that a `borrow` rule takes: for each zone, or one set for all."""
    return project_quotients(reference, rules, axes, "net_migration", estimated=borrowed)[0]


@dataclass(frozen=True)
class Years:
    population: Floats  # (year, zone, sex, age)
    births: Floats  # (year but the last, zone, mother's age)
    deaths: Floats  # (year but the last, zone, sex, age from -1)
    net_migrants: Floats


def year_events(cohorts: Floats, mortality: Floats, net_migration: Floats) -> tuple[Floats, Floats]:
    """Deaths and net migrants. Those who move are at risk for half of the year."""
    return cohorts * mortality * (1 + net_migration / 2), cohorts * net_migration * (1 - mortality / 2)


def project_years(start: Floats, mortality: Floats, fertility: Floats, net_migration: Floats) -> Years:
    """Project (zone, sex, age), given the quotients of every year."""
    count = len(mortality) - 1
    population, births = np.empty((count + 1, *start.shape)), np.empty((count, len(start), len(MOTHER_AGES)))
    deaths, migrants = np.empty((2, count, *start.shape[:-1], len(AGES_FROM_BIRTH)))
    population[0] = start
    for i in range(count):
        births[i] = effective_mothers(population[i], mortality[i], net_migration[i]) * fertility[i]
        cohorts = with_newborns(population[i], births[i].sum(axis=-1))
        deaths[i], migrants[i] = year_events(cohorts, mortality[i], net_migration[i])
        population[i + 1] = advance_year(cohorts, mortality[i], net_migration[i])
    return Years(population, births, deaths, migrants)
