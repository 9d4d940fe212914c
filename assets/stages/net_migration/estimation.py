"""The net migration model (Omphale 2000). Its tables take the place of the flow model's."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.net_migration.period import history
from omphale_dag.assets.stages.projection.steps import BIRTHS, DEATHS, STEP_TOTALS, TERMS, UNCALIBRATED
from omphale_dag.assets.stages.quotients.measured import FERTILITY, MORTALITY
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.settings import NET_MIGRATION, Rules, Years, rules_on, scenario_files
from omphale_dag.model.anomalies import lent
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, SEXES, Floats, grow_older
from omphale_dag.model.net_migration.estimation import estimate
from omphale_dag.model.net_migration.projection import project_net_migration, project_years
from omphale_dag.model.net_migration.settings import METHODS, Choice, SettingError
from omphale_dag.model.projection.yearly import with_newborns
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.rule import Rule
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import study_zones
from omphale_dag.study.net_migration import Reference, reference
from omphale_dag.study.schemas import AGE_FROM_BIRTH, SEX, YEAR, ZONE, Column, Table, amount, number

PERIOD_MORTALITY = replace(MORTALITY, name="period_mortality", refines=MORTALITY.name, exported=False)
PERIOD_FERTILITY = replace(FERTILITY, name="period_fertility", refines=FERTILITY.name, exported=False)
GAINING = number("quotient", "The year's net migrants, per person", -1)
REFERENCE = Table("net_migration_reference", "The period's net migration.", (ZONE, SEX, AGE_FROM_BIRTH), (GAINING,))
BY_METHOD = Table(
    "net_migration_methods",
    "The period's net migration by each method that the period allows.",
    (Column("method", "category", "raw, smoothed, median_mean or composite"), ZONE, SEX, AGE_FROM_BIRTH),
    (GAINING,),
    exported=True,
)
PROJECTED = Table(
    "net_migration_quotients",
    "Net migration after the rules.",
    (YEAR, ZONE, SEX, AGE_FROM_BIRTH),
    (GAINING,),
    exported=True,
    derived=True,
)
MIGRANTS = Table(
    "net_migrants",
    "The year's balance of all moves.",
    (YEAR, ZONE, SEX, AGE_FROM_BIRTH),
    (amount("net_migrants", "People", None),),
    derived=True,
)
Estimation = Annotated[
    Reference, Setting(lambda context: reference(context.scenario, context.job.cycle), scenario_files)
]


@stage(
    "net_migration",
    writes=[PERIOD_MORTALITY, PERIOD_FERTILITY, REFERENCE, BY_METHOD, STAGE_ANOMALIES],
    formula="qd = qnat · D* / Σ P (1 + qm/2) qnat; G = P(R2) / (P(R1) · S), spread over the ages by the method; "
    "three rounds; then qf = fnat · B* / Σ women · fnat",
    per_scenario=True,
    model=NET_MIGRATION,
)
def net_migration_estimation(
    period_population: Grid,
    period_deaths: Grid,
    period_births: Grid,
    national_population: Grid,
    national_deaths: Grid,
    national_births: Grid,
    how: Estimation,
) -> Tables:
    """Mortality and fertility, as the nation's profile at the zone's level, and net migration as what is left."""
    zones = history(period_population, period_deaths, period_births, how.period)
    nation = history(national_population, national_deaths, national_births, how.period)
    found, names = estimate(zones, nation, how.choice), period_population.zones
    by_method = {}
    for method in METHODS:
        with suppress(SettingError):  # the period is too long for a method that was not chosen
            by_method[method] = (
                found if method == how.choice.method else estimate(zones, nation, Choice(method))
            ).net_migration
    cells = {"zone": names, "sex": SEXES, "age": AGES_FROM_BIRTH}
    return {
        PERIOD_MORTALITY.name: Grid.of({"quotient": found.mortality}, **cells),
        PERIOD_FERTILITY.name: Grid.of({"quotient": found.fertility}, zone=names, age=MOTHER_AGES),
        REFERENCE.name: Grid.of({"quotient": found.net_migration}, **cells),
        BY_METHOD.name: Grid.of({"quotient": np.stack(list(by_method.values()))}, method=list(by_method), **cells),
        **anomaly_table(found.anomalies, names),
    }


@stage(
    "net_migration",
    writes=[PROJECTED, STAGE_ANOMALIES],
    formula="qm(y) = qm(R2), then each rule in file order, inside its window",
    per_scenario=True,
    model=NET_MIGRATION,
)
def projected_net_migration(
    net_migration_reference: Grid,
    period_population: Grid,
    period_deaths: Grid,
    period_births: Grid,
    national_population: Grid,
    national_deaths: Grid,
    national_births: Grid,
    how: Estimation,
    rules: Annotated[Rules, rules_on("net_migration")],
    timeline: Years,
) -> Tables:
    """Every year's net migration quotients, after corrections and borrowing."""
    names, anomalies = net_migration_reference.zones, []

    def borrowed(rule: Rule) -> Floats:
        period = rule.from_period or how.period
        zones = history(period_population, period_deaths, period_births, period)
        nation = history(national_population, national_deaths, national_births, period)
        found = estimate(zones.merged(rule.from_zones) if rule.from_zones else zones, nation, how.choice)
        borrowers = np.array(rule.zones or range(len(names)))
        anomalies.extend(lent(found.anomalies, np.zeros_like(borrowers) if rule.from_zones else borrowers, borrowers))
        return found.net_migration

    series = project_net_migration(net_migration_reference.array, rules, axes_of("net_migration", timeline), borrowed)
    grid = Grid.of({"quotient": series}, year=timeline.years, **net_migration_reference.axes)
    return {PROJECTED.name: grid, **anomaly_table(anomalies, names)}


