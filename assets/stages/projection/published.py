"""`calibrate_published`: the pyramids that make the départements those of a published projection."""

from typing import Annotated

import numpy as np
import pandas as pd

from omphale_dag.assets.stages.engine import ReferencePopulation
from omphale_dag.assets.stages.reporting import mismatches
from omphale_dag.assets.stages.settings import LastCounted, Years
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Timeline
from omphale_dag.model.projection.published import fit_published
from omphale_dag.pipeline.stage import Tables, stage, with_files
from omphale_dag.plan.frame import Edition
from omphale_dag.store.grid import Grid
from omphale_dag.study.schemas import AGE, SEX, YEAR, ZONE, Table, amount

DOUBTFUL_GAP, WRONG_FACTOR = 0.05, 2  # between the projection and the edition, in the first year that both have

PYRAMIDS = Table(
    "published_pyramids",
    "What each département of the edition is fitted to. A variant has those of its central scenario.",
    (YEAR, ZONE, SEX, AGE),
    (amount("population", "People on 1 January"),),
)


def totals_are_those_published(
    published_pyramids: Grid, edition: Edition, timeline: Timeline, last_counted: int
) -> pd.DataFrame:
    """Unless `rebase` sets its level, a département has the published total in each year that has one."""
    if last_counted > timeline.start:
        return pd.DataFrame()
    axes = {name: published_pyramids.axes[name] for name in ("year", "zone")}
    found = published_pyramids.array.sum(axis=(2, 3))
    table = edition.own(edition.totals).pivot(index="year", columns="departement", values="population")
    wanted = table.reindex(index=axes["year"], columns=axes["zone"]).to_numpy(dtype=float)
    return mismatches(found, np.where(np.isnan(wanted), found, wanted), None, **axes)


def _first_ratios(edition: Edition, population: Grid, timeline: Timeline) -> dict[str, float]:
    """The edition's first total over the projection's, for each inhabited département that both have."""
    sizes = dict(zip(population.zones, population.array.sum(axis=(2, 3)).T, strict=True))
    firsts = {c: min(p.totals.items()) for c, p in edition.by_departement(timeline.start, timeline.last).items()}
    return {
        code: total / sizes[code][year - timeline.start]
        for code, (year, total) in firsts.items()
        if code in sizes and sizes[code].all()
    }


def _far_from_it(edition: Edition, population_uncalibrated: Grid, timeline: Timeline) -> list[str]:
    ratios = _first_ratios(edition, population_uncalibrated, timeline)
    far = [
        Message("{code} ({gap:+.0%})", code=code, gap=ratio - 1)
        for code, ratio in ratios.items()
        if abs(ratio - 1) > DOUBTFUL_GAP
    ]
    if not far:
        return []
    return [
        Message(
            "In its first year, {edition} is far from the projection of {codes}.",
            edition=edition.name,
            codes=listed(far),
        )
    ]


@stage(
    "projection",
    writes=[PYRAMIDS],
    formula="uncalibrated · published share of the age group / its own, scaled to the published total",
    per_scenario=True,
    when=lambda context: context.plan.frame.fits_edition,
    checks=[totals_are_those_published],
    warns=_far_from_it,
)
def published_fit(
    edition: Annotated[Edition, with_files(lambda context: context.plan.frame.edition)],
    population_uncalibrated: Grid,
    reference_population: ReferencePopulation,
    last_counted: LastCounted,
    timeline: Years,
) -> Tables:
    """Each département's own pyramids, with the totals and the age structure of a published projection."""
    central = reference_population or population_uncalibrated  # a reference runs to the edition's end
    years = np.array(central.axes["year"])
    ratios = _first_ratios(edition, central, timeline)
    published = edition.by_departement(years[0], years[-1])
    if wrong := [code for code, ratio in ratios.items() if not 1 / WRONG_FACTOR < ratio < WRONG_FACTOR]:
        problem = Message(
            "in its first year, {edition} is over twice or under half the population of {codes}",
            edition=edition.name,
            codes=listed(wrong),
        )
        advice = Message("Give people, not thousands, and only for départements that the study has whole.")
        raise InputError(Fault(problem, advice, listed(edition.totals.files), value=listed(wrong)))
    own = central.select(zone=[code for code in central.zones if code in ratios])
    settled = last_counted if last_counted > timeline.start else None
    people = np.empty_like(own.array)
    for position, code in enumerate(own.zones):
        people[:, position] = fit_published(own.array[:, position], years, published[code], settled)
    return {PYRAMIDS.name: Grid(own.axes, {"population": people}).select(year=timeline.years.tolist())}
