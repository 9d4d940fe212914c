"""The net migration model's reference period: its counts, and the mortality and fertility estimated from them."""

from collections.abc import Sequence

from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, MOTHER_AGES, SEXES, TOP_AGE, ratio
from omphale_dag.model.net_migration.estimation import YOUNGEST_MOTHER, Estimate, History, estimate
from omphale_dag.results.explain.counts import EVENT_AGES, by_commune, picked
from omphale_dag.results.explain.trace import CHILD_NAMES, SEX_NAMES, Cell, Trace, aged, titled
from omphale_dag.results.explain.tree import ZERO_RATIO, Node, capped, chain, confirmed, derived, leaf, quotient
from omphale_dag.study.net_migration import Period, Reference, general_censuses, reference


def own_reference(trace: Trace) -> Reference:
    return reference(trace.context.scenario, trace.job.cycle)


def _history(trace: Trace, scope: str, period: Period) -> History:
    every = range(period[0], period[1] + 1)
    years = {"population": period, "deaths": every, "births": every}
    return History(*(trace.table(f"{scope}_{kind}").select(year=years[kind]).array for kind in years))


def estimated(trace: Trace, zones: Sequence[int], period: Period | None = None) -> Estimate:
    """The estimate for these zones as one."""
    how = own_reference(trace)
    own, nation = (_history(trace, scope, period or how.period) for scope in ("period", "national"))
    return estimate(own.merged(zones), nation, how.choice)


def _stored(trace: Trace, table: str, **labels: Sequence[object]) -> float:
    return float(trace.table(table).select(**labels).array.sum())


def period_count(trace: Trace, kind: str, label: str, zone: str, **labels: Sequence[int]) -> Node:
    """A zone's population, deaths or births by commune. `labels` gives the years, sexes and ages."""
    rows = trace.zone_rows(f"period_commune_{kind}", "commune", zone)
    rows = picked(rows[rows["year"].isin(labels["year"])], EVENT_AGES.get(kind, AGES), labels["sex"], labels["age"])
    return by_commune(trace, Message("{label}, by commune", label=label), rows)


def period_people(trace: Trace, cell: Cell) -> Node:
    """A cell of one of the period's pyramids. At age -1, it is the year's births."""
    labels = {"year": [cell.year], "sex": [cell.sex], "age": MOTHER_AGES.tolist() if cell.age < 0 else [cell.age]}
    kind, label = "population", cell.dated
    if cell.age < 0:
        kind = "births"
        label = Message("Births of {children} in {year}", children=CHILD_NAMES[cell.sex], year=cell.year)
    stored = _stored(trace, f"period_{kind}", zone=[cell.zone], **labels)
    if cell.age < 0 or not general_censuses(trace.context.study, [cell.year]):
        return confirmed(period_count(trace, kind, label, cell.zone, **labels), stored)
    reached = min(cell.age + 1, TOP_AGE)
    counted = Message("Counted on census day, reaching age {reached} in {year}", reached=reached, year=cell.year)
    census = period_count(trace, kind, counted, cell.zone, **labels | {"age": [reached]})
    note = Message(
        "The zone's share of the nation's count is applied to the national pyramid, then scaled to the zone's total."
    )
    return chain(label, [census, leaf(Message("Back-dating to 1 January"), stored, note).changing(census.value)])


def _regressed(trace: Trace, kind: str, whose: str, zone: str, sexes: list[int], events: float, fallback: bool) -> Node:
    """The last year's deaths or births, from the trend of the zone's share of the nation's."""
    first, last = own_reference(trace).period
    years, shares = range(first, last + 1), []
    for year in years:
        own = _stored(trace, f"period_{kind}", zone=[zone], year=[year], sex=sexes)
        nation = _stored(trace, f"national_{kind}", year=[year], sex=sexes)
        shares.append(quotient(str(year), ratio(own, nation), zone=own, nation=nation))
    note = Message("The least-squares line through the yearly shares below.")
    if fallback:
        note = Message("Fallback: the line through the yearly shares falls under 0, so their mean is used.")
    share = leaf(Message("The zone's fitted share in {last}", last=last), ratio(events, nation), note).adding(*shares)
    national = leaf(Message("{whose} in metropolitan France in {last}", whose=whose, last=last), nation)
    label = Message("{whose} from {first} to {last}", whose=whose, first=first, last=last)
    communes = period_count(trace, kind, label, zone, year=years, sex=sexes, age=EVENT_AGES[kind].tolist())
    label = Message("{whose} in {last}, on the trend", whose=whose, last=last)
    node = derived(label, events, "{share} × {nation}", share=share, nation=national)
    return node.adding(confirmed(communes, sum(line.numerator or 0 for line in shares)))


