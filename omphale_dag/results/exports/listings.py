"""A workbook's sheets whose rows are not one for each zone and year. They are rounded only for display."""

import re
from collections.abc import Iterator

import pandas as pd

from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.pipeline.session import Session
from omphale_dag.results.exports.age_groups import group_label
from omphale_dag.results.exports.sheets import PEOPLE, WHOLE, ZONE, Sheet, heading_of
from omphale_dag.results.report.language import Language
from omphale_dag.results.tables import read_result
from omphale_dag.store.records import Job
from omphale_dag.study.territories import ALL

HEADINGS = {
    "commune": "Code",
    "name": "Commune",
    "zone": ZONE,
    "measure": Message("Measure"),
    "year": Message("Year"),
    "first_year": Message("First year"),
    "last_year": Message("Last year"),
    "population_growth": Message("For the extra people"),
    "smaller_households": Message("For smaller households"),
    "renewal": Message("To replace those that leave the stock"),
    "vacancy": Message("Change in vacant dwellings"),
    "second_homes": Message("Change in second homes"),
    "backlog": Message("Backlog"),
    "households": Message("Extra households"),
    "total": Message("Dwellings to build"),
    "break_even": "Point mort",
    "total_per_year": Message("Dwellings to build each year"),
    "margin": Message("Margin (±) in the last year"),
    "break_even_per_year": Message("Point mort each year"),
}
SURPLUS = Message("A figure below 0 is a surplus of dwellings, not a demolition: totals are net of it.")
PERIOD = ["first_year", "last_year"]
EVERY = 5  # years between two intervals


def _sheet(name: str, note: str, rows: pd.DataFrame) -> Sheet:
    rows.index.names = [HEADINGS[key] for key in rows.index.names]
    rows.columns = pd.Index([HEADINGS.get(column, column) for column in rows.columns], dtype=object)
    return Sheet(name, note, rows, [PEOPLE] * rows.shape[1])


def _measure(name: str) -> str:
    if name == "dwellings_to_build":
        return Message("Dwellings to build since the census")
    ages = re.fullmatch(r"aged_(\d+)_(?:(\d+)|and_over)", name)
    return group_label(int(ages[1]), int(ages[2] or TOP_AGE)) if ages else heading_of(name)


def listings(session: Session, job: Job, place: str | None, say: Language) -> Iterator[Sheet]:
    """Those that the scenario has."""
    zones, context = session.study.territories(job.zoning).members(place), session.context(job)

    def read(table: str) -> pd.DataFrame | None:
        rows = read_result(session, job, table)
        return None if rows is None else rows[rows["zone"].isin(zones)].astype({"zone": str})

    if (needs := read("housing_needs_by_period")) is not None:
        total = needs.drop(columns="zone").groupby(PERIOD, as_index=False, sort=False).sum(skipna=False)
        needs = pd.concat([total.assign(zone=WHOLE), needs])
        note = Message("Estimates, from 1 January of the first year to 31 December of the last.")
        if context.plan.steering.constraints:
            note = Message("{note} Those that follow from an imposed figure are a hypothesis, not a need.", note=note)
        if (needs["total"] < 0).any():
            note = joined(" ", [note, SURPLUS])
        yield _sheet(Message("Dwellings to build"), note, needs.set_index(["zone", *PERIOD]))
    if (ranges := read("intervals")) is not None:
        totals = read_result(session, job, "territory_intervals")
        if totals is not None:
            ranges = pd.concat([totals[totals["territory"] == (place or ALL)].assign(zone=WHOLE), ranges])
        yield _intervals(ranges, context.calendar.base_year, bool(context.plan.steering.constraints), say)
    if (people := read("commune_population")) is not None:
        names = session.study.communes().set_index("commune")["name"].fillna("")
        people["name"] = people["commune"].astype(str).map(names)
        yield _communes(people, read("commune_margins"))
        if (housing := read("commune_housing")) is not None:
            note = Message("Estimates: each zone's dwellings to build are shared among its communes.")
            yield _sheet(Message("Dwellings by commune"), note, housing.set_index(["commune", "name", "zone", *PERIOD]))


def _intervals(rows: pd.DataFrame, base_year: int, constrained: bool, say: Language) -> Sheet:
    years = rows["year"]
    rows = rows[(years == years.max()) | ((years > base_year) & (years % EVERY == 0))].astype({"measure": str})
    table = rows.pivot_table("value", ["zone", "measure", "year"], "quantile", sort=False)
    table = table.rename(index=lambda name: say.render(_measure(name)), level="measure")  # an index keeps no message
    table.columns = pd.Index([Message("Quantile {share:g} %", share=100 * share) for share in table], dtype=object)
    note = Message("Estimates: there is 1 chance in 10 of falling below the quantile 10 %. Quantiles do not add up.")
    if constrained:
        note = Message("{note} They assume that the scenario's targets and programmes hold.", note=note)
    return _sheet(Message("Intervals"), note, table)


def _communes(people: pd.DataFrame, margins: pd.DataFrame | None) -> Sheet:
    table = people.pivot(index=["commune", "name", "zone"], columns="year", values="population")
    note = Message("Estimates on 1 January: each zone is projected, then shared among its communes.")
    if margins is not None and len(margins):
        last = margins[margins["year"] == margins["year"].max()].set_index("commune")
        table["margin"] = last["margin"].reindex(table.index.get_level_values("commune")).to_numpy()
    return _sheet("Communes", note, table)
