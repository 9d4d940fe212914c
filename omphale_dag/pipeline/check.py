"""Find every fault in a study's inputs, without computing anything."""

from omphale_dag.errors import Fault, Faults, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import Setting
from omphale_dag.plan.plan import resolve
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.counts import require_stayers
from omphale_dag.study.study import Study


def study_warnings(study: Study) -> list[str]:
    """Files that are not read, and scenarios that wait for a cycle."""
    warnings, cycles = list(study.folder.warnings), Faults().attempt(study.cycles)
    for name in (name for name in study.folder.names("territories") if name not in study.zonings()):
        warnings.append(Message("territories/{name}.toml was not read: it is named after no zoning.", name=name))
    for name in study.scenarios() if cycles else ():
        scenario = Faults().attempt(study.scenario, name)
        if scenario and (absent := [year for year in scenario.keys.cycles or () if year not in study.cycles()]):
            warnings.append(
                Message(
                    "{file} names the cycle {cycles}, which the study does not have.",
                    file=scenario.files[-1],
                    cycles=listed(absent),
                )
            )
    return warnings


def job_faults(session: Session, job: Job) -> list[Fault]:
    """What would stop a job, as far as its inputs alone can tell."""
    faults, context = Faults(), session.context(job)
    if job.scenario:
        faults.attempt(resolve, context)
        if faults.found:
            return faults.found
    for node in session.graph.nodes:
        for stage, own in (faults.attempt(session.work, node, job) or {}).values():
            for parameter in stage.parameters.values():
                if isinstance(parameter, Setting):
                    faults.attempt(parameter.value, session.context(own))
    return faults.found


def study_faults(session: Session, selection: Selection) -> list[Fault]:
    study, faults = session.study, Faults()
    faults.attempt(study.communes)
    faults.attempt(study.cycles)
    faults.attempt(study.sheets, layouts.LINKED)
    for layout in layouts.BY_YEAR:
        faults.attempt(session.catalogue.parts, layout)
    for zoning in selection.zonings or study.zonings():
        faults.attempt(study.territories, zoning)
    for name in () if selection.scenarios else study.folder.names("hypotheses"):
        faults.attempt(study.hypotheses, name)
    for name in selection.scenarios or study.scenarios():
        faults.attempt(study.scenario_zonings, name)
    for job in faults.attempt(selection.jobs, study) or ():
        faults.add(*job_faults(session, job))
    cycles = Faults().attempt(study.cycles)
    for year in selection.cycles or cycles or ():
        if flows := Faults().attempt(session.catalogue.rows, layouts.FLOWS, [year], ""):
            faults.attempt(require_stayers, flows.load(), flows.files)
    return faults.found