def _fell(found: Estimate, kind: str, sex: int) -> bool:
    trends = (anomaly for anomaly in found.anomalies if anomaly.kind == f"negative_trend_of_{kind}")
    return any(sex in anomaly.cells.get("sex", SEXES) for anomaly in trends)


def _levelled(value: float, profile: Node, events: Node, expected: Node) -> Node:
    label, template = Message("The nation's quotient at the zone's level"), "{profile} × {events} / {expected}"
    node = derived(label, value, template, profile=profile, events=events, expected=expected)
    return node.over(events.value, expected.value).noting("" if expected.value else ZERO_RATIO)


def _exposed(trace: Trace, cell: Cell, label: str, ages: list[int]) -> Node:
    labels = {"year": [trace.job.cycle], "sex": [cell.sex], "age": ages}
    return period_count(
        trace,
        "population",
        Message("{label}, census of {cycle}", label=label, cycle=trace.job.cycle),
        cell.zone,
        **labels,
    )


def estimated_mortality(trace: Trace, cell: Cell) -> list[Node]:
    found, last = estimated(trace, [trace.position(cell.zone)]), [trace.job.cycle]
    level, own, sexes = found.mortality_level, (0, cell.sex - 1, cell.age + 1), [cell.sex]
    if cell.age < 0:
        people = {"births": _stored(trace, "national_births", year=last, sex=sexes)}
    else:
        people = {"population": _stored(trace, "national_population", year=last, sex=sexes, age=[cell.age])}
    deaths = _stored(trace, "national_deaths", year=last, sex=sexes, age=[cell.age])
    label = Message("The quotient of metropolitan France in {cycle}", cycle=trace.job.cycle)
    profile = quotient(label, level.profile[own], deaths=deaths, **people)
    fallback = _fell(found, "deaths", cell.sex)
    whose = Message("Deaths of men") if cell.sex == 1 else Message("Deaths of women")
    events = _regressed(trace, "deaths", whose, cell.zone, sexes, level.events[own[:2]], fallback)
    note = Message("The sum over the ages of population × (1 + qm / 2) × the nation's quotient, births included.")
    expected = leaf(Message("Deaths that the nation's quotients would give"), level.expected[own[:2]], note)
    expected = expected.adding(_exposed(trace, cell, SEX_NAMES[cell.sex], AGES.tolist()))
    node = _levelled(level.quotients[own], profile, events, expected)
    return [node, *capped(node.value, found.mortality[own])]


def estimated_fertility(trace: Trace, cell: Cell) -> list[Node]:
    found, last = estimated(trace, [trace.position(cell.zone)]), [trace.job.cycle]
    level = found.fertility_level
    own = (0, cell.age - MOTHER_AGES[0])
    label = Message("The quotient of metropolitan France in {cycle}", cycle=trace.job.cycle)
    births = _stored(trace, "national_births", year=last, age=[cell.age])
    women = _stored(trace, "national_population", year=last, sex=[2], age=[cell.age])
    profile = quotient(label, level.profile[own], births=births, women=women)
    if cell.age < YOUNGEST_MOTHER:
        profile = leaf(label, level.profile[own], Message("This model has no mother under {age}.", age=YOUNGEST_MOTHER))
    fallback = _fell(found, "births", cell.sex)
    events = _regressed(trace, "births", Message("Births"), cell.zone, SEXES.tolist(), level.events[0], fallback)
    note = Message("The sum over the ages of women × (1 + qm / 2) × (1 − qd / 2) × the nation's quotient.")
    mothers = [age for age in MOTHER_AGES.tolist() if age >= YOUNGEST_MOTHER]
    expected = leaf(Message("Births that the nation's quotients would give"), level.expected[0], note)
    expected = expected.adding(_exposed(trace, cell, titled(2, aged(mothers[0], mothers[-1])), mothers))
    return [_levelled(found.fertility[own], profile, events, expected)]
