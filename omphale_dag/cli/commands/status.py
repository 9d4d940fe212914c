from typing import Annotated, Any

import typer

import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import records, show, show_json, show_table, showing_progress, worded
from omphale_dag.messages import joined

EXIT_STATUSES = {"up to date": 0, "faulty": 2}  # any other state gives 1


@app.command()
def status(
    study: Study,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    home: Home = None,
    check: Annotated[
        bool, typer.Option("--check", help="For a monitor: exit with 2 on a fault, and 1 unless all is up to date.")
    ] = False,
    json: Json = False,
) -> None:
    """Say what is up to date, stale, failed or never run."""
    chosen: dict[str, Any] = {"zoning": zoning, "cycle": cycle, "scenario": scenario, "home": home}
    if check:
        raise typer.Exit(_check(study, chosen, json))
    with showing_progress():
        found = omphale_dag.status(study, **chosen)
    (show_json if json else _show_jobs)(found)


def _show_jobs(found: Any) -> None:
    named = found.fillna({"scenario": "(quotients)"}).itertuples()
    rows = [[row.zoning, row.cycle, row.scenario, worded(row.state), joined("; ", row.reasons)] for row in named]
    show_table(["zoning", "cycle", "scenario", "state", "why"], rows)


def _check(study: Study, chosen: dict[str, Any], json: bool) -> int:
    from omphale_dag.api.status import health

    with showing_progress():
        found = health(study, **chosen)
    if json:
        show_json({**found, "jobs": records(found["jobs"])})
    else:
        _show_jobs(found["jobs"])
        for fault in found["faults"]:
            show(fault)
    return EXIT_STATUSES.get(found["state"], 1)
