from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Home, Json, Study, app
from omphale_dag.cli.output import number, records, show, show_json, show_table, showing_progress, worded
from omphale_dag.messages import Message

Zoning = Annotated[str, typer.Option("--zoning", metavar="NAME", help="The zoning.")]
Cycle = Annotated[int | None, typer.Option("--cycle", metavar="YEAR", help="By default the last.")]
Scenario = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="By default central, or the first.")]


@app.command()
def audit(
    study: Study,
    zoning: Zoning,
    zone: Annotated[str, typer.Option("--zone", metavar="NAME", help="The zone.")],
    cycle: Cycle = None,
    scenario: Scenario = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Find which of a zone's quotients stand out, and how much they matter."""
    with showing_progress():
        found = omphale_dag.audit(study, zoning=zoning, zone=zone, cycle=cycle, scenario=scenario, home=home)
    text = found.attrs.pop("text")
    if json:
        show_json(found.attrs | {"cells": records(found)})
    else:
        show(text)


@app.command()
def sensitivity(
    study: Study,
    zoning: Zoning,
    zone: Annotated[str, typer.Option("--zone", metavar="NAME", help="A zone or a territory.")],
    cycle: Cycle = None,
    scenario: Scenario = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """See how much a place's projection depends on the zoning."""
    with showing_progress():
        found = omphale_dag.sensitivity(study, zoning=zoning, zone=zone, cycle=cycle, scenario=scenario, home=home)
    if json:
        show_json(found)
        return
    own, low, high = found.iloc[0], found["population"].min(), found["population"].max()
    job = f"{zoning}__{own['cycle']}__{own['scenario']}"
    size = own["population"]
    show(
        Message("{zone}, in {job}, has {size:,.0f} people in {year}.", zone=zone, job=job, size=size, year=own["year"])
    )
    if len(found) == 1:
        show(Message("No other zoning could be compared with it."))
        return
    width = Message(", a range of {width:.1f} %", width=100 * (high - low) / size) if size else ""
    show(
        Message(
            "Under these {count} projections it has from {low:,.0f} to {high:,.0f}{width}.\n",
            count=len(found),
            low=low,
            high=high,
            width=width,
        )
    )
    gaps = list(found.loc[:, "gap":])
    rows = [
        [*map(worded, (row["inside"], row["around"], "yes" if row["fitted"] else "no")), number(row["population"])]
        + [number(row[name], "+,.0f") if round(row[name]) else "0" for name in gaps]
        for row in records(found)
    ]
    show_table(["inside", "around", "fitted", "population", *gaps], rows)
    show(
        Message(
            "\nThe gap is from the first line. The later columns add up to it: more deaths or departures show as less."
        )
    )
