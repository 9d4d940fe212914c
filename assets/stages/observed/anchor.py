"""`anchor`: the factors on moves that make each zone's growth agree with its record."""

from dataclasses import replace

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import RebasedPopulation
from omphale_dag.assets.stages.observed.ages import GivenFitting
from omphale_dag.assets.stages.reporting import STAGE_ANOMALIES, anomaly_table, mismatches
from omphale_dag.assets.stages.rules.projected import MOVE_FACTORS
from omphale_dag.assets.stages.settings import Years
from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.anomalies import flag
from omphale_dag.model.arrays import ratio
from omphale_dag.model.observed import anchor as model
from omphale_dag.model.observed.ages import structure_weight
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.model.projection.move_factors import pulling
from omphale_dag.pipeline.stage import Tables, stage
from omphale_dag.plan.observed import Anchoring
from omphale_dag.store.grid import Grid
from omphale_dag.store.move_factors import factors_frame, frame_factors
from omphale_dag.store.zones import all_zones
from omphale_dag.study.keys import positions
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
        number("structure_weight", "That of its usual age structure, against its projected cohorts", 0, 1),
    ),
    exported=True,
)
FACTORS = replace(MOVE_FACTORS, name="anchor_factors")


def growth_lies_between_record_and_flows(anchor: pd.DataFrame) -> pd.DataFrame:
    """No zone is made to grow faster, or slower, than both its record and the flows say."""
    ends, growth = anchor[["from_record", "from_flows"]].to_numpy(), anchor["growth"].to_numpy()
    return mismatches(growth, growth.clip(ends.min(axis=1), ends.max(axis=1)), zone=anchor["zone"].tolist())


def _gaps(anchor: pd.DataFrame, anchoring: Anchoring, membership: pd.DataFrame, census_population: Grid) -> list[str]:
    """A zone with no census has no growth to anchor."""
    rows = anchoring.record.load()
    messages: list[str] = []
    peopled = np.array(census_population.zones)[census_population.array.any(axis=(1, 2))]
    anchor = anchor[anchor["zone"].isin(peopled)]
    membership = membership[membership["zone"].isin(peopled)]
    if len(alone := anchor["zone"][anchor["weight"] == 0]):
        messages.append(
            Message(
                "historique has no two censuses {years} years apart, so no anchor, for: {zones}.",
                years=COMPARABLE,
                zones=listed(alone),
            )
        )
    codes = pd.Index(membership["commune"].astype(str))
    counts = np.bincount(positions(rows["commune"], codes) + 1, minlength=len(codes) + 1)[1:]
    if len(lacking := codes[counts < rows["year"].nunique()]):
        messages.append(
            Message(
                "historique lacks some years for {communes}: `anchor` compares the communes that it has.",
                communes=listed(lacking),
            )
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
    fitting: GivenFitting,
    rebased_population: RebasedPopulation,
    zones: pd.DataFrame,
    timeline: Years,
    anchor_age_factors: pd.DataFrame | None = None,
) -> Tables:
    """Corrects migration, so that each zone's growth agrees with its record, and its ages with its pyramids."""
    assert fitting is not None
    names, own, census = all_zones(zones), fitting.free.study_zones, fitting.free.census
    start = census if rebased_population is None else np.concatenate([rebased_population.array[-1], census[own:]])
    by_age = frame_factors(anchor_age_factors, names, timeline)[0] or (fitting.by_age(),)
    record, first_year = fitting.places.record(fitting.anchoring.record, timeline.start), fitting.anchoring.first_year
    found = model.anchor(fitting.free, start, first_year, record, *by_age)

    steps = [(*by_age, pulling(model.TOTALS, pull)) for pull in found.pulls]
    places_of = (timeline.step_starts - first_year) // timeline.step
    by_step = [steps[min(place, len(steps) - 1)] if place >= 0 else () for place in places_of]
    columns = {
        "zone": zones["zone"],
        "year": np.int16(first_year),
        "record": np.nan_to_num(record.growth),
        "around": np.nan_to_num(record.around),
        "miss": record.miss,
        "from_record": np.nan_to_num(found.growth.from_record),
        "from_flows": found.growth.from_flows,
        "weight": found.growth.weight,
        "growth": found.growth.aim,
        "first_pull": found.pulls[0],
        "last_pull": found.pulls[-1],
        "ages_corrected": (by_age[0].inward != 1).sum(axis=(1, 2)).astype(np.int16),
        "structure_weight": structure_weight(census.sum(axis=(1, 2))),
    }
    message = "The zone has too few moves to follow its record: after ten years, it is this many people short."
    far = np.abs(ratio(found.missed, start.sum(axis=(1, 2)))) > NEAR_ENOUGH
    return {
        FACTORS.name: factors_frame(by_step, names, timeline),
        ANCHOR.name: pd.DataFrame(columns)[:own],
        **anomaly_table(flag("anchor_not_reached", message, far, found.missed, 0, zone=None), names),
    }
