"""What the search found: what each target and programme takes, and who gives the people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.constraints.constraint import Constraint, Measure, Role
from omphale_dag.model.constraints.search import Search
from omphale_dag.model.engine import Projection
from omphale_dag.model.projection.arrivals import arriving
from omphale_dag.model.quotients.emigration import moves
from omphale_dag.model.quotients.flows import Flows
from omphale_dag.pipeline.context import Context
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import ORIGIN, STEP_YEAR, YEAR, ZONE, Column, Table, amount, number


def _has_yearly_targets(context: Context) -> bool:
    return any(not one.measure.is_size or one.after == "stay" for one in context.plan.steering.constraints)


TARGET = Column("target", "int16", "1 is the scenario's first target or programme", 1)
BOUND = Column("bound", "category", "equal, at_most or at_least")
TARGETS = Table(
    "targets",
    "What each target takes. Arrivals are from other zones, a year, over the steps in which the target acts.",
    (TARGET,),
    (
        ZONE.meaning("The zone or zones that the rule names"),
        YEAR.meaning("The target year"),
        Column("measure", "category", "population or households"),
        number("wanted", "The target"),
        number("reached", "With the factor"),
        number("without_targets", "With no target at all"),
        number("factor", "On the emigration quotients towards the zone"),
        number("observed_arrivals", "In the census"),
        number("arrivals_without_targets", "Projected with no target at all", None),
        number("extra_arrivals", "Needed on top of those", None),
        BOUND,
    ),
    exported=lambda context: context.plan.steering.has(Measure.POPULATION, Measure.HOUSEHOLDS),
)
YEARLY_TARGETS = Table(
    "yearly_targets",
    "What a programme or a growth rate asks of each step, and then what `after` does.",
    (TARGET, ZONE.meaning("The zone or zones that the rule names", name="place"), STEP_YEAR),
    (
        Column("measure", "category", "dwellings, hectares, growth_rate or household_growth_rate"),
        replace(number("wanted", "Empty where the last factor goes on", None), nullable=True),
        number("reached", "With the factor", None),
        replace(number("without_targets", "With no target or programme at all", None), nullable=True),
        number("factor", "On the ratio of the zone's arrivals to its departures"),
        BOUND,
    ),
    exported=_has_yearly_targets,
)
NEWCOMERS = Table(
    "newcomers",
    "What each zone and reservoir gains or loses through the targets and programmes.",
    (STEP_YEAR, ORIGIN.meaning("The zone, or a reservoir's département code")),
    (
        amount("net_moves", "Its arrivals less its departures during the step, less those without any target", None),
        replace(amount("population", "The same for its final population at the step's end", None), nullable=True),
    ),
    exported=lambda context: any(not constraint.inherited for constraint in context.plan.steering.constraints),
)


def _yearly_arrivals(constraint: Constraint, found: Projection, timeline: Timeline) -> float:
    """Over the steps in which a target acts, up to its year."""
    people = []
    for year, used, survivors in zip(
        timeline.step_starts, found.steps.drivers.by_step(), found.steps.survivors, strict=True
    ):
        if year in constraint.steps and year < max(constraint.wanted):
            quotients = used.emigration.applied()
            people.append(moves(quotients.select(arriving(constraint.zones, quotients)), survivors).values.sum())
    return float(np.mean(people)) / timeline.step


def target_table(search: Search, census: Flows, benchmark: Mapping[int, Any]) -> pd.DataFrame:
    """What an inherited target takes is known to the `benchmark` alone, which has a row for each."""
    timeline, rows = search.problem.given.timeline, []
    for constraint, factor in zip(search.constraints, search.factors, strict=True):
        if not (constraint.measure.is_size and search.is_inside(constraint)):
            continue
        ((year, wanted),) = constraint.wanted.items()
        if constraint.inherited:
            without = benchmark[constraint.number].without_targets
            usual = benchmark[constraint.number].arrivals_without_targets
        else:
            without = search.without.totals.reached(constraint, year)
            usual = _yearly_arrivals(constraint, search.without.found, timeline)
        counted = arriving(constraint.zones, census) & (census.age >= timeline.step)
        rows.append(
            {
                "target": constraint.number,
                "zone": constraint.place,
                "year": year,
                "measure": str(constraint.measure),
                "wanted": wanted,
                "reached": search.met.totals.reached(constraint, year),
                "without_targets": without,
                "factor": factor,
                "observed_arrivals": census.values[counted].sum() / timeline.step,
                "arrivals_without_targets": usual,
                "extra_arrivals": _yearly_arrivals(constraint, search.met.found, timeline) - usual,
                "bound": constraint.bound.name.lower(),
            }
        )
    return pd.DataFrame(rows, columns=list(TARGETS.types)).astype(TARGETS.types)


def yearly_table(search: Search, zones: Sequence[str]) -> pd.DataFrame:
    asked = [one for one in search.constraints if not one.measure.is_size and search.is_inside(one)]
    later = [one for agenda in search.agenda.values() for one in agenda if one.role in (Role.STAYS, Role.CONTINUES)]
    whole = {(one.number, one.zones) for one in search.constraints}

    def place(one: Constraint) -> str:
        """What stays may be only a part of the rule's."""
        return one.place if (one.number, one.zones) in whole else " + ".join(zones[zone] for zone in one.zones)

    rows = [
        {
            "target": constraint.number,
            "place": place(constraint),
            "year": year,
            "measure": str(constraint.measure),
            "wanted": wanted,
            "reached": search.met.totals.reached(constraint, year),
            "without_targets": np.nan if constraint.inherited else search.without.totals.reached(constraint, year),
            "factor": search.factor_in(constraint, year),
            "bound": constraint.bound.name.lower(),
        }
        for constraint in asked + later
        for year, wanted in constraint.wanted.items()
    ]
    table = pd.DataFrame(rows, columns=list(YEARLY_TARGETS.types))
    return table.sort_values(["target", "place", "year"], ignore_index=True).astype(YEARLY_TARGETS.types)


def newcomers(met: Projection, without: Projection, zones: Sequence[str], timeline: Timeline) -> Grid:
    def net(found: Projection) -> Floats:
        return (found.steps.arrivals - found.steps.departures).sum(axis=(2, 3))

    gained = net(met) - net(without)
    people = (met.population - without.population).sum(axis=(2, 3))
    ends = np.full(gained.shape, np.nan)
    ends[:, : people.shape[1]] = people[timeline.step :: timeline.step]
    return Grid.of({"net_moves": gained, "population": ends}, year=timeline.step_starts, origin=zones)


def newcomers_come_from_somewhere(newcomers: Grid) -> pd.DataFrame:
    """In each step, the moves that some zones gain are those that the others lose."""
    gained = np.maximum(newcomers["net_moves"], 0).sum(axis=1)
    lost = np.maximum(-newcomers["net_moves"], 0).sum(axis=1)
    return mismatches(gained, lost, np.maximum(gained, 1e6), year=newcomers.axes["year"])
