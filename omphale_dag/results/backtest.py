"""How wrong a stored projection has been."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.model.arrays import Bools, Floats, Timeline
from omphale_dag.model.backtest import percent_errors, straight_line, summarise
from omphale_dag.model.rules import Rule
from omphale_dag.pipeline.catalogue import Rows
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.session import Session
from omphale_dag.results.observed import (
    Observed,
    census_rows,
    census_years,
    observed_in_census,
    observed_in_file,
    observed_in_rows,
)
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.study.files import SourceFile
from omphale_dag.study.provenance import provenance

PROJECTION, NO_CHANGE, STRAIGHT_LINE = "projection", "no_change", "straight_line"
AGE_GROUPS = (0, 15, 25, 45, 65, 80)
MOST_AGE_GROUPS = 12
SIZES = {
    0: "under 50,000",
    50_000: "50,000 to 200,000",
    200_000: "200,000 to 1,000,000",
    1_000_000: "1,000,000 and over",
}


@dataclass(frozen=True)
class Backtest:
    """Errors are in per cent of the observed figure.

    `zones` has a row per zone. `summary` has one per method (the projection or a rival) and group of
    zones or ages; `by` is "all", "size" or "age".
    """

    job: Job
    year: int
    zones: pd.DataFrame
    summary: pd.DataFrame
    trend: str  # where the straight line's slope comes from
    warnings: list[str]
    sources: dict[str, str]  # of the observed population

    def overall(self, method: str = PROJECTION) -> dict[str, float]:
        row = self.summary[(self.summary["method"] == method) & (self.summary["by"] == "all")].iloc[0]
        return {name: float(row[name]) for name in ("median_ape", "mean_ape", "mean_error")}


def later_cycles(context: Context) -> list[int]:
    """The cycles whose census a projection reaches."""
    known, horizon = Faults().attempt(census_years, context) or [], context.timeline.horizon
    return [year for year in context.study.cycles() if context.job.cycle < year <= horizon and year in known]


def earlier_census(context: Context) -> tuple[int, Rows] | None:
    """The last census before a projection's start, with its year."""
    earlier = [year for year in census_years(context) if year < context.job.cycle]
    return (earlier[-1], census_rows(context, earlier[-1])) if earlier else None


def backtest(session: Session, job: Job, year: int, file: Path | None = None) -> Backtest:
    """Compare with the study's census of `year`, or with that year in a file of observed populations."""
    timeline, table = session.context(job).timeline, partial(session.table, job)
    if not timeline.start < year <= timeline.horizon:
        advice = f"Give a year from {timeline.start + 1} to the horizon, {timeline.horizon}."
        raise InputError(Fault(f"the projection cannot be tested against {year}", advice, value=str(year)))
    observed = observed_in_file(session, job, year, file) if file else observed_in_census(session, job, year)
    before, trend = None, "the projection's own first step, uncalibrated, since the study has no earlier census"
    if earlier := earlier_census(session.context(job)):
        before = earlier[0], observed_in_rows(earlier[1], table("membership"), table("zones"))
        trend = f"the censuses of {earlier[0]} and {job.cycle}"
    grids = table("population"), table("population_uncalibrated"), table("census_population")
    filler = sorted(session.study.territories(job.zoning).filler)
    zones, summary = errors(*grids, timeline, before, year, observed, filler)
    warnings = hindsight(session, job, year) + _observation_warnings(observed)
    return Backtest(job, year, zones, summary, trend, warnings, {s.name: s.sha256 for s in observed.sources})


