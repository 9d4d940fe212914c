"""What `rebase` takes as observed, and what `anchor` makes of a zone's record."""

from typing import Any

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import ratio
from omphale_dag.model.housing.households import ON_ODDS
from omphale_dag.model.observed.anchor import FLOW_BIAS, FLOW_NOISE, FOLLOWED
from omphale_dag.model.observed.rebase import BIRTHS_FADE
from omphale_dag.model.observed.record import AROUND, FADE, OWN
from omphale_dag.pipeline.context import Context
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, balance, confirmed, derived, leaf
from omphale_dag.study import layouts
from omphale_dag.study.layouts import Layout


def rebased_years(context: Context) -> range:
    if not context.calendar.is_rebased:
        problem = Message("{job} takes no year as observed", job=context.job)
        raise InputError(Fault(problem, Message("Name a scenario with `rebase`.")))
    return range(context.job.cycle + 1, context.calendar.last_counted + 1)


def anchored_years(context: Context) -> list[int]:
    if not context.scenario.keys.anchor:
        problem = Message("{job} has no anchor", job=context.job)
        raise InputError(Fault(problem, Message("Name a scenario with `anchor = true`.")))
    return [context.calendar.first_free]


def is_rebased(trace: Trace, year: int) -> bool:
    return trace.job.cycle < year <= trace.context.calendar.first_free


def _row(trace: Trace, cell: Cell) -> Any:
    return trace.table("rebase").set_index(["year", "zone"]).loc[cell.year, cell.zone]


def _files(trace: Trace, layout: Layout, year: int) -> str:
    return listed(trace.context.catalogue.rows(layout, [year], "").files)


def _source_of_total(trace: Trace, cell: Cell) -> str:
    source = _row(trace, cell)["source"]
    if source == layouts.HISTORY.name:
        return Message(
            "The zone's total is the sum of its communes in {files}.", files=_files(trace, layouts.HISTORY, cell.year)
        )
    if source == layouts.ESTIMATES.name:
        files = _files(trace, layouts.ESTIMATES, cell.year)
        return Message("Its département's total is that of {files}. The zone's share of it is estimated.", files=files)
    return Message("The zone's total is interpolated between the years that were observed.")


def observation(trace: Trace, cell: Cell) -> str:
    """What `rebase` knows of a year that it settles, and from which files."""
    if cell.year > (last := trace.context.calendar.last_counted):
        return Message(
            "Until the step ends, the cohort keeps the ratio of observed to projected that it had in {last}.", last=last
        )
    row, notes = _row(trace, cell), [_source_of_total(trace, cell)]
    if row["ages_observed"]:
        files = _files(trace, layouts.ESTIMATES, cell.year)
        notes.append(Message("Its ages are fitted to its département's sex and age groups in {files}.", files=files))
    if row["ages_counted"]:
        files = listed(trace.context.plan.observed.by_commune[cell.year].files)
        warning = Message("Its ages are fitted to the ages that were counted in its communes, in {files}.", files=files)
        notes.append(warning)
    return joined(" ", notes)


def rebased_total(trace: Trace, cell: Cell) -> Node:
    row = _row(trace, cell)
    projected = leaf(Message("Projected from the cycle alone, before calibration"), row["projected"])
    gap = leaf(Message("What was observed beyond it"), row["observed"] - row["projected"])
    label = Message("Population of {zone} on 1 January {year}", zone=cell.zone, year=cell.year)
    node = balance(label, projected=(1, projected), gap=(1, gap))
    return confirmed(node.noting(_source_of_total(trace, cell)), row["observed"], row["projected"])


def rebased_cell(trace: Trace, cell: Cell, label: str) -> Node:
    people = cell.of(trace.table("rebased_population"))
    if cell.year > trace.context.calendar.last_counted:
        return leaf(label, people, observation(trace, cell))
    note = Message("It is estimated: last year's cohort is carried on as projected, then fitted to what was observed.")
    if cell.age == 0:
        note = Message(
            "It is estimated: last year's births are carried on as projected, then fitted to what was observed."
        )
    whole = rebased_total(trace, cell)
    share = leaf(Message("Share of this sex and age"), ratio(people, whole.value), note)
    if cell.age == 0 and _row(trace, cell)["births_registered"]:
        note = Message("Those births are registered in {files}.", files=_files(trace, layouts.BIRTHS, cell.year - 1))
        share = share.noting(note)
    node = derived(label, people, "{observed} × {share}", observed=whole, share=share)
    return node.noting(observation(trace, cell))


