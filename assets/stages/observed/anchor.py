"""`anchor`: the factors on moves that make each zone's growth agree with its record."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import (
    Elsewhere,
    RebasedPopulation,
    StartingEmigration,
    StartingFertility,
    StartingMortality,
    StartingRatios,
)
from omphale_dag.assets.stages.observed.record import Communes, GivenCommunes
from omphale_dag.assets.stages.quotients.aggregation import summed
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.rules.projected import MOVE_FACTORS
from omphale_dag.assets.stages.settings import Years
from omphale_dag.errors import listed
from omphale_dag.model.anomalies import flag
from omphale_dag.model.arrays import AGES, Floats, ratio
from omphale_dag.model.observed import anchor as model
from omphale_dag.model.observed.rebase import AgeGroups, fitted
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.model.projection.drivers import StepDrivers
from omphale_dag.model.projection.move_factors import pulling
from omphale_dag.model.quotients.emigration import Factors, Mover
from omphale_dag.model.quotients.shrinkage import sum_rows
from omphale_dag.model.rules.foreign import foreign_exchanges
from omphale_dag.pipeline.stage import Tables, gathered, stage, with_files
from omphale_dag.plan.observed import Anchoring, EarlierPyramid, age_groups
from omphale_dag.store.grid import Grid
from omphale_dag.store.move_factors import factors_frame
from omphale_dag.store.sparse import frame_flows
from omphale_dag.store.zones import all_zones, study_zones
from omphale_dag.study.schemas import ZONE, Column, Table, number

NEAR_ENOUGH = 0.005  # of a zone's people, once the aim has been followed
ANCHOR = Table(
    "anchor",
    "What `anchor` makes of each zone's record. Growths are those of its share of the whole, as fractions a year.",
    (ZONE,),
    (
        Column("year", "int16", "The first year in which it acts"),
        number("record", "The growth between the last two comparable censuses", None),
        number("around", "That of its département, or the mean of its départements", None),
        number("miss", "How far off the record was when it was last put to the test"),
        number("from_record", "The growth that the record foretells for the first year", None),
        number("from_flows", "That which the census's flows give", None),
        number("weight", "Of the record; 0 for a zone that has none", 0, 1),
        number("growth", "The weighted mean of the two, which the zone follows as it fades", None),
        number("first_pull", "The factor on its ratio of arrivals to departures, in the first step"),
        number("last_pull", "That which is held in the end"),
        Column("ages_corrected", "int16", "The five-year bands of ages whose moves are corrected too", 0),
    ),
    exported=True,
)
FACTORS = replace(MOVE_FACTORS, name="anchor_factors")
GivenAnchoring = Annotated[Anchoring, with_files(lambda context: context.plan.anchoring)]


@gathered
def repeated(
    census_population: Grid,
    mortality_quotients: StartingMortality,
    fertility_quotients: StartingFertility,
    birth_child_ratios: StartingRatios,
    emigration_quotients: StartingEmigration,
    census_arrivals: Grid,
    anchoring: GivenAnchoring,
    elsewhere: Elsewhere,
    zones: pd.DataFrame,
    timeline: Years,
) -> model.Repeated:
    census, step = census_population.array, timeline.step
    abroad = foreign_exchanges(anchoring.exchanges, census_arrivals.array, zones["overseas"].to_numpy(), timeline)
    immigrants, emigrants = (
        by_step[: (anchoring.first_year - timeline.start) // step + 1][-1].copy() for by_step in abroad
    )
    mortality, fertility = (np.repeat(grid.array[None], step, 0) for grid in (mortality_quotients, fertility_quotients))
    mover = Mover(frame_flows(emigration_quotients, all_zones(zones), "quotient"), elsewhere=elsewhere)
    drivers = StepDrivers(mortality, fertility, birth_child_ratios.array, mover, immigrants, emigrants, census[:0])
    return model.Repeated(census, drivers, len(study_zones(zones)))


def _pyramids(
    earlier: EarlierPyramid, census: Floats, places: Communes, membership: pd.DataFrame, zones: pd.DataFrame
) -> Floats:
    """Estimates go by groups of ages, which are split as the cycle's census is."""
    if earlier.by_commune:
        return summed(earlier.rows.load(), membership, zones, AGES)
    codes = membership["departement"].groupby(places.departement).first().tolist()
    groups = age_groups(earlier.rows, codes, np.arange(len(codes)))[earlier.year]
    zone = places.zone[np.unique(places.departement, return_index=True)[1]]
    by_zone = sum_rows(groups.people, zone, len(census))
    return fitted(census, by_zone.sum(axis=(1, 2)), np.arange(len(census)), AgeGroups(groups.first_ages, by_zone))


