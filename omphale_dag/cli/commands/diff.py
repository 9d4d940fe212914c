import re
from typing import Annotated, Any

import typer

from omphale_dag.cli.app import Cycles, Home, Json, Scenarios, Study, Zonings, app
from omphale_dag.cli.output import number, records, show, show_json, show_table, showing_progress, worded
from omphale_dag.messages import Message, joined

First = Annotated[
    str | None, typer.Option("--from", metavar="RUN", help="A run's id, or its start. Left out: the one before --to.")
]
Second = Annotated[str | None, typer.Option("--to", metavar="RUN", help="Left out: the last run.")]
List = Annotated[bool, typer.Option("--list", help="List the runs instead of comparing them.")]
SHORT = 12  # characters of a checksum
NOISE = 1e-9  # a total under this is rounding, of which a percentage would mean nothing


def _stage_line(row: dict[str, Any]) -> list[str]:
    before, after, largest = row["total_before"], row["total_after"], row["largest_change"]
    before, after = (value if value and abs(value) > NOISE else 0 for value in (before, after))
    total = worded("from 0") if after else ""
    if before:
        total = number(100 * (after - before) / abs(before), "+.3g") + " %"
    where = re.sub(r"(?:^|(?<=, ))[a-z_]+", lambda key: worded(key[0]), row["where"] or "")
    details = [Message("{change:+.6g} at {where}", change=largest, where=where) if largest else "", row["note"]]
    table = ".".join(dict.fromkeys(name for name in (row["table"], row["column"]) if name))
    cells = worded(row["change"]) if row["cells_changed"] is None else number(row["cells_changed"])
    return [row["name"], table, cells, total, joined(" ", filter(None, details))]


def _show_partition(rows: list[dict[str, Any]]) -> None:
    show(Message("Zoning {zoning}, cycle {cycle}: from run {first_run} to run {second_run}\n", **rows[0]))
    inputs, stages = ([r for r in rows if r["kind"] == kind and r["change"] != "same"] for kind in ("input", "stage"))
    if inputs:
        sums = [[(row[key] or "")[:SHORT] for key in ("sha256_before", "sha256_after")] for row in inputs]
        lines = [[row["name"], worded(row["change"]), *pair] for row, pair in zip(inputs, sums, strict=True)]
        show_table(["input", "change", "SHA-256 before", "after"], lines)
    show("" if inputs else Message("No input differs."))
    if stages:
        show_table(["stage", "table", "cells", "total", "largest change"], list(map(_stage_line, stages)))
    same = sum(row["kind"] == "stage" and row["change"] == "same" for row in rows)
    show(Message("Stages with the same results: {same}.", same=same) if stages else Message("No result moved."))
    show("")


@app.command()
def diff(
    study: Study,
    zoning: Zonings = None,
    cycle: Cycles = None,
    scenario: Scenarios = None,
    first: First = None,
    second: Second = None,
    listing: List = False,
    home: Home = None,
    json: Json = False,
) -> None:
    """Say which inputs differ between two runs, and how far each stage's results moved."""
    from omphale_dag.api import diff as api

    chosen: dict[str, Any] = {"zoning": zoning, "cycle": cycle, "scenario": scenario, "home": home}
    with showing_progress():
        found = api.list_runs(study, **chosen) if listing else api.diff(study, first=first, second=second, **chosen)
    if json:
        show_json(found)
    elif listing:
        show_table(list(found), found.to_numpy().tolist())
    else:
        for _, rows in found.groupby(["zoning", "cycle"], sort=False):
            _show_partition(records(rows))
