"""Projections of one zoning side by side, as a table and as a figure."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.arrays import AGES
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import WIDTH, Chart, Charts, Heading, in_rows
from omphale_dag.results.report.frames import legend_shape
from omphale_dag.results.report.image import write_image
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import COUNTS, Place, Projection
from omphale_dag.results.report.subject import Subject, is_made_up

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


def common_years(projections: Sequence[Projection], years: Sequence[int]) -> list[int]:
    """The years asked for, or else the last one that all the projections reach."""
    latest, shortest = max(projections, key=lambda p: p.start), min(projections, key=lambda p: p.horizon)
    if latest.start > shortest.horizon:
        problem = f"{shortest.job} ends in {shortest.horizon}, before {latest.job} starts"
        raise InputError(Fault(problem, "Choose cycles and scenarios that share a year."))
    for year in years:
        if not latest.start <= year <= shortest.horizon:
            advice = f"They share the years {latest.start} to {shortest.horizon}."
            raise InputError(Fault(f"not all the chosen projections cover {year}", advice, value=str(year)))
    return list(years) or [shortest.horizon]


def comparison_table(projections: Sequence[Projection], places: Sequence[Place], years: Sequence[int]) -> pd.DataFrame:
    """A row per place, year and projection. Differences are from the first projection."""
    rows = []
    for place, year in product(places, years):
        found = [{name: v[year - one.start] for name, v in one.indicators(place).items()} for one in projections]
        base = found[0]["population"]
        for one, values in zip(projections, found, strict=True):
            gap = values["population"] - base
            gaps = {"difference": gap, "difference_percent": 100 * gap / base if base else np.nan}
            keys = {"zoning": one.job.zoning, "zone": place, "cycle": one.start, "scenario": one.name, "year": year}
            rows.append(keys | values | gaps)
    return pd.DataFrame(rows, columns=COLUMNS).astype({"zone": "str"})


def _charts(projections: Sequence[Projection], place: Place, year: int, say: Language) -> list[Chart]:
    """Only the first has a legend, which serves them all."""
    cycles = {one.start for one in projections}
    names = [say("compare.run", scenario=p.name, cycle=p.start) if len(cycles) > 1 else p.name for p in projections]

    def over_time(title: str, name: str, labels: Sequence[str] = (), unit: str = "") -> Chart:
        series = [
            plots.nth_series(n, labels[n] if labels else "", one.years, one.indicators(place)[name])
            for n, one in enumerate(projections)
        ]
        height = 170 + legend_shape([label[: plots.LONGEST_LABEL] for label in labels], WIDTH)[1] if labels else 115
        return Chart(say(title), "", partial(plots.lines, say=say, series=series, unit=unit), height)

    ages = [
        plots.nth_series(n, "", AGES[:-1], p.pyramids(place)[year - p.start, :, :-1].sum(axis=0))
        for n, p in enumerate(projections)
    ]
    by_age = partial(plots.lines, say=say, series=ages, scale="zero")
    return [
        over_time("compare.population", "population", names),
        Chart(say("compare.by_age", year=year), "", by_age, 115),
        over_time("compare.old", "share_65_and_over", unit="%"),
        over_time("chart.total_fertility", "total_fertility"),
        over_time("chart.mean_age", "mean_age"),
    ]


def draw_comparison(projections: Sequence[Projection], place: Place, year: int, say: Language, path: Path) -> None:
    first, *others = _charts(projections, place, year, say)
    name = Subject(projections[0].session, [one.job for one in projections], say).label(place)
    title = say("compare.title", place=name, zoning=say.quoted(projections[0].job.zoning))
    footer = say("title.made_up_footer" if is_made_up(projections) else "title.footer")
    write_image([Heading(title), Charts([first]), *in_rows(others)], footer, path)
