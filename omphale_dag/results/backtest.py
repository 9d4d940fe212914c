"""How wrong a stored projection has been."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Floats, ratio
from omphale_dag.model.observed.rebase import RECENT_YEARS, AgeGroups, with_groups
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.model.results.backtest import (
    cohort_ratios,
    damped_trend,
    percent_errors,
    scaled,
    straight_line,
    summarise,
)
from omphale_dag.model.rules.rule import Rule
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.session import Session
from omphale_dag.results.intervals import coverage, zone_bands
from omphale_dag.results.observed import (
    Observed,
    Places,
    YearRows,
    census_years,
    observed_in_file,
    observed_in_rows,
    observed_in_study,
    observed_years,
    places_of,
    year_rows,
    years_by_table,
)
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.files import SourceFile
from omphale_dag.study.provenance import provenance
from omphale_dag.study.territories import Territories, territory_sums

PROJECTION, NO_CHANGE, STRAIGHT_LINE = "projection", "no_change", "straight_line"
DAMPED_TREND = "damped_trend"
TESTED_AGAINST = (
    layouts.CENSUS,
    layouts.HISTORY,
    layouts.ESTIMATES,
    layouts.COMMUNE_AGES,
    layouts.BIRTHS,
    layouts.HOUSING,
)
TRENDS = (STRAIGHT_LINE, DAMPED_TREND)
RIVALS = (NO_CHANGE, *TRENDS)
CONSTANT_SHARE, COHORT_RATIOS = "constant_share", "cohort_ratios"  # for ages, and the first for other measures too
NO_TREND = Message("nowhere, since the study has no earlier census")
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

    `zones` has a row per zone, and `territories` per territory.
    `summary` has one per method (the projection or a rival) and group of
    zones or ages; `by` is "all", "size", "age", "births" or "households". A rival that the study cannot give has NaN.
    """

    job: Job
    year: int
    zones: pd.DataFrame
    territories: pd.DataFrame
    summary: pd.DataFrame
    trend: str  # where the slope of the straight line and of the damped trend comes from
    warnings: list[str]
    sources: dict[str, str]  # of the observed population

    @property
    def rivals(self) -> list[str]:
        """Those that the study can give."""
        return [rival for rival in RIVALS if self.zones[rival].notna().any()]

    @property
    def places(self) -> pd.DataFrame:
        """The territories, then the zones, all named in `zone`."""
        return pd.concat([self.territories.rename(columns={"territory": "zone"}), self.zones], ignore_index=True)

    def overall(self, method: str = PROJECTION) -> dict[str, float]:
        row = self.summary[(self.summary["method"] == method) & (self.summary["by"] == "all")].iloc[0]
        return {name: float(row[name]) for name in ("median_ape", "mean_ape", "mean_error")}


def _reached(context: Context, years: Iterable[int]) -> list[int]:
    """Those that are projected: `rebase` takes the earlier ones as they were observed."""
    first = Faults().attempt(lambda: context.calendar.last_counted) or context.job.cycle
    return [year for year in years if first < year <= context.timeline.horizon]


def tested_years(context: Context) -> list[int]:
    """The observed years that a projection reaches."""
    censuses, *others = Faults().attempt(years_by_table, context) or [[]]
    cycles = (year for year in censuses if year in context.study.cycles())
    return _reached(context, sorted({*cycles, *(year for years in others for year in years)}))


def shown_years(context: Context) -> list[int]:
    """Of those, the ones worth showing: each cycle, and the last year of historique and of estimations."""
    tested, tables = tested_years(context), Faults().attempt(years_by_table, context) or []
    lasts = [max(set(years) & set(tested), default=None) for years in tables[1:]]
    return [year for year in tested if year in lasts or year in context.study.cycles()]


@dataclass(frozen=True)
class Past:
    """What the rivals know: the year that they start from, and an earlier one if the study has any."""

    start: int
    before: YearRows | None

    @property
    def trend(self) -> str:
        if not self.before:
            return NO_TREND
        return Message("the censuses of {first} and {last}", first=self.before.year, last=self.start)


