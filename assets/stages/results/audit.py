"""Each quotient beside the counts that it rests on, and beside those of wider areas."""

import pandas as pd

from omphale_dag.assets.stages.engine import StartingEmigration, StartingFertility, StartingMortality
from omphale_dag.assets.stages.quotients.shrinkage import zone_departements
from omphale_dag.assets.stages.settings import FLOWS, Step
from omphale_dag.model.arrays import Floats, Ints, ratio
from omphale_dag.model.quotients.sampling import Counts
from omphale_dag.model.quotients.shrinkage import sum_rows
from omphale_dag.pipeline.stage import Tables, stage
from omphale_dag.results.audit.counts import counted
from omphale_dag.store.grid import Grid
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.schemas import AGE_FROM_BIRTH, SEX, ZONE, Column, Table, number

AUDIT = Table(
    "quotient_audit",
    "The quotients that the scenario starts from, with their counts and their sampling intervals.",
    (
        Column("family", "category", "mortality, fertility, emigration, headship or activity"),
        ZONE,
        SEX,
        AGE_FROM_BIRTH.meaning("As in the family's own table"),
    ),
    (
        number("events", "Deaths or births in five years; movers, heads or labour force in the census"),
        number("exposure", "The people exposed; five times as many for deaths and births"),
        number("raw", "events / exposure"),
        number("used", "After smoothing, caps and shrinkage, and before any rule"),
        Column("low", "float64", "The 95 % sampling interval of raw; empty with no exposure", 0, nullable=True),
        Column("high", "float64", "Its upper end", 0, nullable=True),
        number("departement", "raw, over the zones that have most of their people in the same département"),
        number("france", "raw, over all zones and reservoirs"),
        Column("tiny", "bool", "It rests on fewer than five events, or five census answers"),
    ),
    exported=True,
    large=True,
)


def _rows(counts: Counts, used: Floats, homes: Ints, names: list[str]) -> pd.DataFrame:
    own = counts.at(slice(len(names)))
    low, high = own.interval()
    around = ratio(*(sum_rows(terms, homes, int(homes.max()) + 1) for terms in (counts.events, counts.exposure)))
    columns = {
        "events": own.events,
        "exposure": own.exposure,
        "raw": own.raw,
        "used": used[: len(names)].reshape(own.events.shape),
        "low": low,
        "high": high,
        "departement": around[homes[: len(names)]],
        "france": counts.summed(axis=0).raw[None].repeat(len(names), axis=0),
    }
    return Grid.of(columns, zone=names, sex=counts.sexes, age=counts.ages).to_frame().assign(tiny=own.tiny.ravel())


@stage("results", writes=[AUDIT], formula="raw = events / exposure", per_scenario=True, model=FLOWS, on_demand=True)
def quotient_audit(
    mortality_quotients: StartingMortality,
    fertility_quotients: StartingFertility,
    emigration_quotients: StartingEmigration,
    mean_deaths: Grid,
    mean_births: Grid,
    census_population: Grid,
    zone_flows: pd.DataFrame,
    census_totals: pd.DataFrame,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    step: Step,
    census_heads: Grid | None = None,
    census_labour: Grid | None = None,
    headship_rates: Grid | None = None,
    activity_rates: Grid | None = None,
) -> Tables:
    """What each quotient rests on, and how it compares with the département's and France's."""
    tables = {
        "zones": zones,
        "mean_deaths": mean_deaths,
        "mean_births": mean_births,
        "zone_flows": zone_flows,
        "census_population": census_population,
        "census_heads": census_heads,
        "census_labour": census_labour,
    }
    used = {
        "mortality": mortality_quotients.array,
        "fertility": fertility_quotients.array,
        "emigration": frame_flows(emigration_quotients, all_zones(zones), "quotient").origin_totals()[..., :-step],
    }
    used |= {name: grid.array for name, grid in (("headship", headship_rates), ("activity", activity_rates)) if grid}
    (found,) = zone_departements.function(
        census_totals=census_totals, membership=membership, zones=zones, shrink=False
    ).values()
    homes = pd.factorize(found["departement"])[0]
    rows = pd.concat(
        _rows(counted(family, tables.get, step), values, homes, study_zones(zones)).assign(family=family)
        for family, values in used.items()
    )
    return {AUDIT.name: rows[list(AUDIT.types)].astype(AUDIT.types).reset_index(drop=True)}
