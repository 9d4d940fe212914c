from typing import Annotated

import typer

from omphale_dag.cli.app import Home, Json, Study, app
from omphale_dag.cli.output import language, show, show_json, showing_progress

FAMILIES = (
    "mortality, fertility, birth_child_ratio, emigration, survival, net_migration, headship, activity, "
    "immigrants, emigrants, foreign_balance, population, households, household_size, housing_needs, break_even, "
    "land, rebase, anchor, commune_population, commune_housing, commune_pyramids, target, programme, backtest, "
    "or one of the scenario's needs."
)


@app.command()
def explain(
    study: Study,
    quotient: Annotated[str, typer.Argument(metavar="QUOTIENT", help=FAMILIES, show_default=False)],
    zoning: Annotated[str, typer.Option("--zoning", metavar="NAME", help="The zoning.")],
    zone: Annotated[
        str, typer.Option("--zone", metavar="NAME", help="A zone, a territory or France; for emigration, the origin.")
    ],
    cycle: Annotated[
        list[int] | None,
        typer.Option(
            "--cycle", metavar="YEAR", help="Needed if there are several. Give two for the change between them."
        ),
    ] = None,
    destination: Annotated[
        str | None, typer.Option("--destination", metavar="NAME", help="For emigration; left out means all.")
    ] = None,
    sex: Annotated[str | None, typer.Option("--sex", metavar="1|2|both", help="1 men, 2 women.")] = None,
    age: Annotated[
        str | None, typer.Option("--age", metavar="AGE", help="As in the exported table, or 20-24, or all.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option("--scenario", metavar="NAME", help="Left out: the cycle's reference value.")
    ] = None,
    year: Annotated[int | None, typer.Option("--year", metavar="YEAR", help="Goes with --scenario.")] = None,
    top: Annotated[int, typer.Option("--top", metavar="N", help="How many communes or zones a sum lists.")] = 5,
    home: Home = None,
    json: Json = False,
) -> None:
    """Show where one quotient, or one cell of a pyramid, comes from."""
    from omphale_dag.api.explain import answer, asked, cycles_of

    cycles = cycles_of(study, home, cycle, scenario)
    with showing_progress():
        found = answer(study, home, asked(quotient, zoning, cycles, zone, age, sex, destination, scenario, year, top))
    if json:
        show_json(found.to_json())
    else:
        show(found.text(language()))
