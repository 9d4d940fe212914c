"""Scenarios or cycles side by side."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session, progress
from omphale_dag.api.report import fresh_scenarios
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, Years, as_tuple
from omphale_dag.pipeline.session import Session
from omphale_dag.results.adopted.projection import AdoptedProjection, apart, refuse_other_perimeters
from omphale_dag.results.comparison import common_years, comparison_table, draw_comparison
from omphale_dag.results.csv_text import GUARDED
from omphale_dag.results.exports.age_groups import AgeChoice, age_ranges
from omphale_dag.results.manifest import Origin
from omphale_dag.results.outputs import origin_of, writing_results
from omphale_dag.results.report.language import language
from omphale_dag.results.report.projection import WHOLE, Place, Projection
from omphale_dag.results.writing import replacing, write_table
from omphale_dag.study.territories import check_places


def _by_zoning(
    study: PathLike, home: PathLike | None, asked: Selection, zones: tuple[str, ...]
) -> tuple[Session, dict[str, list[Projection]]]:
    """Adopted results alone need no run."""
    adopted, selection = apart(Path(study).expanduser(), asked)
    if adopted and not selection.scenarios:
        check_places([adopted[0].territories], zones)
        return open_session(study, home, parse=False), {selection.zonings[0]: [*adopted]}
    fresh, partitions = fresh_scenarios(study, home, selection, zones)
    fresh.raise_failures()  # with a scenario missing, the differences could be from another than the one meant
    zonings: dict[str, list[Projection]] = {}
    for partition in sorted(partitions, key=lambda p: selection.cycles.index(p.cycle) if selection.cycles else 0):
        zonings.setdefault(partition.zoning, []).extend(Projection(fresh.session, j) for j in partitions[partition])
    for one in adopted:
        for projections in zonings.values():
            projections.insert(asked.scenarios.index(one.name), one)
    return fresh.session, zonings


def _origin(session: Session, projections: list[Projection]) -> Origin:
    adopted = [one for one in projections if isinstance(one, AdoptedProjection)]
    jobs = dict.fromkeys(one.job for one in projections if one not in adopted)
    return origin_of(session, list(jobs), [one.manifest_file for one in adopted])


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
    Each of `age_groups`, and each of the scenarios' needs, adds a column. `adopted/NAME` may stand for a scenario.
    """
    say, zones, selection = language(lang), tuple(map(str, as_tuple(zone))), Selection.of(zoning, cycle, scenario)
    ages = () if age_groups is None else age_ranges(age_groups)
    session, zonings = _by_zoning(study, home, selection, zones)
    tables, figures = [], []
    for projections in zonings.values():
        places: list[Place] = [*projections[0].territories.chosen(zones)] if zones else [WHOLE]
        if places:
            refuse_other_perimeters(projections, places)
            years = common_years(projections, [int(value) for value in as_tuple(year)])
            tables.append(comparison_table(projections, places, years, ages))
            figures += [(projections, place, years[-1]) for place in places]
    table = pd.concat(tables, ignore_index=True)
    if out is not None:
        with writing_results(session, Path(out).expanduser(), warn) as folder:
            write_table([table], folder.drafts / "comparison.csv", GUARDED)
            shown = [one for projections, _, _ in figures for one in projections]
            folder.add([folder.drafts / "comparison.csv"], _origin(session, shown))
            for projections, place, last in figures:
                name = f"comparison__{projections[0].job.zoning}{projections[0].territories.file_suffix(place)}.png"
                progress(Message("Drawing {name}", name=name))
                with replacing(folder.drafts / name) as path:
                    draw_comparison(projections, place, last, say, path)
                folder.add([folder.drafts / name], _origin(session, projections))
    return table
