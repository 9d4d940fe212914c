"""A scenario's targets and programmes, for one job."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from omphale_dag.errors import InputError, listed
from omphale_dag.model.aims import Aim, Measure
from omphale_dag.model.arrays import Ints
from omphale_dag.model.rules import Rule, RuleError
from omphale_dag.model.targets import is_size, refuse_overlaps, target_window
from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.observed import first_free_year
from omphale_dag.study.programmes import by_year, read_programme
from omphale_dag.study.resolve import find_zones, rule_fault
from omphale_dag.study.scenarios import WrittenRule
from omphale_dag.study.study import remembered


@dataclass(frozen=True)
class Target:
    """A rule that steers. One on a département whose size the benchmark decides starts from the benchmark's factors.

    It has an aim for its zones together, or for each of them if a file gives its programme. `neighbours` goes with
    them. The aim of a target on a size has no measure, and only says where and when it acts.
    """

    number: int
    name: str
    rule: Rule
    inherited: bool
    aims: tuple[Aim, ...]
    neighbours: tuple[Ints, ...]
    rows: pd.DataFrame | None = field(default=None, compare=False)  # of its file, those that it uses


def programme_files(context: Context) -> list[str]:
    names = (rule.dwellings_per_year for rule in context.rules())
    return [context.study.folder.named("programmes", name).name for name in names if isinstance(name, str)]


def _years(context: Context, rule: Rule, given: list[int]) -> range:
    """Unless the rule says, those that it has figures for. Nothing steers the steps that `rebase` observes."""
    free = first_free_year(context)
    if not (steps := [year for year in target_window(rule, context.timeline)[1].tolist() if year >= free]):
        problem = f"`rebase` settles the population up to {free}, so no step is left in which it can act"
        raise RuleError(rule, problem, "Give it later years, or give `rebase` an earlier one.")
    if rule.years or not given:
        return range(steps[0], steps[-1] + 1, context.timeline.step)
    if not (years := range(max(min(given), steps[0]), min(max(given), steps[-1]) + 1)):
        problem = f"its programme, of {min(given)} to {max(given)}, is outside the projection"
        raise RuleError(rule, problem, f"Give it years from {steps[0]} to {steps[-1]}.")
    return years


def _from_file(context: Context, written: WrittenRule, rule: Rule) -> tuple[list[Aim], pd.DataFrame]:
    geography, frame = context.geography, read_programme(context.study, str(rule.dwellings_per_year)).frame
    named = {name: tuple(find_zones(written, "zone", name, geography)) for name in written.keys.zone or ()}
    if "commune" in frame:
        zone = geography.zone_of[frame["commune"].cat.codes.to_numpy()]
        frame = frame.assign(zone=pd.Series(zone).map({z: name for name, zones in named.items() for z in zones}))
    rows = frame[frame["zone"].isin(named)]
    years = _years(context, rule, rows["year"].tolist())
    rows, aims = rows[rows["year"].isin(years)], []
    for name, zones in named.items():
        built = rows[rows["zone"] == name].groupby("year")["dwellings"].sum().to_dict()
        aims.append(Aim(rule, name, zones, Measure.DWELLINGS, built, zones))
    return aims, rows


def _aims(context: Context, written: WrittenRule, rule: Rule, name: str) -> tuple[list[Aim], pd.DataFrame | None]:
    zones, built, rows = rule.zones or (), rule.dwellings_per_year, None
    if built is None:
        wanted = by_year(np.nan if rule.growth_rate is None else rule.growth_rate, _years(context, rule, []))
        return [Aim(rule, name, zones, None if is_size(rule) else Measure.GROWTH, wanted, zones)], None
    if isinstance(built, str):
        aims, rows = _from_file(context, written, rule)
        years = _years(context, rule, rows["year"].tolist())
    else:
        years = _years(context, rule, list(built) if isinstance(built, dict) else [])
        aims = [Aim(rule, name, zones, Measure.DWELLINGS, by_year(built, years), zones)]
    for aim in aims:
        if missing := [year for year in years if year not in aim.wanted]:
            problem = f"its programme has no figure for {aim.name!r} in {listed(missing)}"
            raise RuleError(rule, problem, "Add them, with 0 where nothing is built, or narrow `years`.")
    return aims, rows


@remembered
def targets(context: Context) -> list[Target]:
    geography, found = context.geography, []
    places = [rule.place for rule in context.scenario.rules if rule.how.steers]
    overlaps = geography.overlaps[: geography.study_zones]
    try:
        for written, rule in zip(context.written_rules(), context.rules(), strict=True):
            if rule.how.steers:
                names, outside = written.keys.zone or [], max(rule.zones or ()) >= geography.study_zones
                inherited = outside or (context.fitted_to_benchmark and set(names) <= set(geography.departements))
                name = written.subject or " + ".join(names)
                aims, rows = _aims(context, written, rule, name)
                near = tuple(np.flatnonzero(overlaps @ geography.overlaps[list(a.zones)].any(axis=0)) for a in aims)
                found.append(Target(places.index(rule.place) + 1, name, rule, inherited, tuple(aims), near, rows))
        refuse_overlaps([aim for target in found for aim in target.aims])
    except RuleError as error:
        raise InputError(rule_fault(error, geography)) from None
    return found


def unused_figures(context: Context) -> list[str]:
    """Warnings on what the scenario gives its programmes and growth rates, and they do not use."""
    used: dict[str, set[int]] = {}
    warnings, free = [], first_free_year(context)
    for target in targets(context):
        rule, built = target.rule, target.rule.dwellings_per_year
        first = min(rule.years or (built if isinstance(built, dict) else [free]))
        name = f"rule {rule.place.number} of {rule.place.file}"
        if isinstance(built, dict) and rule.years and (late := [year for year in built if year > rule.years[1]]):
            warnings.append(f"{name} ends in {rule.years[1]}, so its dwellings of {listed(late)} are not built.")
        if first < free and not is_size(rule):
            warnings.append(f"{name} starts in {first}, but acts only from {free}: the years before are observed.")
        if target.rows is not None:
            used.setdefault(str(target.rule.dwellings_per_year), set()).update(target.rows.index)
    for name, rows in used.items():
        sheet = read_programme(context.study, name)
        if left := sheet.frame["dwellings"].drop(list(rows)).sum():
            why = f", or before {free}, when the population is observed" if free > context.job.cycle else ""
            where = f"outside the zones and years that rules give it{why}"
            warnings.append(f"{sheet.file} has {left:,.0f} dwellings {where}.")
    return warnings