def errors(
    population: Grid,
    uncalibrated: Grid,
    census: Grid,
    timeline: Timeline,
    before: tuple[int, Observed] | None,
    year: int,
    observed: Observed,
    filler: Sequence[str] = (),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `zones` and `summary` of a backtest against what was `observed` in `year`. Only `zones` has `filler`."""
    start, projected = population.select(year=[timeline.start, year]).array.sum(axis=2)
    counted = census.select(zone=observed.zones).array.sum(axis=1)
    line = _straight_line(counted, uncalibrated, timeline, before, year)
    pyramids = {PROJECTION: projected, NO_CHANGE: counted, STRAIGHT_LINE: line}

    zones = pd.DataFrame(
        {"zone": observed.zones, "year": np.int16(year), "start": start.sum(axis=-1), "observed": observed.totals}
    )
    for method, pyramid in pyramids.items():
        zones[method] = _grouped(pyramid, [0])[:, 0]
        zones[f"{method}_error"] = percent_errors(zones[method].to_numpy(), observed.totals)
    return zones, _summary(zones, pyramids, observed, ~zones["zone"].isin(filler).to_numpy())


def _straight_line(
    start: Floats, uncalibrated: Grid, timeline: Timeline, before: tuple[int, Observed] | None, year: int
) -> Floats:
    """From the census before the start or, if there is none, at the pace of the projection's first step."""
    if before:
        then, by_age = before[0], before[1].by_age
        assert by_age is not None
        by_age = np.where(by_age.any(axis=-1, keepdims=True), by_age, start)  # a zone that it lacks has no slope
        return straight_line(by_age, start, timeline.start - then, year - timeline.start)
    first, second = uncalibrated.select(year=[timeline.start, timeline.start + timeline.step]).array.sum(axis=2)
    return straight_line(start - (second - first), start, timeline.step, year - timeline.start)


def _grouped(pyramid: Floats, first_ages: list[int]) -> Floats:
    """A line is held at 0 only once it is summed: doing so at each age would inflate a small zone."""
    return np.maximum(np.add.reduceat(pyramid, first_ages, axis=-1), 0)


def _first_ages(observed: Observed) -> list[int]:
    """Groups of ages that cut none of the source's."""
    own = observed.first_ages.tolist()
    return own if len(own) <= MOST_AGE_GROUPS else [age for age in AGE_GROUPS if age in own]


def _summary(zones: pd.DataFrame, pyramids: dict[str, Floats], observed: Observed, counted: Bools) -> pd.DataFrame:
    size = np.digitize(zones["start"][counted], list(SIZES)) - 1
    firsts = _first_ages(observed)
    ages = [*(f"{low} to {high - 1}" for low, high in pairwise(firsts)), f"{firsts[-1]} and over"]
    rows = []
    for method, pyramid in pyramids.items():
        errors = zones[f"{method}_error"].to_numpy()[counted]
        groups = [
            ("all", "all", errors),
            *(("size", list(SIZES.values())[i], errors[size == i]) for i in np.unique(size)),
        ]
        if observed.by_age is not None:
            grouped = percent_errors(_grouped(pyramid, firsts), _grouped(observed.by_age, firsts))[counted]
            groups += [("age", label, grouped[:, i]) for i, label in enumerate(ages)]
        rows += [{"method": method, "by": by, "group": label, **summarise(values)} for by, label, values in groups]
    return pd.DataFrame(rows)


def _estimated(sources: Iterable[SourceFile]) -> list[str]:
    return [source.name for source in sources if (found := provenance(source)) and found.estimated]


def _observation_warnings(observed: Observed) -> list[str]:
    absent = [zone for zone, total in zip(observed.zones, observed.totals, strict=True) if not total > 0]
    estimated = _estimated(observed.sources)
    return [
        *observed.warnings,
        *([f"Nobody is observed in {listed(absent)}: left out of the summary."] if absent else []),
        *([f"The observed population is partly estimated: {listed(estimated)}."] if estimated else []),
    ]


def _rule_hindsight(rule: Rule, context: Context, year: int) -> str | None:
    start, name = context.job.cycle, f"Rule {rule.place.number} of {rule.place.file}"
    if rule.component in ("headship", "activity") or (rule.years and rule.years[0] > year):
        return None
    if rule.component == "population":
        message = (
            f"The scenario is calibrated on {rule.given.name}. If its figures up to {year} were drawn up after "
            f"{start}, the errors are too small: only the share of each zone is tested."
        )
        return message if context.calibrated else None
    if rule.how.steers:
        return f"{name} is a target, so its zone's size was chosen, not projected."
    if rule.from_period and rule.from_period[1] > start:
        return f"{name} borrows migration up to {rule.from_period[1]}, which postdates the start."
    if rule.hypothesis and start < rule.hypothesis.first_year <= year:
        return f"{name} follows {rule.hypothesis.name}, which begins after the start and may postdate it."
    return None


def hindsight(session: Session, job: Job, year: int) -> list[str]:
    """What the projection knew that somebody at its start could not have known."""
    context, warnings = session.context(job), []
    if context.uses_flows:
        cycle = session.study.cycle(job.cycle)
        if later := " and ".join(str(other) for other in cycle.window if other > cycle.year):
            warnings.append(f"The deaths and births of {later} postdate the start, and enter its five-year means.")
        warnings += cycle.window_notes
    warnings += [warning for rule in context.rules() if (warning := _rule_hindsight(rule, context, year))]
    data = (session.study.folder.source(file) for file in session.job_sources(job) if file.startswith("data/"))
    if estimated := _estimated(data):
        warnings.append(f"Partly estimated, perhaps from sources that postdate the start: {listed(estimated)}.")
    return warnings
