"""The report, as files."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.run import Fresh, bring_up_to_date
from omphale_dag.errors import Fault, Faults, InputError
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, Years, as_tuple
from omphale_dag.results.adopted.projection import apart
from omphale_dag.results.exports.age_groups import AgeChoice, age_ranges
from omphale_dag.results.outputs import writing_results
from omphale_dag.results.report.files import keep_report
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import Choices, main_first
from omphale_dag.store.records import Job
from omphale_dag.study.territories import check_places


def fresh_scenarios(
    study: PathLike, home: PathLike | None, selection: Selection, zones: tuple[str, ...]
) -> tuple[Fresh, dict[Job, list[Job]]]:
    """Each partition's sound scenarios, up to date, the main one first. Bad names are refused before any run."""
    read = open_session(study, home, parse=False).study
    chosen = [partition for partition, jobs in selection.partitions(read).items() if jobs]
    if not chosen:
        problem = Message("no scenario applies to the chosen zonings and cycles")
        raise InputError(Fault(problem, Message("Write one in scenarios/.")))
    check_places([read.territories(partition.zoning) for partition in chosen] if zones else [], zones)
    fresh = bring_up_to_date(study, home, selection)
    found = {p: [job for job in fresh.jobs if job.scenario and job.partition == p] for p in chosen}
    return fresh, {p: main_first(fresh.session.study, jobs, selection.scenarios) for p, jobs in found.items() if jobs}


def report(
    study: PathLike,
    out: PathLike | None = None,
    *,
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    zone: Names = None,
    year: Years = None,
    age_groups: AgeChoice = None,
    title: str | None = None,
    lang: str = "en",
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Bring the results up to date, then write a report for each zoning and cycle, unless it is there already.

    Returns a row for each of its HTML, PDF, Word and Excel files. They go, with the charts,
    in `out`, by default the folder `report` of the study.
    The detailed charts follow the first `scenario`, and `zone` picks the zones or territories that get pages.
    The opening pages are about the first `zone` and the last `year`.
    If a scenario has a fault, the others are reported before InputError is raised.
    """
    say, zones = language(lang), tuple(map(str, as_tuple(zone)))
    adopted, selection = apart(Path(study).expanduser(), Selection.of(zoning, cycle, scenario))
    if adopted and not selection.scenarios:
        problem = Message("a report needs one of today's scenarios, beside which an adopted result is shown")
        advice = Message(
            "Add one with --scenario. The adopted result's own report is in {folder}.", folder=adopted[0].name
        )
        raise InputError(Fault(problem, advice))
    names = tuple(one.adoption.name for one in adopted)
    choices = Choices(zones, tuple(map(int, as_tuple(year))), age_ranges(age_groups), title or "", names)
    fresh, partitions = fresh_scenarios(study, home, selection, zones)
    written, faults, out = [], Faults(), out or Path(study) / "report"
    session = open_session(study, home)  # it may parse: the report reads optional tables that no run needed
    with writing_results(session, Path(out).expanduser(), warn) as folder:
        for partition, jobs in partitions.items():
            kept = faults.attempt(keep_report, session, jobs, as_tuple(scenario), say, choices, folder)
            paths = kept.paths if kept else {}
            written += [[partition.zoning, partition.cycle, format, str(path)] for format, path in paths.items()]
    faults.attempt(fresh.raise_failures)
    faults.raise_any()
    return pd.DataFrame(written, columns=["zoning", "cycle", "format", "path"])
