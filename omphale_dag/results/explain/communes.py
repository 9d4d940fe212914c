"""A commune's part of its zone's projection."""

import numpy as np

from omphale_dag.model.arrays import AGES, grow_older, ratio
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.model.results import communes as model
from omphale_dag.results.explain.trace import Cell, Trace
from omphale_dag.results.explain.tree import Node, chain, confirmed, derived, leaf, quotient
from omphale_dag.study.keys import positions

ESTIMATE = "An estimate: the zone is projected, and its communes share it."


def _built(trace: Trace, cell: Cell, year: int, share: float) -> Node | None:
    """The share on 1 January of `year`, if the zone's programme built something in the year before."""
    rows = trace.zone_rows("commune_programme", "commune", cell.zone)
    rows = rows[rows["year"] == year - 1]
    if not (in_zone := rows["dwellings"].sum()):
        return None
    own = rows["dwellings"][rows["commune"] == cell.commune].sum()
    households = trace.session.table(trace.job, "households").array.sum(axis=(2, 3))
    plan, at = trace.gathered("commune_shares", "housing"), (year - trace.job.cycle, trace.position(cell.zone))
    older = max(plan.stock(households)["dwellings"][at] - in_zone, 0)
    template = "({share} × {older_dwellings} + {built_here}) / ({older_dwellings} + {built_in_zone})"
    terms = {"share": share, "older_dwellings": older, "built_here": own, "built_in_zone": in_zone}
    value = (share * older + own) / (older + in_zone)
    return derived(f"The programme of {year - 1}", value, template, **terms).changing(share)


def _share(trace: Trace, cell: Cell) -> Node:
    rows = trace.table("commune_shares")
    rows = rows[(rows["commune"] == cell.commune) & (rows["year"] <= cell.year)]
    last = rows[rows["source"] != "programme"].iloc[-1]
    census = trace.zone_rows("commune_population", "commune", cell.zone)
    if last["source"] == "census" and census["count"].any():
        own = leaf("The commune's people", census["count"][census["commune"] == cell.commune].sum())
        whole = leaf("The zone's people", census["count"].sum())
        first = quotient(f"At the census of {last['year']}", own.value / whole.value, commune=own, zone=whole)
    else:
        how = {"historique": "As historique counts it.", "interpolated": "On a straight line between two counts."}
        first = leaf(f"In {last['year']}", last["share"], how.get(last["source"], "The zone was empty."))
    steps = [first]
    for year in rows["year"][rows["source"] == "programme"].tolist():
        steps += filter(None, [_built(trace, cell, year, steps[-1].value)])
    node = chain("Its share of the zone", steps).noting("Only a count or a programme by commune changes it.")
    return confirmed(node, rows["share"].iloc[-1])


def commune_population(trace: Trace, cell: Cell) -> Node:
    zone = leaf(f"People of {cell.zone}", trace.zone_array("population", cell.zone, year=[cell.year]).sum())
    share, label = _share(trace, cell), f"People of the commune {cell.commune} on 1 January {cell.year}"
    return derived(label, share.value * zone.value, "{share} × {zone}", share=share, zone=zone).noting(ESTIMATE)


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

    steps = [leaf("At the census", part(census))]
    if len(years) > 1:
        carried = model.carried(people[-2], census, shares[-2])[at]
        if cell.age:
            cohort = leaf("Of the same people, a year before", part(grow_older(people[-2], 1)))
            usual = leaf("Of that age at the census", model.usual_shares(census, shares[-2])[at])
            usual = usual.noting("It follows any change in the commune's share of all ages.")
            template = "{weight} × {cohort} + (1 − {weight}) × {usual}"
            terms = {"weight": model.CARRIED[cell.age], "cohort": cohort, "usual": usual}
            steps = [derived("Carried forward", carried, template, **terms)]
        else:
            note = "That of the census's children under 5, changed as its share of the women aged 14 to 49 has."
            steps = [leaf("Of the newborn", carried, note)]
    fitted = leaf("Fitted to the commune's total and to the zone's pyramid", part(people[-1]))
    steps.append(fitted.changing(steps[-1].value).adding(commune_population(trace, cell)))
    share, zone = chain("Its share of them", steps), leaf(f"In {cell.zone}", whole[-1][at[1:]])
    label = f"In the commune {cell.commune}, {cell.people} on 1 January {cell.year}"
    return confirmed(
        derived(label, share.value * zone.value, "{share} × {zone}", share=share, zone=zone), people[-1][at]
    )
