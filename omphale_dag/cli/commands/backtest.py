from math import isnan
from pathlib import Path
from typing import Annotated, Any

import typer

from omphale_dag.cli.app import Home, Json, Study, app
from omphale_dag.cli.output import number, records, show, show_json, show_table, showing_progress, worded
from omphale_dag.messages import Message

MOST_ZONES_SHOWN = 120


@app.command()
def backtest(
    study: Study,
    against: Annotated[str, typer.Option(metavar="YEAR", help="An observed year, or a file that holds one year.")],
    zoning: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    cycle: Annotated[int | None, typer.Option(metavar="YEAR")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    observed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="POPULATION by ZONE, COMMUNE or DEPARTEMENT, in place of a census."),
    ] = None,
    home: Home = None,
    json: Json = False,
) -> None:
    """Compare a projection with what was observed later."""
    from omphale_dag.api.backtest import run_backtest
    from omphale_dag.pipeline.selection import Selection
    from omphale_dag.results.backtest import RIVALS

    with showing_progress():
        found = run_backtest(study, against, Selection.of(zoning, cycle, scenario), observed, home)
    if json:
        show_json(
            {
                **vars(found.job),
                "against": found.year,
                **found.overall(),
                "rivals": {rival: _known(found.overall(rival)) for rival in RIVALS},
                "straight_line_from": found.trend,
                "summary": records(found.summary),
                "zones": records(found.zones),
                "territories": records(found.territories),
                "warnings": found.warnings,
                "sources": [{"file": file, "sha256": sha256} for file, sha256 in found.sources.items()],
            }
        )
    else:
        _show(found)


def _known(errors: dict[str, float]) -> dict[str, float | None]:
    return {name: None if isnan(value) else value for name, value in errors.items()}


def _show(found: Any) -> None:
    show(
        Message(
            "{job} against {year}. Errors are in per cent; a positive one is too high.\n",
            job=found.job,
            year=found.year,
        )
    )
    zones = found.zones.dropna(subset="projection_error").sort_values("projection_error", key=abs, ascending=False)
    territories = found.places.head(len(found.territories)).dropna(subset="projection_error")
    show_table(
        ["zone", "observed", "projected", "error", *(rival.replace("_", " ") for rival in found.rivals)],
        [
            [z.zone, number(z.observed), number(z.projection)]
            + [number(getattr(z, f"{method}_error"), "+.2f") for method in ("projection", *found.rivals)]
            for z in (*territories.itertuples(), *zones.head(MOST_ZONES_SHOWN).itertuples())
        ],
    )
    if len(zones) > MOST_ZONES_SHOWN:
        show(Message("… and {count:,} zones with smaller errors: see --json.", count=len(zones) - MOST_ZONES_SHOWN))
    show("")
    show_table(
        ["method", "by", "group", "zones", "median", "mean", "signed mean"],
        [
            [
                *map(worded, (r.method.replace("_", " "), r.by, r.group)),
                r.zones,
                number(r.median_ape, ".2f"),
                number(r.mean_ape, ".2f"),
                number(r.mean_error, "+.2f"),
            ]
            for r in found.summary.dropna(subset="median_ape").itertuples()
        ],
    )
    if "covered_80" in found.summary:
        show(Message("\nThe zones that lie inside their intervals, and the median half-width of those:"))
        show_table(
            ["group", "zones", "in the 80 %", "half-width", "in the 90 %", "half-width"],
            [
                [
                    worded(r.group),
                    r.zones,
                    *(number(v, ".1f") for v in (r.covered_80, r.half_width_80, r.covered_90, r.half_width_90)),
                ]
                for r in found.summary.dropna(subset="covered_80").itertuples()
            ],
        )
    if len(found.rivals) > 1:
        show(Message("\nThe slope of the straight line and of the damped trend is from {source}.", source=found.trend))
    else:
        show(Message("\nThe study has no earlier census, so no trend is a rival. The table historique would give one."))