def past_of(context: Context, year: int) -> Past:
    """To be tested on `year`. With `rebase`, the rivals know as much as the projection."""
    counted = context.calendar.last_counted
    start = counted if counted < year else context.job.cycle
    earlier = [other for other in census_years(context) if other < start == context.job.cycle]
    earlier = earlier or [other for other in observed_years(context) if other <= start - COMPARABLE]
    return Past(start, year_rows(context, earlier[-1]) if earlier else None)


def backtest(session: Session, job: Job, year: int, file: Path | None = None) -> Backtest:
    """Compare with what the study holds for `year`, or with that year in a file of observed populations."""
    context, table = session.context(job), partial(session.table, job)
    if not job.cycle < year <= context.timeline.horizon:
        advice = Message(
            "Give a year from {cycle} to the horizon, {horizon}.", cycle=job.cycle + 1, horizon=context.timeline.horizon
        )
        problem = Message("the projection cannot be tested against {year}", year=year)
        raise InputError(Fault(problem, advice, value=str(year)))
    places, past = places_of(session, job), past_of(context, year)
    observed = observed_in_file(session, job, year, file) if file else observed_in_study(session, job, year, places)
    filler = sorted(session.study.territories(job.zoning).filler)
    zones, summary = errors(table("population"), table("census_population"), places, past, year, observed, filler)
    if bands := zone_bands(session, job, year):
        zones = zones.assign(**bands)
        summary = _with_coverage(summary, zones[~zones["zone"].isin(filler)])
    summary = pd.concat([summary, _other_measures(session, job, past.start, zones, places)], ignore_index=True)
    warnings = hindsight(session, job, year) + _observation_warnings(observed)
    territories = territory_errors(zones, session.study.territories(job.zoning))
    sources = {source.name: source.sha256 for source in observed.sources}
    return Backtest(job, year, zones, territories, summary, past.trend, warnings, sources)


