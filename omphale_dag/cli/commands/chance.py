import math
from collections.abc import Iterator
from typing import Annotated, Any

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.commands.compare import Zones
from omphale_dag.cli.output import language, show, show_json, showing_progress, worded
from omphale_dag.messages import Message, joined


def _in_words(share: float) -> str:
    if share < 0.01:
        return Message("under 1 %")
    return Message("over 99 %") if share > 0.99 else Message("{share:.0f} %", share=100 * share)


def _lines(row: dict[Any, Any], place: str) -> Iterator[str]:
    from omphale_dag.results.report.language import language as wording

    year, size, job = row["year"], row["population"], "{zoning}__{cycle}__{scenario}".format(**row)
    yield Message("{place}, in {job}, starts at {start:,.0f} people.", place=place, job=job, start=row["start"])
    if not math.isnan(row["imposed"]):
        yield Message(
            "Its targets and programmes impose {size:,.0f} people in {year}. Without them:",
            size=row["imposed"],
            year=year,
        )
    values = {"size": size, "year": year, "chance": _in_words(row["by_year"])}
    if size >= row["start"]:
        yield Message("The chance of reaching {size:,.0f} people by {year} is {chance}.", **values)
    else:
        yield Message("The chance of falling to {size:,.0f} people by {year} is {chance}.", **values)
    values["chance"] = _in_words(row["at_least_in_year"])
    yield Message("The chance of having at least {size:,.0f} people in {year} is {chance}.", **values)
    low, high = (wording(language()).about(row[bound], 4) for bound in ("low", "high"))
    if low != high:
        yield Message(
            "There are 8 chances in 10 that the population in {year} will be between {low} and {high}.",
            year=year,
            low=low,
            high=high,
        )


@app.command()
def chance(
    study: Study,
    population: Annotated[float, typer.Option(metavar="PEOPLE", help="The size to reach.")],
    year: Annotated[int, typer.Option("--year", metavar="YEAR")],
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    zone: Zones = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Give the chance of reaching a size, in scenarios with intervals."""
    from omphale_dag.api.common import open_session

    with showing_progress():
        found = omphale_dag.chance(
            study, population, year, zoning=zoning, cycle=cycle, scenario=scenario, zone=zone, home=home
        )
    if json:
        show_json(found)
        return
    opened = open_session(study, home, parse=False).study
    for row in found.fillna({"zone": worded("The whole")}).to_dict("records"):
        show(joined("\n  ", _lines(row, opened.territories(row["zoning"]).label(row["zone"]))))
    show(Message("These chances are estimated from past errors."))
