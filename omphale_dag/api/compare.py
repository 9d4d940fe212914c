"""Scenarios or cycles side by side."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, progress
from omphale_dag.api.report import fresh_scenarios
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, Years, as_tuple
from omphale_dag.results.comparison import common_years, comparison_table, draw_comparison
from omphale_dag.results.csv_text import GUARDED
from omphale_dag.results.exports.age_groups import AgeChoice, age_ranges
from omphale_dag.results.outputs import origin_of, writing_results
from omphale_dag.results.report.language import language
from omphale_dag.results.report.projection import WHOLE, Place, Projection
from omphale_dag.results.writing import replacing, write_table


def compare(
    study: PathLike,
    out: PathLike | None = None,
    *,
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    zone: Names = None,
    year: Years = None,
    age_groups: AgeChoice = None,
    lang: str = "en",
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Bring the results up to date, and set each zoning's scenarios and cycles side by side.

    The rows are for the zoning as a whole, without its filler zones (their `zone` is empty), unless zones or
    territories are named, and for the last year that all reach unless years are. Differences are from the first cycle
    and scenario. With `out`, the table and a figure for each place are written there.
    Each of `age_groups`, and each of the scenarios' needs, adds a column.
    """
    say, zones, selection = language(lang), tuple(map(str, as_tuple(zone))), Selection.of(zoning, cycle, scenario)
    ages = () if age_groups is None else age_ranges(age_groups)
    fresh, partitions = fresh_scenarios(study, home, selection, zones)
    fresh.raise_failures()  # with a scenario missing, the differences could be from another than the one meant
    zonings: dict[str, list[Projection]] = {}
    for partition in sorted(partitions, key=lambda p: selection.cycles.index(p.cycle) if selection.cycles else 0):
        zonings.setdefault(partition.zoning, []).extend(Projection(fresh.session, j) for j in partitions[partition])
    tables, figures = [], []
    for projections in zonings.values():
        places: list[Place] = [*projections[0].territories.chosen(zones)] if zones else [WHOLE]
        if places:
            years = common_years(projections, [int(value) for value in as_tuple(year)])
            tables.append(comparison_table(projections, places, years, ages))
            figures += [(projections, place, years[-1]) for place in places]
    table = pd.concat(tables, ignore_index=True)
    if out is not None:
        with writing_results(fresh.session, Path(out).expanduser(), warn) as folder:
            write_table([table], folder.drafts / "comparison.csv", GUARDED)
            jobs = [one.job for projections, _, _ in figures for one in projections]
            folder.add([folder.drafts / "comparison.csv"], origin_of(fresh.session, list(dict.fromkeys(jobs))))
            for projections, place, last in figures:
                name = f"comparison__{projections[0].job.zoning}{projections[0].territories.file_suffix(place)}.png"
                progress(Message("Drawing {name}", name=name))
                with replacing(folder.drafts / name) as path:
                    draw_comparison(projections, place, last, say, path)
                folder.add([folder.drafts / name], origin_of(fresh.session, [one.job for one in projections]))
    return table
