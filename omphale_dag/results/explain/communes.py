"""A commune's part of its zone's projection."""

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES, grow_older, ratio
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.model.results import communes as model
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, chain, confirmed, derived, leaf, quotient, total
from omphale_dag.results.tables import read_result
from omphale_dag.study.keys import positions

ESTIMATE = Message("An estimate: the zone is projected, and its communes share it.")


def _built(trace: Trace, cell: Cell, year: int, share: float) -> Node | None:
    """The share on 1 January of `year`, if the zone's communes were given something to build in the year before."""
    table = trace.zone_rows("commune_shares", "commune", cell.zone)
    now, earlier = table[table["year"] == year], table[table["year"] < year]
    if not (in_zone := now["given"].sum()):
        return None
    own = now[now["commune"] == cell.commune].iloc[0]
    before = earlier["stock"][earlier["commune"] == cell.commune].iloc[-1]
    households = trace.session.table(trace.job, "households").array.sum(axis=(2, 3))
    plan, at = trace.gathered("commune_shares", "housing"), (year - trace.job.cycle, trace.position(cell.zone))
    older = max(plan.stock(households)["dwellings"][at] - in_zone, 0)
    template = "({share} × {older_dwellings} + {built_here}) / ({older_dwellings} + {built_in_zone})"
    terms = {"share": before, "older_dwellings": older, "built_here": own["given"], "built_in_zone": in_zone}
    value = (before * older + own["given"]) / (older + in_zone)
    stock = confirmed(derived(Message("Its share of the dwellings"), value, template, **terms), own["stock"])
    label = Message("The programme of {year}", year=year - 1)
    node = leaf(label, own["share"], Message("Its people change as its dwellings do, within the zone's."))
    return node.changing(share).adding(stock)


def _share(trace: Trace, cell: Cell) -> Node:
    rows = trace.table("commune_shares")
    rows = rows[(rows["commune"] == cell.commune) & (rows["year"] <= cell.year)]
    last = rows[rows["source"] != "programme"].iloc[-1]
    census = trace.zone_rows("commune_population", "commune", cell.zone)
    if last["source"] == "census" and census["count"].any():
        own = leaf(Message("The commune's people"), census["count"][census["commune"] == cell.commune].sum())
        whole = leaf(Message("The zone's people"), census["count"].sum())
        label = Message("At the census of {year}", year=last["year"])
        first = quotient(label, own.value / whole.value, commune=own, zone=whole)
    else:
        how = {
            "historique": Message("As historique counts it."),
            "interpolated": Message("On a straight line between two counts."),
        }
        label = Message("In {year}", year=last["year"])
        first = leaf(label, last["share"], how.get(last["source"], Message("The zone was empty.")))
    steps = [first]
    for year in rows["year"][rows["source"] == "programme"].tolist():
        steps += filter(None, [_built(trace, cell, year, steps[-1].value)])
    note = Message("Only a count, or what it is given to build, changes it.")
    node = chain(Message("Its share of the zone"), steps).noting(note)
    return confirmed(node, rows["share"].iloc[-1])


def commune_population(trace: Trace, cell: Cell) -> Node:
    zone = leaf(
        Message("People of {zone}", zone=cell.zone), trace.zone_array("population", cell.zone, year=[cell.year]).sum()
    )
    share = _share(trace, cell)
    label = Message("People of the commune {commune} on 1 January {year}", commune=cell.commune, year=cell.year)
    node = derived(label, share.value * zone.value, "{share} × {zone}", share=share, zone=zone).noting(ESTIMATE)
    margins = read_result(trace.session, trace.job, "commune_margins")
    assert margins is not None
    for margin in margins["margin"][(margins["commune"] == cell.commune) & (margins["year"] == cell.year)]:
        note = Message(
            "With a constant share, 9 such communes in 10 were within {margin:,.0f} people either way.", margin=margin
        )
        node = node.noting(note)
    return node


