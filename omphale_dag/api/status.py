"""Look at a study without changing anything."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from omphale_dag.api.cautions import contradictions
from omphale_dag.api.common import PathLike, open_session, progress
from omphale_dag.errors import Fault, Faults
from omphale_dag.messages import Message
from omphale_dag.pipeline.check import job_faults, study_faults, study_warnings
from omphale_dag.pipeline.selection import Names, Selection, Years
from omphale_dag.pipeline.service import vital_signs
from omphale_dag.pipeline.status import FAILED, NEVER_RUN, STALE, UP_TO_DATE, Status, job_status
from omphale_dag.plan.cautions import cautions

FAULTY = "faulty"


def check(
    study: PathLike, *, zoning: Names = None, cycle: Years = None, scenario: Names = None, home: PathLike | None = None
) -> pd.DataFrame:
    """Every fault in a study's inputs, with `level` "error", and its warnings. Nothing is run or stored."""
    return findings_table(*findings(study, home, Selection.of(zoning, cycle, scenario)))


def findings(study: PathLike, home: PathLike | None, selection: Selection) -> tuple[list[Fault], list[str]]:
    """The faults, then the warnings."""
    session = open_session(study, home)
    progress(Message("Reading the inputs"))
    faults = study_faults(session, selection)
    warnings = study_warnings(session.study)
    for job in Faults().attempt(selection.jobs, session.study) or ():
        if job.scenario:
            warnings += Faults().attempt(cautions, session.context(job)) or []
    cycles = Faults().attempt(session.study.cycles)
    for cycle in selection.cycles or cycles or ():
        warnings += Faults().attempt(contradictions, session, cycle) or []
    return faults, list(dict.fromkeys(warnings))


def findings_table(faults: list[Fault], warnings: list[str]) -> pd.DataFrame:
    rows = [{"level": "error", **asdict(fault), "message": str(fault)} for fault in faults]
    rows += [{"level": "warning", **asdict(Fault(text)), "message": text} for text in warnings]
    return pd.DataFrame(rows, columns=["level", "file", "row", "value", "message"]).astype({"row": "Int64"})


def status(
    study: PathLike, *, zoning: Names = None, cycle: Years = None, scenario: Names = None, home: PathLike | None = None
) -> pd.DataFrame:
    """The `state` of each partition and scenario: "up to date", "stale", "failed" or "never run".

    `reasons` says why, and `inputs` lists the files that changed. A partition's own row has no scenario.
    """
    session = open_session(study, home)
    found = [job_status(session, job) for job in Selection.of(zoning, cycle, scenario).jobs(session.study)]
    return _table(found)


def _table(found: list[Status]) -> pd.DataFrame:
    rows = [[s.job.zoning, s.job.cycle, s.job.scenario, s.state, list(s.reasons), list(s.inputs)] for s in found]
    return pd.DataFrame(rows, columns=["zoning", "cycle", "scenario", "state", "reasons", "inputs"])


def health(
    study: PathLike, *, zoning: Names = None, cycle: Years = None, scenario: Names = None, home: PathLike | None = None
) -> dict[str, Any]:
    """What `omphale status --check` says: the worst `state`, the `faults`, the store's vital signs and the `jobs`."""
    session = open_session(study, home)
    found = [job_status(session, job) for job in Selection.of(zoning, cycle, scenario).jobs(session.study)]
    behind = [status for status in found if status.state != UP_TO_DATE]
    gathered = Faults()
    for each in behind:
        gathered.add(*job_faults(session, each.job))
    for name in dict.fromkeys(status.job.zoning for status in found):
        gathered.attempt(session.study.territories, name)  # no result rests on them, but exports and reports do
    faults = list(dict.fromkeys(map(str, gathered.found)))
    states = {status.state for status in behind}
    worst = FAULTY if faults else next((state for state in (FAILED, STALE, NEVER_RUN) if state in states), UP_TO_DATE)
    return {"state": worst, "faults": faults, **vital_signs(session), "jobs": _table(found)}
