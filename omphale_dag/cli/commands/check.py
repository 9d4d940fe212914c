import typer

from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import show, show_error, show_json, show_warning, showing_progress
from omphale_dag.messages import Message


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
    from omphale_dag.api.status import findings, findings_table
    from omphale_dag.pipeline.selection import Selection

    with showing_progress():
        faults, warnings = findings(study, home, Selection.of(zoning, cycle, scenario))
    if json:
        show_json(findings_table(faults, warnings))
    else:
        for fault in faults:
            show_error(str(fault))
        for text in warnings:
            show_warning(text)
        show(Message("Faults found: {count}.", count=len(faults)) if faults else Message("No fault found."))
    if faults:
        raise typer.Exit(2)
