"""The years inside a five-year step, and the yearly net migration quotients that lead through them."""

from dataclasses import dataclass

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats, ratio
from omphale_dag.model.projection.annualisation import (
    STEP,
    NetQuotients,
    auxiliary_projection,
    close_gap,
    net_migrants,
    net_quotients,
)
from omphale_dag.results.explain.cohort import floored, migration_terms, stored_mortality
from omphale_dag.results.explain.quotients import birth_child_ratio
from omphale_dag.results.explain.smoothing import median_then_mean
from omphale_dag.results.explain.trace import Cell, Trace, between, in_year
from omphale_dag.results.explain.tree import ZERO_RATIO, Node, balance, chain, confirmed, derived, leaf, quotient

RAW = Message("Raw quotient")
LAST_RAW_AGE = 97
AGES_AHEAD = 2  # a raw quotient reads the cohort that ends the step this much older


@dataclass(frozen=True)
class Step:
    """One zone's step, replayed. Arrays keep a zone axis of length 1."""

    year: int
    start: Floats
    end: Floats
    net: Floats
    mortality: Floats
    fertility: Floats
    yearly: NetQuotients

    @property
    def auxiliary(self) -> Floats:
        return auxiliary_projection(self.start, self.mortality, self.fertility, self.yearly.quotients)

    @property
    def births(self) -> Floats:
        """The auxiliary projection's, as (year, zone, sex): its children aged 0 if no newborn died or moved."""
        mortality, moving = self.mortality.copy(), self.yearly.quotients.copy()
        mortality[..., 0] = moving[..., 0] = 0
        return auxiliary_projection(self.start, mortality, self.fertility, moving)[..., 0]


def _replay(trace: Trace, cell: Cell) -> Step:
    zone, year = cell.zone, cell.year - (cell.year - trace.job.cycle) % STEP
    start, end = trace.zone_array("step_population", zone, year=[year, year + STEP])
    columns = {
        "arrivals": "moves",
        "departures": "moves",
        "immigrants": "foreign_exchanges",
        "emigrants": "foreign_exchanges",
    }
    net = net_migrants(
        **{n: trace.zone_array(table, zone, n, year=[year])[0] for n, table in columns.items()}, step=STEP
    )
    years = range(year, year + STEP)
    dying, bearing = (trace.zone_array(f"projected_{name}", zone, year=years) for name in ("mortality", "fertility"))
    yearly = net_quotients(net, end, trace.zone_array("birth_child_ratios", zone), year)
    return Step(year, start, end, net, dying, bearing, yearly)


def _projected(trace: Trace, cell: Cell, step: Step) -> Node:
    """A cell of the auxiliary projection, back to the step's start or to its birth."""
    label, elapsed = cell.dated, cell.year - step.year
    if cell.age < 0:
        note = Message("From the auxiliary projection's women and that year's fertility.")
        return leaf(label, step.births[elapsed, 0, cell.sex - 1], note)
    if elapsed == 0:
        return leaf(label, step.start[0, cell.sex - 1, cell.age]).citing("population", cell)
    terms: dict[str, Node] = {}
    products = []
    for suffix, age in {"": cell.age - 1, **({"_top": TOP_AGE} if cell.age == TOP_AGE else {})}.items():
        earlier = cell.but(age=age, year=cell.year - 1)
        moving = leaf(
            Message("Net migration quotient at age {age}", age=age), step.yearly.quotients[0, cell.sex - 1, age + 1]
        )
        terms[f"people{suffix}"] = _projected(trace, earlier, step)
        terms |= {
            f"qm{suffix}": moving.citing("net_migration", earlier),
            f"qd{suffix}": stored_mortality(trace, earlier),
        }
        products.append(f"{{people{suffix}}} × (1 + {{qm{suffix}}}) × (1 − {{qd{suffix}}})")
    value = step.auxiliary[elapsed - 1, 0, cell.sex - 1, cell.age]
    return derived(Message("{label}, auxiliary projection", label=label), value, " + ".join(products), **terms)


