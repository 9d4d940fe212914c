"""One job, as the study has it: what its plan is resolved from."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from omphale_dag.errors import Fault, Faults, InputError
from omphale_dag.messages import Message
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.plan import places
from omphale_dag.plan.calendar import Calendar, calendar_of, timeline_of
from omphale_dag.plan.variants import central_of
from omphale_dag.store.catalogue import Catalogue, Rows
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.geography import DEPARTEMENTS, Geography
from omphale_dag.study.layouts import Layout
from omphale_dag.study.scenarios import Scenario
from omphale_dag.study.study import Study, remembered

# Marks after a scenario's name make other scenarios of it: its reference, the same without its targets and programmes,
# and its benchmark for one zoning. No file's name may hold a bar.
REFERENCE, UNCONSTRAINED, FOR_ZONING = "|reference", "|unconstrained", "|for "
OTHER_SCENARIOS = UNCONSTRAINED, REFERENCE
MARK = re.compile(r"(?=\|reference|\|unconstrained|\|for )")


class Request:
    def __init__(self, job: Job, study: Study, catalogue: Catalogue) -> None:
        self.job, self.study, self.catalogue = job, study, catalogue
        self._family: dict[Job, Any] = {job: self}

    def other(self, job: Job) -> Self:
        """Another job of the same study. Each is made once, so that each plan is resolved once."""
        if job not in self._family:
            self._family[job] = type(self)(job, self.study, self.catalogue)
            self._family[job]._family = self._family
        return self._family[job]

    @property
    def geography(self) -> Geography:
        return self.study.geography(self.job.zoning)

    @property
    def is_benchmark(self) -> bool:
        return self.job.zoning == DEPARTEMENTS

    @property
    def benchmark(self) -> Job:
        """That of a scenario which names zones is this zoning's own, since another may give the names other limits."""
        name = str(self.job.scenario)
        own = self.study.scenario(MARK.split(name)[0])
        local = any(places.names_zones(one, self.geography) for one in (own, central_of(own, self.study)))
        if local and not self.is_benchmark:
            name += FOR_ZONING + self.job.zoning
        return Job(DEPARTEMENTS, self.job.cycle, name)

    @property
    def is_reference(self) -> bool:
        return REFERENCE in MARK.split(str(self.job.scenario))

    @property
    def reference(self) -> Self:
        return self.other(replace(self.job, scenario=f"{self.job.scenario}{REFERENCE}"))

    @property
    def unconstrained(self) -> Job:
        return replace(self.job, scenario=f"{self.job.scenario}{UNCONSTRAINED}")

    @cached_property
    def scenario(self) -> Scenario:
        """With the places that it names as this job knows them."""
        if self.job.scenario is None:
            raise ValueError(f"{self.job} has no scenario")
        name, *marks = MARK.split(self.job.scenario)
        scenario = self.study.scenario(name)
        if self.is_reference:
            scenario = self._reference_of(scenario)
        if UNCONSTRAINED in marks:
            scenario = replace(scenario, rules=tuple(rule for rule in scenario.rules if not rule.how.steers))
        asking = next((mark.removeprefix(FOR_ZONING) for mark in marks if mark.startswith(FOR_ZONING)), None)
        scenario = places.spelt_out(scenario, self.study, asking or self.job.zoning)
        if asking is None:
            return scenario
        rules = (places.by_departement(rule, scenario, self.study.geography(asking)) for rule in scenario.rules)
        return replace(scenario, rules=tuple(rules))

    def _reference_of(self, own: Scenario) -> Scenario:
        """A reference is projected as its variant is, and at least as far as it and as the edition that it fits."""
        central = central_of(own, self.study)
        horizon = max(central.keys.horizon or 0, own.horizon, self._last_published(own.edition))
        keys: dict[str, object] = {"horizon": horizon, "intervals": None, "communes": False}
        if central.keys.model == own.keys.model:
            keys |= {key: getattr(own.keys, key) for key in ("rebase", "anchor", "shrink", "fit_to_benchmark")}
        return replace(central, keys=central.keys.model_copy(update=keys))

    def _last_published(self, edition: str | None) -> int:
        tables = [self.catalogue.observed(layout) for layout in (layouts.PUBLISHED, layouts.PUBLISHED_AGES) if edition]
        frames = [rows.load() for rows in tables if rows]
        return max(
            (year for frame in frames for year in frame["year"][frame["edition"] == edition].tolist()), default=0
        )

    @property
    def uses_flows(self) -> bool:
        return self.scenario.keys.model == "flows"

    @property
    def has_flows(self) -> bool:
        """Whether the cycle has the flow model's quotients. What they lack must not stop the other model."""
        if not self.catalogue.has(layouts.FLOWS, [self.job.cycle]):
            return False
        return not (self.flow_model_faults() and self._has_net_migration_scenario())

    @property
    def window(self) -> range:
        """The five years whose deaths and births the cycle takes."""
        return self.study.cycle(self.job.cycle).window

    def vital_rows(self, layout: Layout) -> Rows:
        years = self.window
        return self.catalogue.rows(
            layout,
            years,
            Message(
                "The cycle {cycle} takes the mean of {first} to {last}.",
                cycle=self.job.cycle,
                first=years[0],
                last=years[-1],
            ),
        )

    @remembered
    def flow_model_faults(self) -> list[Fault]:
        faults = Faults()
        faults.attempt(lambda: self.step)
        for layout in (layouts.DEATHS, layouts.BIRTHS):
            faults.attempt(self.vital_rows, layout)
        return faults.found

    def _has_net_migration_scenario(self) -> bool:
        found = (Faults().attempt(self.study.scenario, name) for name in self.study.scenarios())
        return any(
            s and s.keys.model != "flows" and self.job.cycle in self.study.scenario_cycles(s.name) for s in found
        )

    def census_has(self, kind: str) -> bool:
        return self.catalogue.has(layouts.CENSUS, [self.job.cycle], kind)

    @remembered
    def inhabitants(self) -> Floats | None:
        """The census's total for each zone, reservoirs included. None if the cycle has no census."""
        if not self.census_has("population"):
            return None
        rows, geography = self.catalogue.rows(layouts.CENSUS, [self.job.cycle], "", "population"), self.geography
        return np.bincount(geography.zone_of, self.by_commune(rows), len(geography.zones)).astype(float)

    def by_commune(self, rows: Rows) -> Floats:
        """Their totals, in the geography's order."""
        return self.catalogue.by_commune(rows).reindex(self.geography.communes, fill_value=0).to_numpy()

    @property
    def step(self) -> int:
        """The span of the cycle's question on previous residence."""
        step = self.study.cycle(self.job.cycle).step
        if step is None:
            file = next(iter(self.study.folder.table_files(layouts.CYCLES.name)), "data/cycles.csv")
            problem = Message("the cycle {cycle} has no PAS", cycle=self.job.cycle)
            raise InputError(Fault(problem, Message("Give its step, 5 or 1."), file, value=str(self.job.cycle)))
        return step

    @property
    def timeline(self) -> Timeline:
        return timeline_of(self.scenario, self.job.cycle, self.step if self.uses_flows else 1)

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.scenario, self.timeline, self.catalogue)

    @property
    def reads_reservoirs(self) -> bool:
        return self.uses_flows and self.geography.has_reservoirs

    def rows_between(self, layout: Layout, first: int, last: int) -> Rows | None:
        years = [year for year in self.catalogue.years(layout) if first <= year <= last]
        return self.catalogue.rows(layout, years, "") if years else None
