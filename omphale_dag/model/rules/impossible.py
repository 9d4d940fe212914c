"""Rules whose effect can only be seen to be impossible once the population is projected."""

from collections.abc import Sequence

import numpy as np

from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, Ints, Timeline
from omphale_dag.model.projection.steps import stayers
from omphale_dag.model.quotients.aggregation import SMALLEST_ZONE
from omphale_dag.model.rules.rule import Rule, RuleError

MOST_MISSING = 0.01  # of a zone's emigrants in a step. Under it, a cohort or two have run out, which is an anomaly


def _has(zones: tuple[int, ...] | None, zone: int) -> bool:
    return zones is None or zone in zones


def refuse_exodus(rules: Sequence[Rule], population: Floats, emigrants: Floats, timeline: Timeline) -> None:
    """A lowered balance with abroad must find the people that it sends away. Small zones lack some by chance."""
    lowering = [r for r in rules if r.component == "foreign_balance" and (r.total is not None or r.gain < 0)]
    large = population[0].sum(axis=(1, 2)) >= SMALLEST_ZONE
    for year, people, leaving in zip(
        timeline.step_starts.tolist() if lowering else (), population, emigrants, strict=False
    ):
        missing = -np.minimum(stayers(people, leaving, timeline.step), 0).sum(axis=(1, 2))
        for zone in np.flatnonzero(large & (missing > MOST_MISSING * leaving.sum(axis=(1, 2)))).tolist():
            for rule in reversed(lowering):
                first, last = rule.years or (year, year)
                if _has(rule.zones, zone) and first - timeline.step < year and (year <= last or rule.stays):
                    problem = Message(
                        "the step from {year} sends abroad {missing:,.0f} more people than there are at "
                        "their ages, so births and deaths would be negative",
                        year=year,
                        missing=missing[zone],
                    )
                    advice = Message(
                        "Ask for a smaller loss: the figure is for one year, and for the study's territory alone."
                    )
                    raise RuleError(rule, problem, advice, zone)


def refuse_filling(rules: Sequence[Rule], population: Floats, years: Ints) -> None:
    """A zone where the census has nobody has no quotients, so no rule may send people there."""
    totals = population.sum(axis=(2, 3))
    for zone in np.flatnonzero((totals[0] == 0) & (totals.max(axis=0) >= 1)).tolist():
        for rule in reversed(rules):
            between_zones = rule.component == "internal_migration"
            creates = rule.hypothesis or rule.shift > 0
            aimed = _has(rule.destinations if between_zones else rule.zones, zone)
            if creates and aimed and (between_zones or (rule.component == "immigrants" and not rule.how.area)):
                problem = Message(
                    "it fills a zone that is empty in the census, with {people:,.0f} people by {year}, who "
                    "would have no births, deaths, moves or households of their own",
                    people=totals[-1, zone],
                    year=years[-1],
                )
                advice = Message("Join that zone to an inhabited one, or leave it out of the rule.")
                raise RuleError(rule, problem, advice, zone)
