import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import show, show_error, show_json, show_warning, showing_progress


@app.command()
def check(
    study: Study,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Report every fault in the inputs, and run nothing."""
    with showing_progress():
        found = omphale_dag.check(study, zoning=zoning, cycle=cycle, scenario=scenario, home=home)
    errors = int((found["level"] == "error").sum())
    if json:
        show_json(found)
    else:
        for level, message in zip(found["level"], found["message"], strict=True):
            (show_error if level == "error" else show_warning)(message)
        show(f"Faults found: {errors}." if errors else "No fault found.")
    if errors:
        raise typer.Exit(2)