def commune_housing(trace: Trace, cell: Cell) -> Node:
    """The dwellings to build in the first period that holds the year."""
    periods = trace.zone_rows("commune_housing", "commune", cell.zone)
    periods = periods[periods["commune"] == cell.commune]
    row = next(periods[(periods["first_year"] <= cell.year) & (periods["last_year"] >= cell.year)].itertuples(), None)
    if row is None:
        problem = Message("the commune {name!r} has no dwellings to build in {year}", name=cell.commune, year=cell.year)
        raise InputError(Fault(problem, Message("Give a year of one of the scenario's `periods`.")))
    table = trace.zone_rows("commune_shares", "commune", cell.zone)
    trace.table("housing_needs")
    needs, parts = trace.session.table(trace.job, "housing_needs"), []
    for year in range(row.first_year, row.last_year + 1):
        given = table[table["year"] == year + 1]
        terms = {
            "given_here": given["given"][given["commune"] == cell.commune].sum(),
            "share_of_stock": table["stock"][(table["commune"] == cell.commune) & (table["year"] <= year)].iloc[-1],
            "zone_needs": cell.but(year=year).of(needs, "total"),
            "given_in_zone": given["given"].sum(),
        }
        value = terms["given_here"] + terms["share_of_stock"] * (terms["zone_needs"] - terms["given_in_zone"])
        template = "{given_here} + {share_of_stock} × ({zone_needs} − {given_in_zone})"
        parts.append(derived(Message("In {year}", year=year), value, template, **terms))
    note = Message("A programme by commune, or `share_by`, says what each is given.")
    exact = total(Message("Before rounding"), parts).noting(note)
    label = Message(
        "Dwellings to build in the commune {commune}, {first_year} to {last_year}",
        commune=cell.commune,
        first_year=row.first_year,
        last_year=row.last_year,
    )
    return leaf(label, row.total, Message("Rounded so that the communes add up to their zone.")).adding(exact)


def commune_pyramid(trace: Trace, cell: Cell) -> Node:
    codes, years = trace.communes_of(cell.zone), list(range(trace.job.cycle, cell.year + 1))
    rows = trace.zone_rows("commune_population", "commune", cell.zone)
    sex, age, count = (rows[name].to_numpy() for name in ("sex", "age", "count"))
    census = sum_by_zone(positions(rows["commune"], codes), sex, age, count, len(codes), AGES)
    table = trace.zone_rows("commune_shares", "commune", cell.zone).astype({"commune": str})
    shares = table.pivot(index="year", columns="commune", values="share").reindex(years).ffill()[codes].to_numpy()
    whole = trace.session.table(trace.job, "population").select(year=years, zone=[cell.zone]).array[:, 0]
    people = list(model.pyramids(census, shares, whole))
    at = (codes.index(str(cell.commune)), cell.sex - 1, cell.age)

    def part(cells: np.ndarray) -> float:
        return float(ratio(cells, cells.sum(axis=0))[at])

    steps = [leaf(Message("At the census"), part(census))]
    if len(years) > 1:
        carried = model.carried(people[-2], census, shares[-2])[at]
        if cell.age:
            cohort = leaf(Message("Of the same people, a year before"), part(grow_older(people[-2], 1)))
            usual = leaf(Message("Of that age at the census"), model.usual_shares(census, shares[-2])[at])
            usual = usual.noting(Message("It follows any change in the commune's share of all ages."))
            template = "{weight} × {cohort} + (1 − {weight}) × {usual}"
            terms = {"weight": model.CARRIED[cell.age], "cohort": cohort, "usual": usual}
            steps = [derived(Message("Carried forward"), carried, template, **terms)]
        else:
            note = Message(
                "That of the census's children under 5, changed as its share of the women aged 14 to 49 has."
            )
            steps = [leaf(Message("Of the newborn"), carried, note)]
    fitted = leaf(Message("Fitted to the commune's total and to the zone's pyramid"), part(people[-1]))
    steps.append(fitted.changing(steps[-1].value).adding(commune_population(trace, cell)))
    share = chain(Message("Its share of them"), steps)
    zone = leaf(Message("In {zone}", zone=cell.zone), whole[-1][at[1:]])
    label = Message(
        "In the commune {commune}, {people} on 1 January {year}",
        commune=cell.commune,
        people=cell.people,
        year=cell.year,
    )
    return confirmed(
        derived(label, share.value * zone.value, "{share} × {zone}", share=share, zone=zone), people[-1][at]
    )
