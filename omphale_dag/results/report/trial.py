"""A scenario projected again from an earlier census, for a later count to judge."""

from dataclasses import replace

from omphale_dag.errors import Faults
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.pipeline.session import Session
from omphale_dag.store.records import Job
from omphale_dag.study.scenarios import Scenario
from omphale_dag.study.study import Study

NO_HINDSIGHT = {"rebase": False, "communes": False} | dict.fromkeys(("base_year", "dwellings", "land", "intervals"))


class _Blind(Study):
    """The same study, whose scenarios end in a year, take no later count as observed, and impose nothing."""

    def __init__(self, study: Study, horizon: int) -> None:
        vars(self).update(vars(study))  # what it has read serves again
        self._study, self._horizon = study, horizon

    def scenario(self, name: str) -> Scenario:
        own = self._study.scenario(name)
        rules = [rule for rule in own.rules if not (rule.how.steers or rule.how.reads_population)]
        rules = [rule for rule in rules if not rule.keys.years or rule.keys.years[0] < self._horizon]
        keys = own.keys.model_copy(update=NO_HINDSIGHT | {"horizon": self._horizon, "needs": {}})
        return replace(own, keys=keys, rules=tuple(rules))


def trial(session: Session, job: Job, year: int) -> tuple[Session, Job] | None:
    """From the last cycle before `year`. None if there is none, or if the scenario cannot be projected from it."""
    cycles = [
        cycle for cycle in session.study.scenario_cycles(str(job.scenario)) if cycle <= job.cycle and cycle < year
    ]
    if not cycles:
        return None
    blind = MemorySession(session.graph, _Blind(session.study, year), session.disk.home)
    earlier = replace(job, cycle=max(cycles))
    return (blind, earlier) if Faults().attempt(blind.job_sources, earlier) else None
