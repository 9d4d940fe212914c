"""Several projections of one place, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Chart
from omphale_dag.results.report.frames import legend_height
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.plots import Band, Series

MOST_LINES = 4  # more scenarios are drawn as a band around the first
COINCIDE = 0.015  # of a chart's height: lines that stay this close cannot be told apart


def lines_or_band(say: Language, series: Sequence[Series]) -> tuple[list[Series], list[Band]]:
    """The band covers the years that all the series have."""
    if len(series) <= MOST_LINES:
        return list(series), []
    shared = sorted(set.intersection(*(set(np.asarray(one.x).tolist()) for one in series)))
    values = np.array([np.asarray(one.y)[np.isin(one.x, shared)] for one in series])
    label = say("label.range", count=len(series)) if series[0].label else ""
    return [series[0]], [Band(label, shared, values.min(axis=0), values.max(axis=0))]


def coinciding(say: Language, series: Sequence[Series], others: Sequence[Series] = ()) -> list[str]:
    """A sentence for each group of lines that hide one another, on a chart that also has `others`."""
    height = np.ptp(np.concatenate([np.asarray(one.y) for one in (*series, *others)]))
    groups = {one.label: [one.label] for one in series}
    for first, second in combinations(series, 2):
        _, ours, theirs = np.intersect1d(first.x, second.x, return_indices=True)
        gap = np.abs(np.asarray(first.y)[ours] - np.asarray(second.y)[theirs]).max()
        if gap <= COINCIDE * height and first.label in groups and second.label in groups:
            groups[first.label] += groups.pop(second.label)
    return [say("note.coincide", names=say.listing(map(say.quoted, own))) for own in groups.values() if len(own) > 1]


def population_chart(
    say: Language,
    title: str,
    runs: Sequence[Series],
    others: Sequence[Series] = (),
    height: int = 125,
    interval: Band | None = None,
) -> Chart:
    """`runs` are the projections, the main one first. Those that reach the right edge end in their figure."""
    series, bands = lines_or_band(say, runs)
    figure: Callable[[float], str] = partial(say.about, digits=4)
    last = max(np.asarray(one.x)[-1] for one in (*series, *others))

    def end(x: object, y: object) -> str:
        return figure(np.asarray(y)[-1]) if np.asarray(x)[-1] == last else ""

    edges = [Series("", interval.x, y) for y in (interval.low, interval.high)] if interval else []
    note = " ".join([say("note.population"), *coinciding(say, series, [*others, *edges])])
    series = [replace(one, end=end(one.x, one.y)) for one in series]
    bands = [interval, *bands] if interval else bands
    bands[:1] = [replace(band, ends=(end(band.x, band.low), end(band.x, band.high))) for band in bands[:1]]
    labels = [*(one.label for one in (*series, *others)), *(band.label for band in bands)]
    draw = partial(plots.lines, say=say, series=[*series, *others], bands=bands)
    return Chart(
        title, note, draw, lambda width: height + legend_height(labels, width), plots.ends(say, series, figure)
    )


def gaps_chart(say: Language, runs: Sequence[Series], year: int) -> list[Chart]:
    """Where a band stands for the scenarios, a bar gives each one's gap to the first."""
    people = {one.label: float(np.interp(year, one.x, one.y)) for one in runs if np.asarray(one.x)[-1] >= year}  # type: ignore[arg-type]
    base = people.pop(runs[0].label)
    if len(runs) <= MOST_LINES or not people or not base:
        return []
    names = sorted(people, key=lambda name: -people[name])
    figures = [say.about(people[name] - base, signed=True) for name in names]
    title = say("chart.gaps", scenario=say.quoted(runs[0].label), year=year)
    return [plots.changes_chart(say, title, say("note.gaps"), [(n, people[n] / base - 1) for n in names], figures)]
