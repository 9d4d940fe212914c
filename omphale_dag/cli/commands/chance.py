import math
from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.commands.compare import Zones
from omphale_dag.cli.output import show, show_json, showing_progress


def _in_words(share: float) -> str:
    return "under 1 %" if share < 0.01 else "over 99 %" if share > 0.99 else f"{100 * share:.0f} %"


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
    from omphale_dag.results.report.language import language

    with showing_progress():
        found = omphale_dag.chance(
            study, population, year, zoning=zoning, cycle=cycle, scenario=scenario, zone=zone, home=home
        )
    if json:
        show_json(found)
        return
    say, opened = language("en"), open_session(study, home, parse=False).study
    for row in found.fillna({"zone": "The whole"}).to_dict("records"):
        place = opened.territories(row["zoning"]).label(row["zone"])
        show(f"{place}, in {row['zoning']}__{row['cycle']}__{row['scenario']}, starts at {row['start']:,.0f} people.")
        if not math.isnan(row["imposed"]):
            show(f"  Its targets and programmes impose {row['imposed']:,.0f} people in {year}. Without them:")
        verb, size = "reaching" if population >= row["start"] else "falling to", f"{population:,.0f} people"
        show(f"  The chance of {verb} {size} by {year} is {_in_words(row['by_year'])}.")
        show(f"  The chance of having at least {size} in {year} is {_in_words(row['at_least_in_year'])}.")
        low, high = say.about(row["low"]), say.about(row["high"])
        if low != high:
            show(f"  There are 8 chances in 10 that the population in {year} will be between {low} and {high}.")
    show("These chances are estimated from past errors.")
