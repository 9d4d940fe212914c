from typing import Annotated

import typer

import omphale_dag
from omphale_dag.cli.app import Study, app
from omphale_dag.cli.output import show
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message


@app.command()
def scenarios(
    study: Study,
    central: Annotated[str | None, typer.Option("--from", metavar="SCENARIO", help="The central scenario.")] = None,
    fertility: Annotated[float | None, typer.Option(help="Spread, in children per woman.")] = None,
    life_expectancy: Annotated[float | None, typer.Option(help="Spread, in years.")] = None,
    migration: Annotated[float | None, typer.Option(help="Spread, in people a year.")] = None,
    within: Annotated[int | None, typer.Option(help="Years that fertility and migration take to get there.")] = None,
    life_expectancy_year: Annotated[int | None, typer.Option(help="When life expectancy gets there.")] = None,
    zone: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add two variants of its attractiveness. Repeat it.")
    ] = None,
    attractiveness: Annotated[float | None, typer.Option(help="Spread, as a share of arrivals: 0.1.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace variants that exist.")] = False,
    standard: Annotated[bool, typer.Option("--standard", hidden=True)] = False,  # released scripts give it
) -> None:
    """Write INSEE's ten standard variants of a central scenario.

    Spreads that are left out are those of its national edition, or else those of 2013.
    """
    if central is None:
        names = listed(sorted(path.stem for path in study.glob("scenarios/*.toml"))) or Message("none")
        advice = Message("Use: omphale scenarios STUDY --from SCENARIO. The study has: {names}.", names=names)
        raise InputError(Fault(Message("say which scenario to make variants of"), advice))
    written = omphale_dag.standard_scenarios(
        study,
        central,
        fertility=fertility,
        life_expectancy=life_expectancy,
        migration=migration,
        within=within,
        life_expectancy_year=life_expectancy_year,
        overwrite=overwrite,
        zone=zone,
        attractiveness=attractiveness,
    )
    twelve = Message("Twelve variants of {central}:", central=central)
    show(twelve if zone else Message("Ten variants of {central}:", central=central))
    for name in written["scenario"]:
        show(f"  scenarios/{name}.toml")
