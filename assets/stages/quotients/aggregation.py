"""Communes summed into zones. Reservoirs are summed too, so these tables cover the whole territory."""

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.quotients.inputs import CENSUS_MEANINGS, has_vital_window
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.settings import has_flows
from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, AGES_FROM_BIRTH, MOTHER_AGES, SEXES, Floats, Ints
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE, small_zones, sum_by_zone, yearly_mean
from omphale_dag.model.quotients.flows import sum_flows
from omphale_dag.pipeline.stage import Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import flows_frame, frame_flows
from omphale_dag.store.zones import all_zones, study_zones, zone_positions
from omphale_dag.study.schemas import (
    AGE,
    AGE_FROM_BIRTH,
    DESTINATION,
    MOTHER_AGE,
    ORIGIN,
    SEX,
    ZONE,
    Table,
    amount,
)

FEWEST_STAYERS = 0.5

CENSUS = [
    Table(f"census_{kind}", f"{text}, by zone.", (ZONE, SEX, AGE), (amount(kind, "People"),))
    for kind, text in CENSUS_MEANINGS.items()
]
ZONE_FLOWS = Table(
    "zone_flows",
    "People by previous and present zone. Stayers have the same zone twice.",
    (ORIGIN, DESTINATION, SEX, AGE.meaning("Age at the census")),
    (amount("flow", "People"),),
)
MEAN_DEATHS = Table("mean_deaths", "Deaths a year.", (ZONE, SEX, AGE_FROM_BIRTH), (amount("deaths", "Five-year mean"),))
MEAN_BIRTHS = Table(
    "mean_births",
    "Births a year.",
    (ZONE, SEX.meaning("The child's sex"), MOTHER_AGE),
    (amount("births", "Five-year mean"),),
)


def summed(rows: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame, ages: Ints) -> Floats:
    zone = zone_positions(rows["commune"], membership, zones)
    sex, age, count = (rows[name].to_numpy() for name in ("sex", "age", "count"))
    return sum_by_zone(zone, sex, age, count, len(zones), ages)


def nobody_is_lost(commune_population: pd.DataFrame, census_population: Grid) -> pd.DataFrame:
    """The zones hold as many people as the communes."""
    found, expected = np.array([census_population.array.sum()]), np.array([commune_population["count"].sum()])
    return mismatches(found, expected, total=["population"])


def _small_zone_warnings(census_population: Grid, zones: pd.DataFrame) -> list[str]:
    totals = census_population.array.sum(axis=(1, 2))
    small = [zone for zone, total in zip(study_zones(zones), totals, strict=False) if 0 < total < SMALLEST_ZONE]
    text = Message(
        "under {size:,} people, so projected from noisy quotients: {zones}.", size=SMALLEST_ZONE, zones=listed(small)
    )
    return [text] if small else []


def _stayer_warnings(zone_flows: pd.DataFrame, zones: pd.DataFrame) -> list[str]:
    flows = frame_flows(zone_flows, all_zones(zones), "flow")
    present, stayed = (
        part.origin_totals().sum(axis=(1, 2)) for part in (flows, flows.select(flows.origin == flows.destination))
    )
    odd = [zone for zone, few in zip(all_zones(zones), stayed < FEWEST_STAYERS * present, strict=True) if few]
    message = Message(
        "in flux, more than half of the people leave for: {zones}. Are the stayers there, as ORIGINE = DESTINATION?",
        zones=listed(odd),
    )
    return [message] if odd else []


@stage(
    "aggregation",
    writes=[*CENSUS, STAGE_ANOMALIES],
    formula="pop(z,s,a) = Σ over the zone's communes; ages above 99 are folded into 99",
    checks=[nobody_is_lost],
    warns=_small_zone_warnings,
)
def census_aggregation(
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    commune_population: pd.DataFrame,
    commune_arrivals: pd.DataFrame | None = None,
    commune_heads: pd.DataFrame | None = None,
    commune_labour: pd.DataFrame | None = None,
) -> Tables:
    """The census by zone: population, arrivals from abroad and, if it has them, heads and labour force."""
    given = {
        "population": commune_population,
        "arrivals": commune_arrivals,
        "heads": commune_heads,
        "labour": commune_labour,
    }
    sums = {kind: summed(rows, membership, zones, AGES) for kind, rows in given.items() if rows is not None}
    sums.setdefault("arrivals", np.zeros_like(sums["population"]))
    names = all_zones(zones)
    tables = {f"census_{kind}": Grid.of({kind: sums[kind]}, zone=names, sex=SEXES, age=AGES) for kind in sums}
    return {**tables, **anomaly_table(small_zones(sums["population"]), names)}


@stage(
    "aggregation",
    writes=[ZONE_FLOWS],
    formula="flow(o,d,s,a) = Σ over the communes of o and of d; a move inside a zone is a stay",
    when=has_flows,
    warns=_stayer_warnings,
)
def flow_aggregation(commune_flows: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame) -> Tables:
    """Census flows between zones."""
    origin, destination = (zone_positions(commune_flows[end], membership, zones) for end in ("origin", "destination"))
    sex, age, count = (commune_flows[name].to_numpy() for name in ("sex", "age", "count"))
    flows = sum_flows(origin, destination, sex, age, count, len(zones))
    return {ZONE_FLOWS.name: flows_frame(flows, all_zones(zones), "flow")}


@stage(
    "aggregation",
    writes=[MEAN_DEATHS],
    formula="deaths(z,s,a) = (Σ of the years R−2 … R+2) / 5",
    when=has_vital_window,
)
def mean_deaths(commune_deaths: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame) -> Tables:
    """Deaths a year by zone, averaged over the five years around the cycle."""
    deaths = yearly_mean(summed(commune_deaths, membership, zones, AGES_FROM_BIRTH))
    return {MEAN_DEATHS.name: Grid.of({"deaths": deaths}, zone=all_zones(zones), sex=SEXES, age=AGES_FROM_BIRTH)}


@stage(
    "aggregation",
    writes=[MEAN_BIRTHS],
    formula="births(z,s,m) = (Σ of the years R−2 … R+2) / 5; mothers are folded into ages 14 to 49",
    when=has_vital_window,
)
def mean_births(commune_births: pd.DataFrame, membership: pd.DataFrame, zones: pd.DataFrame) -> Tables:
    """Births a year by zone, averaged over the five years around the cycle."""
    births = yearly_mean(summed(commune_births, membership, zones, MOTHER_AGES))
    return {MEAN_BIRTHS.name: Grid.of({"births": births}, zone=all_zones(zones), sex=SEXES, age=MOTHER_AGES)}
