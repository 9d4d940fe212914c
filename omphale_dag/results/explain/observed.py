"""What `rebase` takes as observed, and what `anchor` makes of a zone's record."""

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.arrays import ratio
from omphale_dag.model.housing.households import ON_ODDS
from omphale_dag.model.observed.anchor import FLOW_BIAS, FLOW_NOISE, FOLLOWED
from omphale_dag.model.observed.rebase import BIRTHS_FADE
from omphale_dag.model.observed.record import AROUND, FADE, OWN
from omphale_dag.pipeline.context import Context
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, balance, confirmed, derived, leaf

SOURCES = {
    "historique": "It is the sum of its communes in historique.",
    "estimations": "Its département's total is that of estimations. The zone's share of it is estimated.",
    "interpolated": "It is interpolated between the years that were observed.",
}


def rebased_years(context: Context) -> range:
    if not context.calendar.is_rebased:
        raise InputError(Fault(f"{context.job} takes no year as observed", "Name a scenario with `rebase`."))
    return range(context.job.cycle + 1, context.calendar.last_counted + 1)


def anchored_years(context: Context) -> list[int]:
    if not context.scenario.keys.anchor:
        raise InputError(Fault(f"{context.job} has no anchor", "Name a scenario with `anchor = true`."))
    return [context.calendar.first_free]


def rebased_total(trace: Trace, cell: Cell) -> Node:
    row = trace.table("rebase").set_index(["year", "zone"]).loc[cell.year, cell.zone]
    projected = leaf("Projected from the cycle alone, before calibration", row["projected"])
    gap = leaf("What was observed beyond it", row["observed"] - row["projected"])
    node = balance(f"Population of {cell.zone} on 1 January {cell.year}", projected=(1, projected), gap=(1, gap))
    return confirmed(node.noting(SOURCES[row["source"]]), row["observed"], row["projected"])


def rebased_cell(trace: Trace, cell: Cell, label: str) -> Node | None:
    """None unless `rebase` settles the cell's year."""
    if not trace.job.cycle < cell.year <= trace.context.calendar.first_free:
        return None
    people, last = cell.of(trace.table("rebased_population")), rebased_years(trace.context)[-1]
    if cell.year > last:
        note = f"Until the step ends, the cohort keeps the ratio of observed to projected that it had in {last}."
        return leaf(label, people, note)
    whole, rows = rebased_total(trace, cell), trace.table("rebase")
    note = "It is estimated: last year's cohort is carried on as projected"
    if rows["ages_observed"][rows["year"] == cell.year].any():
        note += ", then fitted to its département's sex and age groups in estimations"
    if rows["ages_counted"][(rows["year"] == cell.year) & (rows["zone"] == cell.zone)].any():
        note += ", then fitted to the ages that were counted in its communes"
    share = leaf("Share of this sex and age", ratio(people, whole.value), f"{note}.")
    return derived(label, people, "{observed} × {share}", observed=whole, share=share).noting("`rebase` sets it.")


def _recounted(trace: Trace, cell: Cell) -> list[Node]:
    stored = trace.table("headship_factors").select(zone=[cell.zone], year=[cell.year])
    if stored.axes["rule"][0] == 0 or (factor := stored.array[0, 0, 0]) == 1:
        return []
    after = cell.of(trace.table("projected_headship"))
    before = after / (factor * (1 - after) + after)
    node = derived("Calibration to a later year of logements", after, ON_ODDS, x=before, factor=factor)
    return [node.changing(before).noting("`rebase` gives that year as many households as main homes.")]


def registered_level(trace: Trace, cell: Cell, component: str) -> list[Node]:
    """What `rebase` does to a quotient, after the rules."""
    if component == "headship":
        return _recounted(trace, cell)
    if component not in ("mortality", "fertility") or not trace.context.calendar.is_rebased:
        return []
    table = f"projected_{component}"
    before, after = cell.of(trace.written_by(trace.session.graph[table], trace.job, table)), cell.of(trace.table(table))
    events = "deaths" if component == "mortality" else "births"
    note = f"`rebase` sets the zone's level so that its observed population gives the {events} of {cell.year}."
    recent = trace.optional("recent_fertility") if component == "fertility" else None
    if recent is not None and cell.year in recent.axes["year"]:
        note = f"`rebase` carries on the level of the last registered births, which fades by {BIRTHS_FADE} a year."
    return [] if before == after else [leaf(f"Registered {events}", after, note).changing(before)]


def anchor(trace: Trace, cell: Cell) -> Node:
    row = trace.table("anchor").set_index("zone").loc[cell.zone]
    label = f"Growth of the share of {cell.zone} in {cell.year}, as a fraction"
    flows = leaf("What the census's flows give", row["from_flows"])
    if not row["weight"]:
        return leaf(label, row["growth"], "The zone has no record, so its moves are left alone.")
    own = leaf("Its share's yearly growth, between the last two comparable censuses", row["record"])
    terms = {"own": own, "around": leaf("That of its département", row["around"])}
    faded = ratio(row["from_record"], OWN * row["record"] + AROUND * row["around"])
    fading = leaf("Fading since the last census", faded, f"{FADE} a year.")
    template = f"({OWN} × {{own}} + {AROUND} × {{around}}) × {{fading}}"
    record = derived("What the record foretells", row["from_record"], template, **terms, fading=fading)
    note = f"It is v / (v + miss²), where v = {FLOW_NOISE:g} / people + {FLOW_BIAS}² is the flows' variance."
    weight = leaf("Weight of the record", row["weight"], note).adding(leaf("Its miss when last tested", row["miss"]))
    growth = weight.value * record.value + (1 - weight.value) * flows.value
    template = "{weight} × {record} + (1 − {weight}) × {flows}"
    node = derived(label, growth, template, weight=weight, record=record, flows=flows).adding(
        leaf("Factor on its ratio of arrivals to departures that gives it", row["first_pull"]),
        leaf(f"That which is held after {FOLLOWED} years", row["last_pull"]),
        leaf("Bands of ages whose moves are corrected too", row["ages_corrected"]),
        leaf("Weight of its usual age structure in those", row["structure_weight"]),
    )
    return confirmed(
        node.noting(f"It fades by {FADE} a year. The scenario's rules act on top of it."), row["growth"], 1
    )
