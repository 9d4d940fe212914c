"""The input tables, compared with each other."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.reporting import EVENTS
from omphale_dag.assets.stages.results.plausibility import worst_cells
from omphale_dag.assets.stages.settings import cycle_files
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, TOP_AGE
from omphale_dag.model.quotients import contradictions
from omphale_dag.pipeline.stage import Setting, Tables, stage
from omphale_dag.store.grid import Grid
from omphale_dag.store.zones import zone_positions
from omphale_dag.study.schemas import YEAR, ZONE, Table, amount

FLOW_TOTALS = Table(
    "flow_totals",
    "The flows beside the census, without the children born during the step.",
    (ZONE,),
    (
        amount("census", "The population, less the arrivals from abroad", None),
        amount("ending", "The flows that end in the zone, with its stayers"),
        amount("starting", "Those that start there"),
    ),
)
YEARLY = {
    what: Table(f"yearly_{what}", f"The {what} of each year around the cycle.", (ZONE, YEAR), (amount(what, "People"),))
    for what in ("deaths", "births")
}
FlowStep = Annotated[int, Setting(lambda context: context.step if context.has_flows else 0, cycle_files)]


def flows_match_the_census(flow_totals: Grid | None) -> list[str]:
    """The flows that end in a zone, stayers included, are about its census less its arrivals from abroad."""
    if flow_totals is None:
        return []
    names, ending, census = flow_totals.zones, flow_totals["ending"], flow_totals["census"]
    swapped = contradictions.look_swapped(ending, flow_totals["starting"], census)
    odd = ending != census if swapped else contradictions.flows_off_census(ending, census)
    places = worst_cells(
        odd,
        ending - census,
        lambda z: Message(
            "{zone} ({found:,.0f} against {usual:,.0f})", zone=names[z], found=ending[z], usual=census[z]
        ),
    )
    advice = (
        Message("Those that start there fit better: are ORIGINE and DESTINATION swapped?")
        if swapped
        else Message("Are flux and pop_legale of the same year and communes, and are both whole?")
    )
    text = Message(
        "the flows that end in a zone differ from its census: {places}. {advice}", places=places, advice=advice
    )
    return [text] if places else []


def _vital(yearly: Grid | None, census: Grid, what: str, table: str) -> list[str]:
    if yearly is None:
        return []
    names, years, events = yearly.zones, yearly.axes["year"], yearly.array
    usual, mean, people = np.median(events, axis=1), events.mean(axis=1), census.array.sum(axis=(1, 2))
    found: list[str] = []
    if places := worst_cells(
        contradictions.odd_years(events),
        events - usual[:, None],
        lambda z, y: Message(
            "{zone} in {year} ({found:,.0f} against {usual:,.0f})",
            zone=names[z],
            year=years[y],
            found=events[z, y],
            usual=usual[z],
        ),
    ):
        found.append(
            Message(
                "a year's {events} are far from the median year's: {places}. Is each year whole in {table}?",
                events=EVENTS[what],
                places=places,
                table=table,
            )
        )
    odd = contradictions.odd_rates(events, people, what)
    if places := worst_cells(
        odd,
        people,
        lambda z: Message(
            "{zone} ({mean:,.0f} a year for {people:,.0f} people)", zone=names[z], mean=mean[z], people=people[z]
        ),
    ):
        found.append(
            Message(
                "the {events} do not suit the population: {places}. Check the unit and the codes of {table}.",
                events=EVENTS[what],
                places=places,
                table=table,
            )
        )
    return found


def deaths_are_consistent(yearly_deaths: Grid | None, census_population: Grid) -> list[str]:
    """Each year's deaths are near the other years', and suit the zone's population."""
    return _vital(yearly_deaths, census_population, "deaths", "deces")


def births_are_consistent(yearly_births: Grid | None, census_population: Grid) -> list[str]:
    """Each year's births are near the other years', and suit the zone's population."""
    return _vital(yearly_births, census_population, "births", "naissances")


def _refuse_swapped_sexes(deaths: pd.DataFrame, census: Grid) -> None:
    people = census.array.sum(axis=0)
    cell = (deaths["sex"].to_numpy(int) - 1) * len(AGES) + deaths["age"].to_numpy(int).clip(0, TOP_AGE)
    dead = np.bincount(cell, deaths["count"].to_numpy(), people.size).reshape(people.shape)
    if contradictions.sexes_look_swapped(dead.astype(float), people):
        problem = Message("in the table deces, women aged 20 to 74 die far more often than men: the sexes are swapped")
        raise InputError(Fault(problem, Message("SEXE is 1 for men, and 2 for women.")))


@stage(
    "aggregation",
    writes=[FLOW_TOTALS, *YEARLY.values()],
    doubts=[flows_match_the_census, deaths_are_consistent, births_are_consistent],
)
def input_totals(
    census_population: Grid,
    census_arrivals: Grid,
    membership: pd.DataFrame,
    zones: pd.DataFrame,
    step: FlowStep,
    commune_flows: pd.DataFrame | None = None,
    commune_deaths: pd.DataFrame | None = None,
    commune_births: pd.DataFrame | None = None,
) -> Tables:
    """Each zone's totals in the tables that should agree. Nothing is computed from them."""
    names, tables = census_population.zones, {}
    if commune_deaths is not None:
        _refuse_swapped_sexes(commune_deaths, census_population)
    if (flows := commune_flows) is not None:
        people = flows["count"].to_numpy() * (flows["age"].to_numpy() >= step)
        totals = {"census": (census_population.array - census_arrivals.array)[..., step:].sum(axis=(1, 2))}
        for name, end in (("ending", "destination"), ("starting", "origin")):
            totals[name] = np.bincount(zone_positions(flows[end], membership, zones), people, len(names))
        tables[FLOW_TOTALS.name] = Grid.of(totals, zone=names)
    for what, rows in (("deaths", commune_deaths), ("births", commune_births)):
        if rows is not None:
            year, years = pd.factorize(rows["year"].to_numpy(), sort=True)
            cell = zone_positions(rows["commune"], membership, zones) * len(years) + year
            events = np.bincount(cell, rows["count"].to_numpy(), len(names) * len(years)).reshape(len(names), -1)
            tables[YEARLY[what].name] = Grid.of({what: events.astype(float)}, zone=names, year=years.tolist())
    return tables
