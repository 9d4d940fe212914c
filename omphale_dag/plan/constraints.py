"""A scenario's targets and programmes, as constraints on the zones of one job."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.model.constraints.constraint import Bound, Constraint, Measure
from omphale_dag.model.constraints.refusals import refuse_contradictions
from omphale_dag.model.housing.land import Budget
from omphale_dag.model.rules.checks import window_of
from omphale_dag.model.rules.methods.migration import is_size
from omphale_dag.model.rules.rule import Rule, RuleError
from omphale_dag.plan.land import assumed_years, budget_of, land_files
from omphale_dag.plan.places import reaches_benchmark
from omphale_dag.plan.request import Request
from omphale_dag.plan.rules import find_zones
from omphale_dag.study.programmes import by_year, read_programme
from omphale_dag.study.scenarios import WrittenRule

Wanted = dict[int, float]
Places = dict[str, tuple[tuple[int, ...], Wanted]]  # by name: the zones, and what is wanted of them


@dataclass(frozen=True)
class Steering:
    constraints: tuple[Constraint, ...]
    rows: dict[int, pd.DataFrame]  # by target: the rows that it uses of its programme's file, each with its `zone`
    files: tuple[str, ...]

    def has(self, *measures: Measure) -> bool:
        return any(constraint.measure in measures for constraint in self.constraints)

    @property
    def builds(self) -> bool:
        return any(constraint.measure.counts_dwellings for constraint in self.constraints)


def steering_of(request: Request, written: Sequence[WrittenRule], rules: Sequence[Rule], fitted: bool) -> Steering:
    geography = request.geography
    numbered = [rule.place for rule in request.scenario.rules if rule.how.steers]
    constraints, rows, files = [], {}, []
    for own, rule in zip(written, rules, strict=True):
        if not rule.how.steers:
            continue
        number = numbered.index(rule.place) + 1
        measure, given = rule.how.function(rule)
        steps = _steps(request, rule, rules)
        names = own.keys.zone or []
        budget = budget_of(request, rule) if measure is Measure.HECTARES else None
        if budget:
            places = {own.subject or " + ".join(names): (rule.zones or (), _equal_parts(rule, budget, steps))}
            files += land_files(request)
        elif isinstance(given, str):
            places, rows[number] = _from_file(request, own, rule, steps)
            files.append(request.study.folder.named("programmes", given).name)
        else:
            places = {own.subject or " + ".join(names): (rule.zones or (), _wanted(rule, measure, given, steps))}
        for place, (zones, wanted) in places.items():
            near = geography.overlaps[: geography.study_zones] @ geography.overlaps[list(zones)].any(axis=0)
            constraint = Constraint(
                rule=rule,
                number=number,
                place=place,
                zones=zones,
                measure=measure,
                wanted=wanted,
                bound=Bound(rule.at_least - rule.at_most),
                steps=tuple(steps if measure.is_size else wanted),
                moved=zones,
                after=rule.after or "stay",
                givers=rule.newcomers_from,
                area=tuple(np.flatnonzero(near).tolist()),
                budget=budget,
                inherited=max(zones) >= geography.study_zones
                or (fitted and reaches_benchmark(own, request.scenario, geography)),
            )
            constraints.append(constraint)
    refuse_contradictions(constraints)
    return Steering(tuple(constraints), rows, tuple(files))


def _steps(request: Request, rule: Rule, rules: Sequence[Rule]) -> list[int]:
    """Those in which a rule may act: unless it gives `years`, those before its target year. None is observed.

    A size takes over from an earlier one on the same place.
    """
    free, end = request.calendar.first_free, rule.target_year or request.timeline.last
    steps = [year for year in window_of(rule, request.timeline).years.tolist() if year >= free]
    if not steps or steps[0] >= end:
        problem = Message(
            "`rebase` settles the population up to {free}, so no step is left in which it can act", free=free
        )
        raise RuleError(rule, problem, Message("Give it later years, or give `rebase` an earlier one."))
    if is_size(rule) and not rule.years:
        sizes = (other for other in rules if is_size(other) and other.zones == rule.zones)
        reached = [other.target_year or end for other in sizes if not (other.at_most or other.at_least)]
        since = max((year for year in reached if year < end), default=free)
        if any(since <= year < end for year in steps):
            steps = [year for year in steps if year >= since]
    if rule.after == "continue" and is_size(rule):
        return [year for year in request.timeline.step_starts.tolist() if year >= steps[0]]
    return steps if rule.years else [year for year in steps if year < end]


def _programme_years(rule: Rule, given: Sequence[int], steps: Sequence[int]) -> range:
    """Unless the rule says, those that it has figures for."""
    if rule.years or not given:
        return range(steps[0], steps[-1] + 1)
    years = range(max(min(given), steps[0]), min(max(given), steps[-1]) + 1)
    if not years:
        problem = Message(
            "its programme, of {first} to {last}, is outside the projection", first=min(given), last=max(given)
        )
        raise RuleError(rule, problem, Message("Give it years from {first} to {last}.", first=steps[0], last=steps[-1]))
    return years


def _wanted(rule: Rule, measure: Measure, given: float | Wanted, steps: Sequence[int]) -> Wanted:
    if measure.is_size:
        return by_year(given, range(rule.target_year or 0, (rule.target_year or 0) + 1))
    years = _programme_years(rule, list(given) if isinstance(given, dict) else [], steps)
    return _complete(rule, "", by_year(given, years), years)


def _equal_parts(rule: Rule, budget: Budget, steps: Sequence[int]) -> Wanted:
    """For the years whose land is not observed. The search then spreads the budget by what they need."""
    unknown = np.isnan(budget.land.at(steps, rule.zones or ()).observed).any(axis=1)
    if not unknown.any():
        problem = Message("consommation_espaces already gives the land taken in all its years")
        raise RuleError(rule, problem, Message("Give it later years, or remove it."))
    return dict.fromkeys(np.array(steps)[unknown].tolist(), budget.hectares / len(budget.years))


def _complete(rule: Rule, place: str, wanted: Wanted, years: range) -> Wanted:
    if missing := [year for year in years if year not in wanted]:
        problem = Message("its programme has no figure in {missing}", missing=listed(missing))
        if place:
            problem = Message(
                "its programme has no figure for {place!r} in {missing}", place=place, missing=listed(missing)
            )
        raise RuleError(rule, problem, Message("Add them, with 0 where nothing is built, or narrow `years`."))
    return wanted


def _from_file(request: Request, written: WrittenRule, rule: Rule, steps: Sequence[int]) -> tuple[Places, pd.DataFrame]:
    """A file gives its own programme to each zone that the rule names."""
    geography = request.geography
    frame = read_programme(request.study, str(rule.dwellings_per_year)).frame
    named = {name: tuple(find_zones(written, "zone", name, geography)) for name in written.keys.zone or ()}
    if "commune" in frame:
        zone = geography.zone_of[frame["commune"].cat.codes.to_numpy()]
        frame = frame.assign(zone=pd.Series(zone).map({z: name for name, zones in named.items() for z in zones}))
    rows = frame[frame["zone"].isin(named)]
    years = _programme_years(rule, rows["year"].tolist(), steps)
    rows = rows[rows["year"].isin(years)]
    places = {}
    for name, zones in named.items():
        built = rows[rows["zone"] == name].groupby("year")["dwellings"].sum().to_dict()
        places[name] = zones, _complete(rule, name, built, years)
    return places, rows


def _met_in_total(steering: Steering) -> list[str]:
    """A file by commune says what each zone builds, which a rule on a whole département does not follow."""
    return [
        Message(
            "{rule} names the département {code}, so only the total of its communes' dwellings is built, "
            "whatever the file gives each of its {count} zones. Name the zones instead.",
            rule=str(one.rule.place),
            code=one.place,
            count=len(one.zones),
        )
        for one in steering.constraints
        if len(one.zones) > 1 and "commune" in steering.rows.get(one.number, ())
    ]


def unused_figures(request: Request, steering: Steering) -> list[str]:
    """Warnings on what the scenario gives its programmes and growth rates, and they do not use."""
    used: dict[str, set[int]] = {}
    warnings: list[str] = []
    free = request.calendar.first_free
    for constraint in {constraint.number: constraint for constraint in steering.constraints}.values():
        rule, built = constraint.rule, constraint.rule.dwellings_per_year
        first = min(rule.years or (built if isinstance(built, dict) else [free]))
        if isinstance(built, dict) and rule.years and (late := [year for year in built if year > rule.years[1]]):
            warnings.append(
                Message(
                    "{rule} ends in {last}, so its dwellings of {late} are not built.",
                    rule=str(rule.place),
                    last=rule.years[1],
                    late=listed(late),
                )
            )
        if constraint.budget:
            warnings += assumed_years(request, rule, constraint.budget)
        elif first < free and not constraint.measure.is_size:
            warnings.append(
                Message(
                    "{rule} starts in {first}, but acts only from {free}: the years before are observed.",
                    rule=str(rule.place),
                    first=first,
                    free=free,
                )
            )
        if isinstance(built, str):
            used.setdefault(built, set()).update(steering.rows[constraint.number].index)
    warnings += _met_in_total(steering)
    for name, rows in used.items():
        sheet = read_programme(request.study, name)
        if left := sheet.frame["dwellings"].drop(list(rows)).sum():
            why = (
                Message(", or before {free}, when the population is observed", free=free)
                if request.calendar.is_rebased
                else ""
            )
            warnings.append(
                Message(
                    "{file} has {left:,.0f} dwellings outside the zones and years that rules give it{why}.",
                    file=sheet.file,
                    left=left,
                    why=why,
                )
            )
    return warnings