def growth_lies_between_record_and_flows(anchor: pd.DataFrame) -> pd.DataFrame:
    """No zone is made to grow faster, or slower, than both its record and the flows say."""
    ends, growth = anchor[["from_record", "from_flows"]].to_numpy(), anchor["growth"].to_numpy()
    return mismatches(growth, growth.clip(ends.min(axis=1), ends.max(axis=1)), zone=anchor["zone"].tolist())


def _gaps(anchor: pd.DataFrame, anchoring: Anchoring, membership: pd.DataFrame, census_population: Grid) -> list[str]:
    """A zone with no census has no growth to anchor."""
    rows, messages = anchoring.record.load(), []
    peopled = np.array(census_population.zones)[census_population.array.any(axis=(1, 2))]
    anchor = anchor[anchor["zone"].isin(peopled)]
    membership = membership[membership["zone"].isin(peopled)]
    if len(alone := anchor["zone"][anchor["weight"] == 0]):
        messages.append(f"historique has no two censuses {COMPARABLE} years apart, so no anchor, for: {listed(alone)}.")
    counts = rows["commune"].value_counts().rename(str).reindex(membership["commune"].astype(str), fill_value=0)
    if len(lacking := counts.index[counts < rows["year"].nunique()]):
        messages.append(
            f"historique lacks some years for {listed(lacking)}: `anchor` compares the communes that it has."
        )
    return messages


@stage(
    "observed",
    writes=[FACTORS, ANCHOR, STAGE_ANOMALIES],
    formula="growth = weight · record + (1 − weight) · flows, fading; qe(o,d) · √(pull(d) / pull(o)) gives it",
    per_scenario=True,
    when=lambda context: context.plan.anchoring is not None,
    checks=[growth_lies_between_record_and_flows],
    warns=_gaps,
)
def anchor(
    repeated: Annotated[model.Repeated, repeated],
    anchoring: GivenAnchoring,
    places: GivenCommunes,
    rebased_population: RebasedPopulation,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    timeline: Years,
) -> Tables:
    """Corrects migration, so that each zone's growth agrees with its record, and its ages with an earlier pyramid."""
    earlier, first_year = anchoring.earlier, anchoring.first_year
    names, own, census = all_zones(zones), repeated.study_zones, repeated.census
    start = census if rebased_population is None else np.concatenate([rebased_population.array[-1], census[own:]])
    by_age: list[Factors] = []
    if earlier:
        before = _pyramids(earlier, census, places, membership, zones)
        by_age.append(model.age_factors(repeated, before, (timeline.start - earlier.year) // timeline.step))
    record = places.record(anchoring.record, timeline.start)
    found = model.anchor(repeated, start, first_year, record, *by_age)

    steps = [(*by_age, pulling(model.TOTALS, pull)) for pull in found.pulls]
    places_of = (timeline.step_starts - first_year) // timeline.step
    by_step = [steps[min(place, len(steps) - 1)] if place >= 0 else () for place in places_of]
    columns = {
        "zone": zones["zone"],
        "year": np.int16(first_year),
        "record": np.nan_to_num(record.growth),
        "around": np.nan_to_num(record.around),
        "miss": record.miss,
        "from_record": np.nan_to_num(found.from_record),
        "from_flows": found.from_flows,
        "weight": found.weight,
        "growth": found.aim,
        "first_pull": found.pulls[0],
        "last_pull": found.pulls[-1],
        "ages_corrected": (by_age[0].inward != 1).sum(axis=(1, 2)).astype(np.int16) if by_age else np.int16(0),
    }
    message = "The zone has too few moves to follow its record: after ten years, it is this many people short."
    far = np.abs(ratio(found.missed, start.sum(axis=(1, 2)))) > NEAR_ENOUGH
    return {
        FACTORS.name: factors_frame(by_step, names, timeline),
        ANCHOR.name: pd.DataFrame(columns)[:own],
        **anomaly_table(flag("anchor_not_reached", message, far, found.missed, 0, zone=None), names),
    }
