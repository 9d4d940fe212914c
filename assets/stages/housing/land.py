"""The land that building takes."""

from dataclasses import replace
from typing import Annotated

import pandas as pd

from omphale_dag.assets.stages.constraints.search import Constraints
from omphale_dag.messages import Message
from omphale_dag.model.housing.land import Land
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.plan.land import land_files
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import YEAR, ZONE, Table, amount
from omphale_dag.study.territories import territory_sums

HECTARES = amount(
    "hectares",
    "For dwellings, business and facilities, or as observed",
    None,
    sheet=Message("Hectares of natural, farm and forest land taken during the year."),
)
LAND = Table(
    "land",
    "The natural, farm and forest land taken during each year. Empty where a zone's housing needs are.",
    (YEAR.meaning("The year during which it is taken"), ZONE),
    (replace(HECTARES, nullable=True, whole=False),),
    exported=True,
    by_territory=territory_sums,
)
TOLERANCE = 0.01  # hectares


def budgets_hold(land: Grid, constraints: Constraints) -> pd.DataFrame:
    """Over all its years, each budget on study zones is met by the final table."""
    rows = []
    for constraint in constraints:
        budget, zones = constraint.budget, list(constraint.zones)
        if budget is None or max(zones) >= len(land.zones):
            continue
        taken = budget.by_year(land.select(year=budget.projected).array[:, zones].sum(axis=1)).sum()
        if not constraint.shortfall(taken - budget.hectares) <= TOLERANCE:
            rows.append((constraint.number, constraint.place, budget.hectares, taken))
    return pd.DataFrame(rows, columns=["target", "place", "wanted", "found"])


@stage(
    "housing",
    writes=[LAND],
    formula="max(dwellings to build, 0) · (1 − infill) / density + business + facilities",
    per_scenario=True,
    when=lambda context: context.plan.land is not None,
    checks=[budgets_hold],
)
def land(
    housing_needs: Grid,
    land_plan: Annotated[Land, Setting(lambda context: context.plan.land, land_files)],
    constraints: Constraints,  # for the check
) -> Tables:
    """The hectares that the dwellings to build take, with those for business and facilities."""
    years, zones = housing_needs.axes["year"], housing_needs.zones
    hectares = land_plan.at(years, range(len(zones))).hectares(housing_needs["total"])
    return {LAND.name: Grid.of({"hectares": hectares}, year=years, zone=zones)}
