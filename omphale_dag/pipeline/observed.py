"""What `rebase` and `anchor` read of a study, and the faults that show without projecting."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.model.arrays import SEXES, TOP_AGE, Floats, Ints
from omphale_dag.model.rebase import AgeGroups
from omphale_dag.model.record import COMPARABLE
from omphale_dag.model.rules import Rule, RuleError
from omphale_dag.model.targets import is_size
from omphale_dag.pipeline.catalogue import Rows
from omphale_dag.study import layouts
from omphale_dag.study.keys import positions
from omphale_dag.study.layouts import Layout

if TYPE_CHECKING:
    from omphale_dag.pipeline.context import Context

OLDEST_PYRAMID = 11  # years before the cycle


def rebase_year(context: "Context") -> int | None:
    """The last year whose population is taken as observed. None if there is none after the cycle."""
    asked, cycle, fault = context.scenario.keys.rebase, context.job.cycle, context.scenario.fault
    if asked is False:
        return None
    known = sorted({*context.catalogue.years(layouts.HISTORY), *context.catalogue.years(layouts.ESTIMATES)})
    if not known:
        problem = "`rebase` needs the table historique or estimations, and the study has neither"
        raise InputError(fault("rebase", problem, "Add one to the folder data, or remove the key."))
    later = [year for year in known if year > cycle]
    if asked is not True and asked not in later:
        problem = f"`rebase` is {asked}, which is not a year of historique or estimations after the cycle {cycle}"
        advice = f"Give true, or one of: {listed(later)}." if later else "There is none: remove it, or limit `cycles`."
        raise InputError(fault("rebase", problem, advice, asked))
    last = context.timeline.last if asked is True else min(asked, context.timeline.last)
    return max((year for year in later if year <= last), default=None)


def is_rebased(context: "Context") -> bool:
    return rebase_year(context) is not None


def first_free_year(context: "Context") -> int:
    """The start of the first step that holds no observation. Nothing steers the steps before it."""
    cycle, step = context.job.cycle, context.timeline.step
    return cycle - (cycle - (rebase_year(context) or cycle)) // step * step


def after_rebase(context: "Context", rule: Rule) -> Rule:
    """A target on a size acts only in the steps that follow the observed ones."""
    if not is_size(rule) or rule.target_year is None or (free := first_free_year(context)) == context.job.cycle:
        return rule
    first, last = rule.years or (free, rule.target_year - 1)
    if min(last, rule.target_year - 1) < free:
        problem = f"`rebase` settles the population up to {free}, so no step is left in which the target can act"
        raise RuleError(rule, problem, "Give it later years, or give `rebase` an earlier one.")
    return replace(rule, years=(max(first, free), last))


def rows_between(context: "Context", layout: Layout, first: int, last: int) -> Rows | None:
    years = [year for year in context.catalogue.years(layout) if first <= year <= last]
    return context.catalogue.rows(layout, years, "") if years else None


def record_rows(context: "Context") -> Rows | None:
    """The censuses that `anchor` reads. None if the scenario has no anchor."""
    if not context.scenario.keys.anchor:
        return None
    last = rebase_year(context) or context.job.cycle
    years = [context.job.cycle, *(year for year in context.catalogue.years(layouts.HISTORY) if year <= last)]
    if max(years) - min(years) < COMPARABLE:
        problem = f"`anchor` needs two censuses at least {COMPARABLE} years apart, up to {last}"
        advice = f"Add the totals of {max(years) - COMPARABLE} or before to the table historique, or remove the key."
        raise InputError(context.scenario.fault("anchor", problem, advice))
    return context.catalogue.observed(layouts.HISTORY, last)


@dataclass(frozen=True)
class EarlierPyramid:
    year: int
    rows: Rows
    by_commune: bool  # from pop_legale, and not from estimations


def earlier_pyramid(context: "Context") -> EarlierPyramid | None:
    """The latest that is comparable with the cycle's census, and a whole number of steps before it."""
    cycle, catalogue = context.job.cycle, context.catalogue
    years = [cycle - gap for gap in range(COMPARABLE, OLDEST_PYRAMID + 1) if gap % context.step == 0]
    for year in (year for year in years if catalogue.has(layouts.CENSUS, [year], "population")):
        return EarlierPyramid(year, catalogue.rows(layouts.CENSUS, [year], "", "population"), True)
    whole_departements = (context.geography.overlaps.sum(axis=0) <= 1).all()
    for year in (year for year in years if whole_departements and catalogue.has(layouts.ESTIMATES, [year])):
        return EarlierPyramid(year, catalogue.rows(layouts.ESTIMATES, [year], ""), False)
    return None


def commune_totals(rows: Rows | None, communes: list[str], cycle: int, census: Floats) -> tuple[Ints, Floats]:
    """The years, and the (year, commune) totals, NaN where historique has none. The cycle's `census` is one of them."""
    if rows is None:
        return np.array([cycle]), census[None]
    frame = rows.load()
    years = np.union1d(frame["year"].unique(), [cycle])
    people = np.full((len(years), len(communes)), np.nan)
    people[np.searchsorted(years, frame["year"]), positions(frame["commune"], communes)] = frame["population"]
    at = np.searchsorted(years, cycle)
    people[at] = np.where(np.isnan(people[at]), census, people[at])
    return years, people


def age_groups(rows: Rows | None, departements: list[str], needed: Ints) -> dict[int, AgeGroups]:
    """The table estimations, by year. The départements at the positions `needed` must be whole."""
    found = {}
    for year, frame in rows.load().groupby("year") if rows else ():
        place = pd.Index(departements).get_indexer(frame["departement"].astype(str))
        own, place = frame[np.isin(place, needed)], place[np.isin(place, needed)]
        ages = np.union1d(own["age"], [0])
        people = np.full((len(departements), len(SEXES), len(ages)), np.nan)
        people[place, own["sex"] - 1, np.searchsorted(ages, own["age"])] = own["population"]
        if rows and len(lacking := needed[~(people[needed].sum(axis=(1, 2)) > 0)]):
            names = listed(departements[position] for position in lacking)
            problem = f"estimations lacks a sex or an age group in {year}, or has nobody, for the département {names}"
            advice = "Give every département both sexes and the same age groups from 0, or remove that year's rows."
            raise InputError(Fault(problem, advice, listed(rows.files), value=names))
        kept = np.flatnonzero(ages <= TOP_AGE)
        found[int(year)] = AgeGroups(ages[kept], np.add.reduceat(np.nan_to_num(people), kept, axis=-1))
    return found
