"""Which of a zone's quotients matter, and whether its zoning does. Both are worked out in memory."""

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.what_if import open_what_if
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.pipeline.selection import Selection
from omphale_dag.results.audit import findings
from omphale_dag.results.audit.sensitivity import sensitivity as under_each_cut
from omphale_dag.store.records import Job
from omphale_dag.study.territories import check_places


def _opened(
    study: PathLike, zoning: str, cycle: int | None, scenario: str | None, home: PathLike | None
) -> tuple[MemorySession, Job]:
    """By default in the last cycle, and under the flow model's scenario `central`, or else the first by name."""
    read = open_session(study, home, parse=False).study
    jobs = [job for job in Selection.of(zoning, cycle, scenario).jobs(read) if job.scenario]
    jobs.sort(key=lambda job: (-job.cycle, not str(job.scenario).startswith("central"), job.scenario))
    if not jobs:
        problem = Message("no scenario applies to the zoning {zoning}", zoning=zoning)
        raise InputError(Fault(problem, Message("Name a scenario of the flow model."), value=zoning))
    for job in jobs:
        if read.scenario(str(job.scenario)).keys.model == "flows":
            return open_what_if(study, str(job.scenario), zoning, job.cycle, home)
    raise findings.needs_flows(str(jobs[0].scenario))


def audit(
    study: PathLike,
    *,
    zoning: str,
    zone: str,
    cycle: int | None = None,
    scenario: str | None = None,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """One zone's rows of the table `quotient_audit`.

    `attrs` holds the `bands` of ages that differ from France, by their `effect` on the zone's population at the
    horizon, its `partners`, and the findings as `text`.
    """
    session, job = _opened(study, zoning, cycle, scenario, home)
    found = findings.audit(session, job, findings.audited_zone(session.study.territories(zoning), zone))
    for text in found.warnings:
        warn(text)
    cells = found.cells.copy()
    cells.attrs = found.to_json() | {"text": str(found)}
    return cells


def sensitivity(
    study: PathLike,
    *,
    zoning: str,
    zone: str,
    cycle: int | None = None,
    scenario: str | None = None,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """A zone's or a territory's population when it and its surroundings are cut up in other ways, fitted or not.

    The first row is the scenario as it stands. `gap` is from it, and the columns after `gap` add up to it.
    """
    session, job = _opened(study, zoning, cycle, scenario, home)
    territories = session.study.territories(zoning)
    check_places([territories], [zone])
    members = [member for place in territories.chosen([zone]) for member in territories.members(place)]
    table, left_out = under_each_cut(session, job, members)
    for text in left_out:
        warn(text)
    return table.assign(**vars(job))[[*vars(job), *table]]
