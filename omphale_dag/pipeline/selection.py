"""The jobs that `--zoning`, `--cycle` and `--scenario` stand for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from omphale_dag.errors import Fault, Faults, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.store.records import Job
from omphale_dag.study.adopted import adopted_scenarios
from omphale_dag.study.study import Study

Names = str | Iterable[str] | None
Years = int | Iterable[int] | None


def as_tuple(value: Any) -> tuple[Any, ...]:
    """None, one value or several, without repeats."""
    if value is None:
        return ()
    return tuple(dict.fromkeys(value)) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


@dataclass(frozen=True)
class Selection:
    """An empty field means all that apply."""

    zonings: tuple[str, ...] = ()
    cycles: tuple[int, ...] = ()
    scenarios: tuple[str, ...] = ()

    @classmethod
    def of(cls, zoning: Names = None, cycle: Years = None, scenario: Names = None) -> "Selection":
        return cls(as_tuple(zoning), tuple(int(year) for year in as_tuple(cycle)), as_tuple(scenario))

    def partitions(self, study: Study) -> dict[Job, list[Job]]:
        """Each partition with its scenarios. `departements` comes first, since the others read it."""
        faults = Faults()
        for name in (name for name in self.zonings if name not in study.zonings()):
            problem = Message("the zoning {name!r} is unknown", name=name)
            faults.add(Fault(problem, suggest(name, study.zonings()), value=name))
        for name in (name for name in self.scenarios if name not in study.scenarios()):
            problem = Message("the scenario {name!r} is unknown", name=name)
            advice = suggest(name, study.scenarios())
            if name in adopted_scenarios(study.folder.root):
                problem = Message("{name!r} is an adopted result, which is never computed again", name=name)
                advice = Message("Read its folder, or give it to `compare`, `report` or `explore`.")
            faults.add(Fault(problem, advice, value=name))
        for year in self.cycles:
            faults.attempt(study.cycle, year)
        faults.raise_any()
        found: dict[Job, list[Job]] = {}
        for zoning in (name for name in study.zonings() if name in (self.zonings or [name])):
            for cycle in sorted(self.cycles or study.cycles()):
                wanted = self.scenarios or study.scenarios()
                jobs = [Job(zoning, cycle, name) for name in wanted if study.scenario_applies(name, zoning, cycle)]
                if jobs or not self.scenarios:
                    found[Job(zoning, cycle)] = jobs
        if idle := set(self.scenarios) - {job.scenario for jobs in found.values() for job in jobs}:
            problem = Message("no chosen zoning and cycle has the scenario {names}", names=listed(sorted(idle)))
            advice = Message("See the keys `zonings` and `cycles` in its file.")
            raise InputError(Fault(problem, advice, value=listed(idle)))
        return found

    def jobs(self, study: Study) -> list[Job]:
        return [job for partition, jobs in self.partitions(study).items() for job in (partition, *jobs)]
