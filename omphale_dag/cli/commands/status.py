import omphale_dag
from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import show_json, show_table, showing_progress


@app.command()
def status(
    study: Study,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Say what is up to date, stale, failed or never run."""
    with showing_progress():
        found = omphale_dag.status(study, zoning=zoning, cycle=cycle, scenario=scenario, home=home)
    if json:
        show_json(found)
    else:
        named = found.fillna({"scenario": "(quotients)"}).itertuples()
        rows = [[row.zoning, row.cycle, row.scenario, row.state, "; ".join(row.reasons)] for row in named]
        show_table(["zoning", "cycle", "scenario", "state", "why"], rows)
