from typing import Annotated

import typer

from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import show_json, show_table, showing_progress, worded
from omphale_dag.errors import RunError
from omphale_dag.messages import Message

Jobs = Annotated[int, typer.Option("--jobs", metavar="N", help="How many partitions run side by side.")]
Cluster = Annotated[bool, typer.Option("--cluster", help="Hand the partitions to the workers, and wait for them.")]


@app.command()
def run(
    study: Study,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    home: Home = None,
    jobs: Jobs = 1,
    cluster: Cluster = False,
    json: Json = False,
) -> None:
    """Compute what is out of date, through Dagster."""
    from omphale_dag.api.run import raise_failures, run_selection, run_summary
    from omphale_dag.pipeline.selection import Selection

    try:
        with showing_progress():
            records = run_selection(study, home, Selection.of(zoning, cycle, scenario), jobs, cluster)
    except KeyboardInterrupt:
        raise RunError(Message("The run was interrupted. What it finished is kept: run again to go on.")) from None
    if json:
        show_json(run_summary(records))
    else:
        rows = [
            [r.zoning, r.cycle, len(r.computed), len(r.reused), worded("failed" if r.faults or r.errors else "done")]
            for r in records
        ]
        show_table(["zoning", "cycle", "computed", "reused", "outcome"], rows)
    raise_failures(records)
