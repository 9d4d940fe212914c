"""Projections of one zoning side by side, as a table and as a figure."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.results.adopted.adoption import Adoption
from omphale_dag.results.adopted.projection import AdoptedProjection
from omphale_dag.results.exports.age_groups import AgeRange, group_name, group_sums
from omphale_dag.results.report import fan, plots
from omphale_dag.results.report.document import Chart, Charts, Heading, in_rows
from omphale_dag.results.report.labels import scenario_labels
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.pdf import write_image
from omphale_dag.results.report.projection import COUNTS, Place, Projection
from omphale_dag.results.report.scenarios import coinciding, gaps_chart, lines_or_band, population_chart
from omphale_dag.results.report.subject import Subject

INDICATORS = (
    "mean_age",
    "share_under_20",
    "share_65_and_over",
    "total_fertility",
    "life_expectancy_men",
    "life_expectancy_women",
    *COUNTS,
)
COLUMNS = ("zoning", "zone", "cycle", "scenario", "year", "population", "difference", "difference_percent", *INDICATORS)
OF_PERIOD = ("since", "growth_rate", "dwellings_to_build", "hectares")


def common_years(projections: Sequence[Projection], years: Sequence[int]) -> list[int]:
    """The years asked for, or else the last one that all the projections reach."""
    latest, shortest = max(projections, key=lambda p: p.start), min(projections, key=lambda p: p.horizon)
    if latest.start > shortest.horizon:
        problem = Message(
            "{job} ends in {horizon}, before {other} starts",
            job=shortest.job,
            horizon=shortest.horizon,
            other=latest.job,
        )
        raise InputError(Fault(problem, Message("Choose cycles and scenarios that share a year.")))
    for year in years:
        if not latest.start <= year <= shortest.horizon:
            advice = Message("They share the years {start} to {horizon}.", start=latest.start, horizon=shortest.horizon)
            raise InputError(
                Fault(Message("not all the chosen projections cover {year}", year=year), advice, value=str(year))
            )
    return list(years) or [shortest.horizon]


def _counts(one: Projection, place: Place, ages: Sequence[AgeRange]) -> dict[str, Floats]:
    """By year, the people of each age group, and the scenario's needs."""
    groups = {f"aged_{group_name(own)}": group_sums(one.pyramids(place), [own]).sum(axis=(1, 2)) for own in ages}
    return groups | {f"needs.{name}": counts for name, counts in one.needs(place).items()}


def _period(one: Projection, place: Place, since: int, year: int) -> dict[str, float]:
    if since >= year:
        return {}
    first, last = one.indicators(place)["population"][[since - one.start, year - one.start]]
    return {
        "since": since,
        "growth_rate": 100 * ((last / first) ** (1 / (year - since)) - 1) if first else np.nan,
        "dwellings_to_build": one.during("housing_needs", "total", place, since, year),
        "hectares": one.during("land", "hectares", place, since, year),
    }


def comparison_table(
    projections: Sequence[Projection], places: Sequence[Place], years: Sequence[int], ages: Sequence[AgeRange] = ()
) -> pd.DataFrame:
    """A row per place, year and projection. Differences are from the first projection.

    A row's period runs from the year before it in the table, or else from the latest of the base years.
    """
    base_year = max(one.base_year for one in projections)
    rows, more = [], dict[str, float]()
    for place, year in product(places, years):
        found = [{name: v[year - one.start] for name, v in one.indicators(place).items()} for one in projections]
        since = max((earlier for earlier in years if earlier < year), default=base_year)
        base = found[0]["population"]
        for one, values in zip(projections, found, strict=True):
            gap = values["population"] - base
            gaps = {"difference": gap, "difference_percent": 100 * gap / base if base else np.nan}
            keys = {"zoning": one.job.zoning, "zone": place, "cycle": one.start, "scenario": one.name, "year": year}
            counts = {name: v[year - one.start] for name, v in _counts(one, place, ages).items()}
            rows.append(keys | values | gaps | counts | _period(one, place, since, year))
            more |= counts
    return pd.DataFrame(rows, columns=[*COLUMNS, *more, *OF_PERIOD]).astype({"zone": "str", "since": "Int64"})


def _charts(subject: Subject, place: Place, year: int) -> list[Charts]:
    """Only the first has a legend, which serves them all."""
    say, projections = subject.say, subject.projections
    several = len({one.start for one in projections}) > 1
    labels = [subject.scenario(one) for one in projections]
    if several:
        labels = [say("compare.run", scenario=subject.scenario(one), cycle=one.start) for one in projections]

    def over_time(name: str) -> list[plots.Series]:
        return [plots.nth_series(n, "", one.years, one.indicators(place)[name]) for n, one in enumerate(projections)]

    def small(title: str, series: Sequence[plots.Series], **options: Any) -> Chart:
        lines, bands = lines_or_band(say, series)
        named = [replace(one, label=label) for one, label in zip(lines, labels, strict=False)]
        draw = partial(plots.lines, say=say, series=lines, bands=bands, **options)
        return Chart(title, " ".join(coinciding(say, named)), draw, 115)

    runs = [replace(one, label=label) for one, label in zip(over_time("population"), labels, strict=True)]
    ages = [
        plots.nth_series(n, "", AGES[:-1], one.pyramids(place)[year - one.start, :, :-1].sum(axis=0))
        for n, one in enumerate(projections)
    ]
    large = [population_chart(say, say("compare.population"), runs, height=170), *gaps_chart(say, runs, year)]
    large += fan.charts(subject, projections, place, year)
    others = [
        small(say("compare.by_age", year=year), ages, scale="zero"),
        small(say("compare.old"), over_time("share_65_and_over"), unit="%"),
        small(say("chart.total_fertility"), over_time("total_fertility")),
        small(say("chart.mean_age"), over_time("mean_age")),
    ]
    return [*in_rows(large, 1), *in_rows(others)]


class _WithAdopted(Subject):
    """As much of a subject as a figure needs, where there may be no scenario, zoning or store."""

    def __init__(self, projections: Sequence[Projection], adoption: Adoption, say: Language) -> None:
        self.projections, self.adoption, self.say = list(projections), adoption, say
        self.made_up = adoption.record["made_up"]
        living = [one.context.scenario for one in projections if not isinstance(one, AdoptedProjection)]
        self.scenario_labels = scenario_labels(say, living)

    def label(self, place: Place) -> str:
        return self.adoption.label(place, self.say.code)


def draw_comparison(projections: Sequence[Projection], place: Place, year: int, say: Language, path: Path) -> None:
    if adopted := [one.adoption for one in projections if isinstance(one, AdoptedProjection)]:
        subject: Subject = _WithAdopted(projections, adopted[0], say)
    else:
        subject = Subject(projections[0].session, [one.job for one in projections], say)
    title = say("compare.title", place=subject.label(place))
    footer = say("title.made_up_footer" if subject.made_up else "title.footer")
    write_image([Heading(title), *_charts(subject, place, year)], footer, path)