def cohorts_close(population_uncalibrated: Grid, births: Grid, deaths: Grid, net_migrants: Grid) -> pd.DataFrame:
    """Each cohort ends a year with those who started it or were born in it, less deaths, plus net migrants."""
    people = population_uncalibrated.array
    cohorts = np.stack(
        [with_newborns(start, born.sum(axis=-1)) for start, born in zip(people, births.array, strict=False)]
    )
    closing = grow_older(cohorts - deaths.array + net_migrants.array, 1)[..., 1:]
    return mismatches(people[1:], closing, None, **deaths.axes | {"age": AGES.tolist()})


@stage(
    "net_migration",
    writes=[UNCALIBRATED, DEATHS, BIRTHS, MIGRANTS, STEP_TOTALS],
    formula="births = Σ women · qf · (1 + qm/2) · (1 − qd/2); P(y+1,a+1) = P(y,a) · (1 − qd) · (1 + qm)",
    per_scenario=True,
    model=NET_MIGRATION,
    checks=[cohorts_close],
)
def yearly_projection(
    period_population: Grid,
    projected_mortality: Grid,
    projected_fertility: Grid,
    net_migration_quotients: Grid,
    zones: pd.DataFrame,
    timeline: Years,
) -> Tables:
    """The projection, one year at a time."""
    own, starts = study_zones(zones), timeline.step_starts
    quotients = (
        grid.select(zone=own).array for grid in (projected_mortality, projected_fertility, net_migration_quotients)
    )
    years = project_years(period_population.select(year=[timeline.start], zone=own).array[0], *quotients)
    totals = dict.fromkeys(TERMS, np.zeros((len(starts), len(own)))) | {
        "children_added": years.births.sum(axis=-1),
        "deaths": years.deaths.sum(axis=(2, 3)),
        "net_migration": years.net_migrants.sum(axis=(2, 3)),
    }
    cells = {"year": starts, "zone": own, "sex": SEXES, "age": AGES_FROM_BIRTH}
    return {
        UNCALIBRATED.name: Grid.of(
            {"population": years.population}, year=timeline.years, zone=own, sex=SEXES, age=AGES
        ),
        DEATHS.name: Grid.of({"deaths": years.deaths}, **cells),
        BIRTHS.name: Grid.of({"births": years.births}, year=starts, zone=own, age=MOTHER_AGES),
        MIGRANTS.name: Grid.of({"net_migrants": years.net_migrants}, **cells),
        STEP_TOTALS.name: Grid.of(totals, year=starts, zone=own),
    }
