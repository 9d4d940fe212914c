"""Steadier quotients for small zones, if the scenario asks. They take the place of the cycle's."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.quotients.measured import BEARING, DYING, EMIGRATION, FERTILITY, MORTALITY, RATIOS
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.settings import Step, scenario_files
from omphale_dag.model.anomalies import cap_at_one, flag
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHERS, SEXES, WOMEN, Ints, blocks
from omphale_dag.model.quotients import mortality, shrinkage
from omphale_dag.model.quotients.aggregation import WINDOW
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import flows_frame, frame_flows
from omphale_dag.store.zones import all_zones, study_zones, zone_positions
from omphale_dag.study.keys import positions
from omphale_dag.study.schemas import AGE_FROM_BIRTH, MOTHER_AGE, SEX, ZONE, Column, Table

YEARS = 2 * WINDOW + 1  # the mean deaths and births stand for this many years of events
HOMES = Table(
    "zone_departements", "The département that holds most of each zone's people.", (ZONE,),
    (Column("departement", "category", "Its code"),),
)  # fmt: skip
PRIOR = "The département's profile at the zone's level"
MORTALITY_PRIOR = Table(
    "mortality_prior", f"{PRIOR}.", (ZONE, SEX, AGE_FROM_BIRTH), (DYING.meaning(PRIOR, maximum=None),)
)
FERTILITY_PRIOR = Table("fertility_prior", f"{PRIOR}.", (ZONE, MOTHER_AGE), (BEARING.meaning(PRIOR),))
SHRUNK_MORTALITY = replace(MORTALITY, name="shrunk_mortality", refines=MORTALITY.name, exported=False)
SHRUNK_FERTILITY = replace(FERTILITY, name="shrunk_fertility", refines=FERTILITY.name, exported=False)
SHRUNK_RATIOS = replace(RATIOS, name="shrunk_ratios", refines=RATIOS.name, exported=False)
SHRUNK_EMIGRATION = replace(EMIGRATION, name="shrunk_emigration", refines=EMIGRATION.name, exported=False)
FORMULA = "q = prior · (1 + v · observed) / (1 + v · expected), by 15, 5 then single ages, scaled to the observed total"


def shrinks(context: Context) -> bool:
    """A département is its own profile, so the benchmark is never shrunk."""
    return context.scenario.keys.shrink and not context.is_benchmark


ShrinkKey = Annotated[bool, Setting(shrinks, scenario_files)]


def _homes(zone_departements: pd.DataFrame) -> Ints:
    return pd.factorize(zone_departements["departement"].astype(str))[0]


@stage("small_zones", writes=[HOMES], per_scenario=True, when=shrinks)
def zone_departements(
    census_totals: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame, shrink: ShrinkKey
) -> Tables:
    """The département whose age profiles each zone is drawn towards."""
    by_commune = np.bincount(
        positions(census_totals["commune"], membership["commune"].tolist()),
        census_totals["count"],
        len(membership),
    )
    zone = zone_positions(membership["commune"], membership, zones)
    people = pd.DataFrame({"zone": zone, "departement": membership["departement"].astype(str), "people": by_commune})
    largest = (
        people.groupby(["zone", "departement"], as_index=False).sum().sort_values(["zone", "people"], kind="stable")
    )
    homes = largest.drop_duplicates("zone", keep="last")["departement"].to_numpy()
    return {HOMES.name: pd.DataFrame({"zone": zones["zone"], "departement": pd.Categorical(homes)})}


@stage(
    "small_zones",
    writes=[SHRUNK_MORTALITY, MORTALITY_PRIOR, STAGE_ANOMALIES],
    formula=FORMULA,
    per_scenario=True,
    when=shrinks,
)
def shrunk_mortality(
    mortality_quotients: Grid,
    mean_deaths: Grid,
    mean_births: Grid,
    census_population: Grid,
    zone_departements: pd.DataFrame,
    zones: pd.DataFrame,
) -> Tables:
    """Mortality drawn towards the département's age profile, with the zone's deaths kept."""
    exposed = mortality.mortality_quotients(mean_deaths.array, census_population.array, mean_births.array).exposed
    found = shrinkage.shrink_mortality(
        YEARS * mean_deaths.array, YEARS * exposed, _homes(zone_departements), len(study_zones(zones))
    )
    quotients, anomalies = cap_at_one(
        found.over(mortality_quotients.array), "mortality", zone=None, sex=SEXES, age=AGES_FROM_BIRTH
    )
    if (level := found.raised) is not None:
        message = "The zone has under half the deaths that its département's rates give, so it takes half those rates."
        anomalies += flag(
            "mortality_level_raised", message, ~np.isnan(level), level, shrinkage.LOWEST_MORTALITY, zone=None
        )
    return {
        SHRUNK_MORTALITY.name: Grid(mortality_quotients.axes, {"quotient": quotients}),
        MORTALITY_PRIOR.name: Grid(mortality_quotients.axes, {"quotient": found.prior}),
        **anomaly_table(anomalies, all_zones(zones)),
    }


def births_are_kept(shrunk_fertility: Grid, mean_births: Grid, census_population: Grid) -> pd.DataFrame:
    """The shrunk quotients give each study zone its observed births, if it has women of an age to bear them."""
    given = (shrunk_fertility.array * census_population.array[:, WOMEN, MOTHERS]).sum(axis=-1)
    return mismatches(given, mean_births.array.sum(axis=(1, 2)) * (given > 0), zone=mean_births.zones)


@stage(
    "small_zones", writes=[SHRUNK_FERTILITY, FERTILITY_PRIOR, SHRUNK_RATIOS], formula=FORMULA, per_scenario=True,
    when=shrinks, checks=[births_are_kept],
)  # fmt: skip
def shrunk_fertility(
    fertility_quotients: Grid,
    birth_child_ratios: Grid,
    mean_births: Grid,
    census_population: Grid,
    zone_departements: pd.DataFrame,
    zones: pd.DataFrame,
    step: Step,
) -> Tables:
    """Fertility and birth-child ratios drawn towards the département's, with the zone's births kept."""
    births, people = mean_births.array.sum(axis=1), census_population.array
    places = _homes(zone_departements), len(study_zones(zones))
    found = shrinkage.shrink(YEARS * births, YEARS * people[:, WOMEN, MOTHERS], *places)
    ratios = shrinkage.shrink_ratios(people[..., :step].sum(axis=1), births.sum(axis=1, keepdims=True), *places)
    axes = fertility_quotients.axes
    return {
        SHRUNK_FERTILITY.name: Grid(axes, {"quotient": found.over(fertility_quotients.array)}),
        FERTILITY_PRIOR.name: Grid(axes, {"quotient": found.prior}),
        SHRUNK_RATIOS.name: Grid(birth_child_ratios.axes, {"ratio": ratios.over(birth_child_ratios.array)}),
    }


@stage("small_zones", writes=[SHRUNK_EMIGRATION, STAGE_ANOMALIES], formula=FORMULA, per_scenario=True, when=shrinks)
def shrunk_emigration(
    emigration_quotients: pd.DataFrame,
    zone_flows: pd.DataFrame,
    zone_departements: pd.DataFrame,
    zones: pd.DataFrame,
    step: Step,
) -> Tables:
    """Each flow spread over the ages at which the département's people move, with its total kept."""
    names = all_zones(zones)
    flows, raw = frame_flows(zone_flows, names, "flow"), frame_flows(emigration_quotients, names, "quotient")
    shrunk, left = shrinkage.shrink_emigration(flows, raw, step, _homes(zone_departements))
    leaving = shrunk.origin_totals()
    message = "The shrunk emigration quotients summed above 1, and were scaled down to 1."
    anomalies = flag("emigration_above_one", message, leaving > 1 + 1e-9, leaving, 1, zone=None, sex=SEXES, age=AGES)
    message = f"Only {shrinkage.MOST_FLOWS:,} flows can be shrunk, so this share of the zone's leavers is as observed."
    anomalies += flag("flows_not_shrunk", message, left > 0, left, left, zone=None)
    for rows in blocks(len(shrunk.keys)):
        shrunk.values[rows] /= np.maximum(leaving.ravel()[shrunk.select(rows).origin_cell], 1)
    return {SHRUNK_EMIGRATION.name: flows_frame(shrunk, names, "quotient"), **anomaly_table(anomalies, names)}