def _inside(trace: Trace, cell: Cell, step: Step, label: str) -> Node:
    own, elapsed, auxiliary = (0, cell.sex - 1, cell.age), cell.year - step.year, step.auxiliary
    last = in_year(cell.title, step.year + STEP)
    end = leaf(Message("{last}, at the step's end", last=last), step.end[own])
    node = derived(
        label,
        close_gap(auxiliary, step.end)[elapsed - 1][own],
        f"{{auxiliary}} + ({{end}} − {{auxiliary_end}}) × {{years}} / {STEP}",
        auxiliary=_projected(trace, cell, step),
        end=end.citing("population", cell.but(year=step.year + STEP)),
        auxiliary_end=leaf(Message("{label}, auxiliary projection", label=last), auxiliary[-1][own]),
        years=elapsed,
    )
    scale = sum(abs(term.value) for term in node.children)
    return confirmed(floored(node), cell.of(trace.table("population_uncalibrated")), scale)


def inside_step(trace: Trace, cell: Cell, label: str) -> Node:
    """A cell of the pyramid in a year between two steps."""
    return _inside(trace, cell, _replay(trace, cell), label)


def _cohort_terms(trace: Trace, end: Cell) -> tuple[Node, Node]:
    """A cohort's net migrants over the step, and what it would be without them."""
    net = balance(Message("Net migrants over the step"), **migration_terms(trace, end))
    closing = leaf(end.dated, end.of(trace.table("step_population")))
    label = Message("The cohort without them")
    without = derived(label, closing.value - net.value, "{end} − {net}", end=closing, net=net.value)
    return net, without


def _from_ratios(trace: Trace, cell: Cell, value: float) -> Node:
    older = birth_child_ratio(trace, cell.but(age=cell.age + 1))
    if cell.age < 0:
        return derived(RAW, value, "{ratio} − 1", ratio=older).over(older.numerator, older.denominator)
    own = birth_child_ratio(trace, cell)
    node = derived(RAW, value, "{next_ratio} / {ratio} − 1", next_ratio=older, ratio=own)
    return node.over(older.value, own.value).noting("" if own.value else ZERO_RATIO)


def _raw(trace: Trace, cell: Cell, step: Step) -> Node:
    value = step.yearly.raw[0, cell.sex - 1, cell.age + 1]
    if cell.age < STEP - 1:
        return _from_ratios(trace, cell, value).noting(Message("Children's quotients are not smoothed."))
    if cell.age > LAST_RAW_AGE:
        return leaf(RAW, value, Message("It is 0 above age {age}.", age=LAST_RAW_AGE))
    end = cell.but(age=cell.age + AGES_AHEAD, year=step.year + STEP)
    net, without = _cohort_terms(trace, end)
    net = confirmed(net, step.net[0, end.sex - 1, end.age], sum(abs(term.value) for term in net.children))
    if value == 0 and (net.value != 0 or without.value == 0):
        node = leaf(RAW, 0, Message("Fallback: without its migrants, the cohort is empty.")).adding(net, without)
    else:
        node = derived(RAW, value, f"(1 + {{net}} / {{others}}) ^ (1 / {STEP}) − 1", net=net, others=without)
    return node.over(net.value, without.value)


def _one_year(trace: Trace, cell: Cell, label: str) -> Node:
    note = Message("A one-year step needs no such quotient: this is what its moves amount to.")
    if cell.age < 0:
        value = cell.but(age=0).of(trace.table("birth_child_ratios")) - 1
        return chain(label, [_from_ratios(trace, cell, value)]).noting(note)
    net, without = _cohort_terms(trace, cell.but(age=min(cell.age + 1, TOP_AGE), year=cell.year + 1))
    return quotient(label, ratio(net.value, without.value), net=net, others=without).noting(note)


def yearly_net_migration(trace: Trace, cell: Cell) -> Node:
    label = Message("Yearly net migration quotient of {people}", people=cell.people)
    if trace.context.step == 1:
        return _one_year(trace, cell, in_year(label, cell.year))
    if cell.year < (free := trace.context.calendar.first_free):
        problem = Message(
            "`rebase` settles the population up to {free}, so {year} has no net migration quotient",
            free=free,
            year=cell.year,
        )
        raise InputError(Fault(problem, Message("Ask for {free} or later.", free=free), value=str(cell.year)))
    step = _replay(trace, cell)
    steps = [_raw(trace, cell, step)]
    if cell.age >= STEP - 1:
        steps += median_then_mean(cell, step.yearly.raw, step.yearly.median, step.yearly.quotients)
    # The quotient is not stored, so it is checked through the population that it gives a year into the step.
    _inside(trace, cell.but(age=min(cell.age + 1, TOP_AGE), year=step.year + 1), step, label)
    node = chain(between(label, step.year, step.year + STEP), steps)
    return confirmed(node, step.yearly.quotients[0, cell.sex - 1, cell.age + 1])