def _recounted(trace: Trace, cell: Cell) -> list[Node]:
    stored = trace.table("headship_factors").select(zone=[cell.zone], year=[cell.year])
    if stored.axes["rule"][0] == 0 or (factor := stored.array[0, 0, 0]) == 1:
        return []
    after = cell.of(trace.table("projected_headship"))
    before = after / (factor * (1 - after) + after)
    node = derived(Message("Calibration to a later year of logements"), after, ON_ODDS, x=before, factor=factor)
    return [node.changing(before).noting(Message("`rebase` gives that year as many households as main homes."))]


def registered_level(trace: Trace, cell: Cell, component: str) -> list[Node]:
    """What `rebase` does to a quotient, after the rules."""
    if component == "headship":
        return _recounted(trace, cell)
    if component not in ("mortality", "fertility") or not trace.context.calendar.is_rebased:
        return []
    table = f"projected_{component}"
    before, after = cell.of(trace.written_by(trace.session.graph[table], trace.job, table)), cell.of(trace.table(table))
    label = Message("Registered deaths") if component == "mortality" else Message("Registered births")
    events = Message("deaths") if component == "mortality" else Message("births")
    note = Message(
        "`rebase` sets the zone's level so that its observed population gives the {events} of {year}.",
        events=events,
        year=cell.year,
    )
    recent = trace.optional("recent_fertility") if component == "fertility" else None
    if recent is not None and cell.year in recent.axes["year"]:
        note = Message(
            "`rebase` carries on the level of the last registered births, which fades by {fade} a year.",
            fade=BIRTHS_FADE,
        )
    return [] if before == after else [leaf(label, after, note).changing(before)]


def anchor(trace: Trace, cell: Cell) -> Node:
    row = trace.table("anchor").set_index("zone").loc[cell.zone]
    label = Message("Growth of the share of {zone} in {year}, as a fraction", zone=cell.zone, year=cell.year)
    flows = leaf(Message("What the census's flows give"), row["from_flows"])
    if not row["weight"]:
        return leaf(label, row["growth"], Message("The zone has no record, so its moves are left alone."))
    own = leaf(Message("Its share's yearly growth, between the last two comparable censuses"), row["record"])
    terms = {"own": own, "around": leaf(Message("That of its département"), row["around"])}
    faded = ratio(row["from_record"], OWN * row["record"] + AROUND * row["around"])
    fading = leaf(Message("Fading since the last census"), faded, Message("{fade} a year.", fade=FADE))
    template = f"({OWN} × {{own}} + {AROUND} × {{around}}) × {{fading}}"
    record = derived(Message("What the record foretells"), row["from_record"], template, **terms, fading=fading)
    note = Message(
        "It is v / (v + miss²), where v = {noise:g} / people + {bias}² is the flows' variance.",
        noise=FLOW_NOISE,
        bias=FLOW_BIAS,
    )
    weight = leaf(Message("Weight of the record"), row["weight"], note).adding(
        leaf(Message("Its miss when last tested"), row["miss"])
    )
    growth = weight.value * record.value + (1 - weight.value) * flows.value
    template = "{weight} × {record} + (1 − {weight}) × {flows}"
    node = derived(label, growth, template, weight=weight, record=record, flows=flows).adding(
        leaf(Message("Factor on its ratio of arrivals to departures that gives it"), row["first_pull"]),
        leaf(Message("That which is held after {followed} years", followed=FOLLOWED), row["last_pull"]),
        leaf(Message("Bands of ages whose moves are corrected too"), row["ages_corrected"]),
        leaf(Message("Weight of its usual age structure in those"), row["structure_weight"]),
    )
    note = Message("It fades by {fade} a year. The scenario's rules act on top of it.", fade=FADE)
    return confirmed(node.noting(note), row["growth"], 1)