def errors(
    population: Grid,
    census: Grid,
    places: Places,
    past: Past,
    year: int,
    observed: Observed,
    filler: Sequence[str] = (),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `zones` and `summary` of a backtest against what was `observed` in `year`. Only `zones` has `filler`."""
    cycle = population.axes["year"][0]
    start, rebased, projected = (population.select(year=[y]).array[0].sum(axis=1) for y in (cycle, past.start, year))
    counted = census.select(zone=observed.zones).array.sum(axis=1) if past.start == cycle else rebased
    pyramids = {PROJECTION: projected, NO_CHANGE: counted}
    totals = {method: pyramid.sum(axis=-1) for method, pyramid in pyramids.items()}
    totals |= dict.fromkeys(TRENDS, np.full(len(counted), np.nan))
    if past.before:
        before, spans = observed_in_rows(past.before, places), (past.start - past.before.year, year - past.start)
        earlier = np.where(before.totals > 0, before.totals, totals[NO_CHANGE])  # a zone that it lacks has no slope
        totals[STRAIGHT_LINE] = np.maximum(straight_line(earlier, totals[NO_CHANGE], *spans), 0)
        totals[DAMPED_TREND] = trend = damped_trend(earlier, totals[NO_CHANGE], *spans)
        if len(places.zones) == len(counted) > 1:  # the zones cover the country, whose total they share out
            totals[DAMPED_TREND] = trend * ratio(projected.sum(), trend.sum())
        if before.by_age is not None and np.isin(_first_ages(observed), before.first_ages).all():
            by_age = np.where(before.by_age.any(axis=-1, keepdims=True), before.by_age, counted)
            pyramids[STRAIGHT_LINE] = straight_line(by_age, counted, *spans)
        if before.by_age is not None and observed.by_age is not None and len(counted) > 1:
            groups = AgeGroups(before.first_ages, np.add.reduceat(before.by_age, before.first_ages, axis=-1)[:, None])
            earlier = with_groups(counted[:, None], groups)[:, 0]
            pyramids[COHORT_RATIOS] = cohort_ratios(earlier, counted, *spans)
    if len(counted) > 1:
        pyramids[CONSTANT_SHARE] = counted

    zones = pd.DataFrame(
        {"zone": observed.zones, "year": np.int16(year), "start": start.sum(axis=-1), "observed": observed.totals}
    )
    for method, people in totals.items():
        zones[method], zones[f"{method}_error"] = people, percent_errors(people, observed.totals)
    return zones, _summary(zones, pyramids, observed, ~zones["zone"].isin(filler).to_numpy())


def territory_errors(zones: pd.DataFrame, territories: Territories) -> pd.DataFrame:
    """The same rows for each territory. One with a zone whose people were not observed has no error."""
    methods = [PROJECTION, *RIVALS]
    observed = zones["observed"].where((zones["observed"] > 0) | (zones["start"] == 0))
    sums = territory_sums(zones[["zone", "year", "start", *methods]].assign(observed=observed), territories)
    for method in methods:
        sums[f"{method}_error"] = percent_errors(sums[method].to_numpy(), sums["observed"].to_numpy())
    return sums[["territory", *(name for name in zones if name in sums)]]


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
    for method in (PROJECTION, *RIVALS):
        errors = zones[f"{method}_error"].to_numpy()[counted]
        groups = [
            ("all", "all", errors),
            *(("size", list(SIZES.values())[i], errors[size == i]) for i in np.unique(size)),
        ]
        if observed.by_age is not None:
            pyramid = pyramids.get(method, np.full(observed.by_age.shape, np.nan))
            grouped = percent_errors(_grouped(pyramid, firsts), _grouped(observed.by_age, firsts))[counted]
            groups += [("age", label, grouped[:, i]) for i, label in enumerate(ages)]
        rows += [{"method": method, "by": by, "group": label, **summarise(values)} for by, label, values in groups]
    for method in (CONSTANT_SHARE, COHORT_RATIOS):
        if method in pyramids and observed.by_age is not None:
            rival = scaled(_grouped(pyramids[method], firsts), _grouped(pyramids[PROJECTION], firsts))
            grouped = percent_errors(rival, _grouped(observed.by_age, firsts))[counted]
            rows += [
                {"method": method, "by": "age", "group": g, **summarise(grouped[:, i])} for i, g in enumerate(ages)
            ]
    return pd.DataFrame(rows)


def _by_zone(grid: Grid, names: list[str]) -> Floats:
    return np.asarray(grid.select(zone=names).array.reshape(len(names), -1).sum(axis=1))


def _known_births(session: Session, job: Job, start: int, names: list[str], places: Places) -> Floats:
    """The last that the projection knows: the cycle's mean, or those registered in the years before `start`."""
    context = session.context(job)
    years = [year for year in context.catalogue.years(layouts.BIRTHS) if year < start][-RECENT_YEARS:]
    if context.uses_flows and max(years, default=job.cycle) <= session.study.cycle(job.cycle).window[-1]:
        return _by_zone(session.table(job, "mean_births"), names)
    return places.totals(context.catalogue.rows(layouts.BIRTHS, years, "").load(), "count", whole=False)


def _other_measures(session: Session, job: Job, start: int, zones: pd.DataFrame, places: Places) -> pd.DataFrame:
    """Rows of the summary for births and households, if the study has counted them in the year of `zones`.

    The rivals keep each zone's share of the start, or carry it on with the damped trend of its population.
    """
    catalogue, year, rows = session.context(job).catalogue, int(zones["year"].iloc[0]), []
    names, growth = zones["zone"].tolist(), ratio(zones[DAMPED_TREND], zones[NO_CHANGE])
    for name, layout, column in (("births", layouts.BIRTHS, "count"), ("households", layouts.HOUSING, "main")):
        grid = session.table(job, name) if catalogue.has(layout, [year]) else None
        if grid is None or year not in grid.axes["year"]:
            continue
        projected = _by_zone(grid.select(year=[year]), names)
        if name == "births":
            before = _known_births(session, job, start, names, places)
        else:
            before = _by_zone(grid.select(year=[start]), names)
        counted = places.totals(catalogue.rows(layout, [year], "").load(), column, whole=name == "households")
        rivals = {CONSTANT_SHARE: before, DAMPED_TREND: before * growth} if len(names) > 1 else {}
        kept = ~zones["zone"].isin(session.study.territories(job.zoning).filler)
        for method, values in ({PROJECTION: projected} | rivals).items():
            found = percent_errors(scaled(values, projected), counted)[kept]
            rows.append({"method": method, "by": name, "group": name, **summarise(found)})
    return pd.DataFrame(rows)


def _with_coverage(summary: pd.DataFrame, zones: pd.DataFrame) -> pd.DataFrame:
    """For the projection's totals, in all and by size."""
    sizes = np.array(list(SIZES.values()))[np.digitize(zones["start"], list(SIZES)) - 1]
    groups = {"all": zones, **{str(size): zones[sizes == size] for size in np.unique(sizes)}}
    rows = [{"method": PROJECTION, "group": label, **coverage(own)} for label, own in groups.items()]
    return summary.merge(pd.DataFrame(rows), how="left")


def _estimated(sources: Iterable[SourceFile]) -> list[str]:
    return [source.name for source in sources if (found := provenance(source)) and found.estimated]


def _observation_warnings(observed: Observed) -> list[str]:
    absent = [zone for zone, total in zip(observed.zones, observed.totals, strict=True) if not total > 0]
    estimated = _estimated(observed.sources)
    warnings = list(observed.warnings)
    if absent:
        warnings.append(Message("Nobody is observed in {zones}: left out of the summary.", zones=listed(absent)))
    if estimated:
        warnings.append(Message("The observed population is partly estimated: {files}.", files=listed(estimated)))
    return warnings


def _rule_hindsight(rule: Rule, context: Context, year: int) -> str | None:
    start = context.job.cycle
    name = Message("Rule {number} of {file}", number=rule.place.number, file=rule.place.file)
    if rule.component in ("headship", "activity") or (rule.years and rule.years[0] > year):
        return None
    if rule.component == "population":
        message = Message(
            "The scenario is calibrated on {file}. If its figures up to {year} "
            "were drawn up after {start}, the errors are too small: only the share of each zone is tested.",
            file=rule.edition or rule.given.name,
            year=year,
            start=start,
        )
        return message if context.plan.frame.calibrated else None
    if rule.how.steers:
        return Message("{rule} is a target, so its zone's size was chosen, not projected.", rule=name)
    if rule.from_period and rule.from_period[1] > start:
        return Message(
            "{rule} borrows migration up to {year}, which postdates the start.", rule=name, year=rule.from_period[1]
        )
    if rule.hypothesis and start < rule.hypothesis.first_year <= year:
        return Message(
            "{rule} follows {series}, which begins after the start and may postdate it.",
            rule=name,
            series=rule.hypothesis.name,
        )
    return None


def hindsight(session: Session, job: Job, year: int) -> list[str]:
    """What the projection knew that somebody at its start could not have known."""
    context = session.context(job)
    warnings: list[str] = []
    calendar = context.calendar
    if year <= calendar.last_counted:
        warnings.append(
            Message(
                "`rebase` takes the population up to {last} as observed, so {year} is no test.",
                last=calendar.last_counted,
                year=year,
            )
        )
    if context.uses_flows and not calendar.is_rebased:
        cycle = session.study.cycle(job.cycle)
        if later := [other for other in cycle.window if other > cycle.year]:
            years = Message("{first} and {last}", first=later[0], last=later[-1]) if len(later) > 1 else later[0]
            warnings.append(
                Message(
                    "The deaths and births of {years} postdate the start, and enter its five-year means.", years=years
                )
            )
        warnings += cycle.window_notes
    warnings += [warning for rule in context.plan.rules if (warning := _rule_hindsight(rule, context, year))]
    data = (session.study.folder.source(file) for file in session.job_sources(job) if file.startswith("data/"))
    if estimated := _estimated(data):
        warnings.append(
            Message("Partly estimated, perhaps from sources that postdate the start: {files}.", files=listed(estimated))
        )
    return warnings
