"""What an address asks for, and the addresses that lead on from it."""

import re
from dataclasses import replace
from functools import cached_property
from urllib.parse import urlencode

from omphale_dag.errors import Fault, Faults, InputError
from omphale_dag.explore.figures import AdoptedReading, Reading
from omphale_dag.explore.site import Look, Site
from omphale_dag.messages.catalogue import LOCALES
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.status import UP_TO_DATE, Status, job_status
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import main_first
from omphale_dag.store.records import Job
from omphale_dag.study.adopted import PREFIX, adopted_scenarios
from omphale_dag.study.geography import DEPARTEMENTS
from omphale_dag.study.territories import Territories, check_places

CHOICES = ("zoning", "cycle", "scenario", "zone", "year")  # what every page passes on to the next


class View:
    """What the address leaves out takes a default. What it gets wrong raises InputError when it is first needed."""

    def __init__(self, site: Site, path: str, given: dict[str, str], accepted: str = "") -> None:
        self.site, self.path, self.given = site, path, given
        self.say = language(next(code for code in (given.get("lang"), accepted[:2], "en") if code in LOCALES))
        self.choices: dict[str, object] = {name: given[name] for name in CHOICES if name in given}

    def url(self, path: str, **changes: object) -> str:
        values = {**self.choices, "lang": self.say.code, **changes}
        return f"{path}?{urlencode({name: value for name, value in values.items() if value is not None})}"

    def again(self, **changes: str) -> str:
        """This page's own address."""
        return f"?{urlencode(self.given | changes)}"

    @property
    def other_language(self) -> str:
        return "en" if self.say.code == "fr" else "fr"

    def refused(self, key: str, **values: object) -> InputError:
        return InputError(Fault(self.say(f"wrong.{key}", **values)))

    def whole_number(self, name: str) -> int | None:
        if name in self.given and not re.fullmatch(r"-?[0-9]{1,6}", self.given[name]):
            raise self.refused("address", name=name, value=self.given[name])
        return int(self.given[name]) if name in self.given else None

    @cached_property
    def look(self) -> Look:
        return self.site.look()

    def scenarios(self, zoning: str, cycle: int) -> list[str]:
        """In the order of a report, so the recommended one comes first, unless one of them is faulty."""
        jobs = [Job(zoning, cycle, name) for name in self.look.study.scenarios_for(zoning, cycle)]
        ordered = jobs and Faults().attempt(main_first, self.look.study, jobs, ())
        return [str(job.scenario) for job in ordered or jobs]

    @property
    def adopted_names(self) -> list[str]:
        return adopted_scenarios(self.site.root)

    @property
    def is_adopted(self) -> bool:
        return self.given.get("scenario", "").startswith(PREFIX)

    def adopted(self, scenario: str) -> AdoptedReading:
        name = scenario.removeprefix(PREFIX)
        return self.look.kept((scenario, self.say.code), lambda: AdoptedReading(self.site.root, name, self.say))

    @cached_property
    def plans(self) -> tuple[list[AdoptedReading], list[str]]:
        """The adopted results to set beside a scenario, and why the others cannot be."""
        faults = Faults()
        found = [faults.attempt(self.adopted, name) for name in self.adopted_names if not self.is_adopted]
        return [plan for plan in found if plan], list(map(str, faults.found))

    @cached_property
    def job(self) -> Job:
        """An adopted result has its own zoning and cycle."""
        named = self.given.get("scenario", "")
        job = replace(self.adopted(named).plan.job, scenario=named) if self.is_adopted else self._scenarios_job()
        self.choices |= {"zoning": job.zoning, "cycle": job.cycle, "scenario": job.scenario}
        return job

    def _scenarios_job(self) -> Job:
        """By default one that has been run: in the last cycle, and on a zoning of the user's own."""
        study, asked = self.look.study, Selection.of(self.given.get("zoning"), self.whole_number("cycle"))
        named = self.given.get("scenario")
        partitions = replace(asked, scenarios=(named,) if named else ()).partitions(study)
        ordered = sorted(partitions, key=lambda p: (-p.cycle, p.zoning == DEPARTEMENTS))
        jobs = [
            replace(p, scenario=s) for p in ordered for s in self.scenarios(p.zoning, p.cycle) if named in (None, s)
        ]
        if not jobs:
            raise self.refused("no_scenario")
        return next((job for job in jobs if self.look.stored.records.current(job)), jobs[0])

    @cached_property
    def status(self) -> Status:
        return job_status(self.look.stored, self.job)

    @property
    def is_fresh(self) -> bool:
        return self.is_adopted or self.status.state == UP_TO_DATE

    @property
    def territories(self) -> Territories:
        return self.reading.territories if self.is_adopted else self.look.study.territories(self.job.zoning)

    @cached_property
    def place(self) -> str | None:
        """A zone, a territory, or None for the whole."""
        if "zone" not in self.given:
            return None
        if (found := self.territories.find(self.given["zone"])) is None:
            check_places([self.territories], [self.given["zone"]])
        return found

    @cached_property
    def reading(self) -> Reading:
        """Of a job that is up to date."""
        if self.is_adopted:
            return self.adopted(str(self.job.scenario))
        return self.look.kept((self.job, self.say.code), lambda: Reading(self.look.reader, self.job, self.say))

    @cached_property
    def year(self) -> int:
        years, year = self.reading.years, self.whole_number("year")
        if year is not None and year not in years:
            raise self.refused("year", first=years[0], last=years[-1])
        return year or years[-1]
