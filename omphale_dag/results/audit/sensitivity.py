"""One territory, projected under several zonings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Bools, Ints
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.results.partners import across_border, moves_by_step
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.geography import OVERSEAS_PREFIX, Geography
from omphale_dag.study.keys import positions
from omphale_dag.study.recut import RECUT, RecutStudy, geography_of, lost_zones, zone_labels

APART = 20  # the communes that `finer` makes zones of
CAUSES = ("births", "deaths", "arrivals", "departures", "fit", "other")


@dataclass(frozen=True)
class Cut:
    inside: str
    around: str
    geography: Geography
    zones: list[int]  # the territory's


def _main_partners(session: MemorySession, job: Job, inside: Bools) -> Ints:
    """The communes around that exchange most people with the territory. Linked ones cannot be set apart."""
    flows, codes = session.table(job, "commune_flows"), list(session.context(job).geography.communes)
    origin, destination = positions(flows["origin"], codes), positions(flows["destination"], codes)
    crossing = inside[origin] != inside[destination]
    far_end = np.where(inside[origin], destination, origin)[crossing]
    people = np.bincount(far_end, flows["count"].to_numpy()[crossing], len(codes))
    for sheet in session.study.sheets(layouts.LINKED):
        for column in ("commune", "linked"):
            people[positions(sheet.frame[column], codes)] = 0
    return np.argsort(-people, kind="stable")[: min(APART, np.count_nonzero(people))]


def cuts(session: MemorySession, job: Job, members: Sequence[str]) -> Iterator[Cut]:
    """The zoning's own first. One that comes to the same zones as an earlier one is left out."""
    base = session.context(job).geography
    own, codes = zone_labels(base), np.array(base.departements, dtype=object)[base.departement_of]
    inside = np.isin(base.zone_of, [base.zones.index(zone) for zone in members])
    finer = own.copy()
    for commune in _main_partners(session, job, inside):
        finer[commune] = f"|{base.communes[commune]}"
    france = np.array(["|overseas" if code.startswith(OVERSEAS_PREFIX) else "|france" for code in codes], dtype=object)
    surroundings = {"zoning": own, "finer": finer, "departements": codes, "france": france}
    insides = {"zones": own, "whole": np.full_like(own, "|whole")} if len(members) > 1 else {"whole": own}
    seen = set()
    for around, how in product(surroundings, insides):
        labels = np.where(inside, insides[how], surroundings[around])
        if (key := pd.factorize(labels)[0].tobytes()) not in seen:
            seen.add(key)
            geography = geography_of(base, labels, inside)
            yield Cut(how, around, geography, np.unique(geography.zone_of[inside]).tolist())


def _refuse_lost_zones(session: MemorySession, job: Job, cut: Geography) -> None:
    """A rule would pass over a zone that is gone, or act on other communes. So would a programme's own rates."""
    context = session.context(job)
    named = {name for rule in context.plan.written for name in rule.zone_names} - set(cut.departements)
    if context.plan.steering.builds:
        keys, territories = context.scenario.keys, session.study.territories(job.zoning)
        places = [*(keys.dwellings.zones if keys.dwellings else ()), *(keys.land.zones if keys.land else ())]
        named.update(zone for place in places for zone in territories.members(place))
    if lost := sorted(named & lost_zones(context.geography, cut)):
        raise InputError(Fault(Message("the scenario names {zones}, which it would merge or cut", zones=listed(lost))))


def _accounts(session: MemorySession, job: Job, zones: list[int], steps: int) -> dict[str, float]:
    """The territory's population after some steps, and what each cause added to it. Its inner moves are left out."""
    terms = {name: values[:steps, zones].sum(axis=1) for name, values in session.table(job, "balance").arrays.items()}
    moves = across_border(moves_by_step(session, job)[:steps], zones)
    found = {
        "population": terms["closing_population"][-1],
        "births": terms["births"].sum(),
        "deaths": -terms["all_deaths"].sum(),
        "arrivals": moves["arrivals"].sum() + terms["immigrants"].sum(),
        "departures": -moves["departures"].sum() - terms["emigrants"].sum(),
        "fit": terms["opening_population"][0] + terms["calibration"].sum(),  # the census is fitted too
        "other": sum(terms[name].sum() for name in ("child_remainder", "corrections", "rebasing")),
    }
    return {name: float(people) for name, people in found.items()}


def _projected(session: MemorySession, job: Job, cut: Cut, fitted: bool, steps: int) -> dict[str, float]:
    _refuse_lost_zones(session, job, cut.geography)
    study = RecutStudy(session.study.folder.root, job.zoning, cut.geography, fitted)
    recut = MemorySession(session.graph, study, session.disk.home)
    recut.catalogue = session.catalogue
    return _accounts(recut, Job(RECUT, job.cycle, job.scenario), cut.zones, steps)


def sensitivity(session: MemorySession, job: Job, members: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """A row for each way of projecting these zones, and why any other was left out.

    The first row is the scenario as it stands. `gap` is from it, and the causes add up to `gap`.
    """
    context = session.context(job)
    steps = max((context.timeline.horizon - job.cycle) // context.step, 1)
    own_fit = context.plan.frame.fitted or context.is_benchmark
    own = _accounts(session, job, [context.geography.zones.index(zone) for zone in members], steps)
    rows: list[dict[str, Any]] = []
    left_out: list[str] = []
    for cut in cuts(session, job, members):
        for fitted in (own_fit, not own_fit):
            try:
                found = _projected(session, job, cut, fitted, steps) if rows else own
            except InputError as error:
                values = {"inside": cut.inside, "around": cut.around, "reason": error.faults[0].problem}
                left_out.append(Message("The cut {inside} / {around} is left out: {reason}.", **values))
                continue
            rows.append({"inside": cut.inside, "around": cut.around, "fitted": fitted, **found})
    table = pd.DataFrame(rows)
    table[list(CAUSES)] -= table.loc[0, list(CAUSES)].astype(float)
    table.insert(3, "year", job.cycle + steps * context.step)
    table.insert(5, "gap", table["population"] - table["population"][0])
    table = table.sort_values("fitted", ascending=not own_fit, kind="stable", ignore_index=True)
    return table, list(dict.fromkeys(left_out))
