"""What the study says about one job. Stages draw their settings from here."""

import numpy as np

from omphale_dag.errors import Fault, Faults, InputError, suggest
from omphale_dag.model.arrays import Floats, Timeline
from omphale_dag.model.rules import Hypothesis, Rule, RuleError
from omphale_dag.model.step_windows import refuse_unread
from omphale_dag.model.units import wrong_units
from omphale_dag.pipeline.catalogue import Catalogue, Rows
from omphale_dag.pipeline.observed import after_rebase
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.geography import DEPARTEMENTS, Geography
from omphale_dag.study.layouts import Layout
from omphale_dag.study.resolve import resolve_rule, rule_fault
from omphale_dag.study.scenarios import Scenario, WrittenRule
from omphale_dag.study.study import Study, remembered

LONGEST_PROJECTION = 200  # years


class Context:
    def __init__(self, job: Job, study: Study, catalogue: Catalogue) -> None:
        self.job, self.study, self.catalogue = job, study, catalogue

    @property
    def geography(self) -> Geography:
        return self.study.geography(self.job.zoning)

    @property
    def is_benchmark(self) -> bool:
        return self.job.zoning == DEPARTEMENTS

    @property
    def benchmark(self) -> Job:
        return Job(DEPARTEMENTS, self.job.cycle, self.job.scenario)

    @property
    def baseline(self) -> Job | None:
        """The run that a variant's calibration is relative to."""
        name = self.scenario.relative_to
        return Job(DEPARTEMENTS, self.job.cycle, name) if name else None

    @property
    def needs_benchmark(self) -> bool:
        return self.reads_reservoirs or self.fitted_to_benchmark or self._sizes_all_households

    @property
    def _sizes_all_households(self) -> bool:
        """Whether a rule sets the household size of France, of which this zoning has only a part."""
        rules = (rule for rule in self.scenario.rules if rule.how.reads_population and rule.how.pools)
        return self.geography.has_reservoirs and any(not rule.keys.zone for rule in rules)

    @property
    def scenario(self) -> Scenario:
        if self.job.scenario is None:
            raise ValueError(f"{self.job} has no scenario")
        return self.study.scenario(self.job.scenario)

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
            layout, years, f"The cycle {self.job.cycle} takes the mean of {years[0]} to {years[-1]}."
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
        people = self.catalogue.by_commune(rows).reindex(geography.communes, fill_value=0).to_numpy()
        return np.bincount(geography.zone_of, people, len(geography.zones)).astype(float)

    @property
    def step(self) -> int:
        """The span of the cycle's question on previous residence."""
        step = self.study.cycle(self.job.cycle).step
        if step is None:
            file = next(iter(self.study.folder.table_files(layouts.CYCLES.name)), "data/cycles.csv")
            problem = f"the cycle {self.job.cycle} has no PAS"
            raise InputError(Fault(problem, "Give its step, 5 or 1.", file, value=str(self.job.cycle)))
        return step

    @property
    def timeline(self) -> Timeline:
        start, horizon = self.job.cycle, self.scenario.horizon
        if not start < horizon <= start + LONGEST_PROJECTION:
            problem = f"the horizon {horizon} is not within {LONGEST_PROJECTION} years after the cycle {start}"
            raise InputError(self.scenario.fault("horizon", problem, "Change it, or limit `cycles`.", horizon))
        return Timeline(start, self.step if self.uses_flows else 1, horizon)

    @property
    def fitted_to_benchmark(self) -> bool:
        choice = self.scenario.keys.fit_to_benchmark
        return not self.is_benchmark and (self.scenario.calibrated if choice is None else choice)

    @property
    def calibrated(self) -> bool:
        return self.scenario.calibrated if self.is_benchmark else self.fitted_to_benchmark

    @property
    def reads_reservoirs(self) -> bool:
        return self.uses_flows and self.geography.has_reservoirs

    def written_rules(self) -> list[WrittenRule]:
        """The rules in force: the last `population` rule wins, and the benchmark has none that name a zone."""
        self.study.scenario_zonings(self.scenario.name)
        rules = [rule.dated(self.job.cycle) for rule in self.scenario.rules if self.scenario.model_takes(rule)]
        overruled = [rule for rule in rules if rule.keys.component == "population"][:-1]
        rules = [rule for rule in rules if not any(rule is other for other in overruled)]
        if not self.is_benchmark:
            return rules
        kept = [narrowed for rule in rules if (narrowed := rule.within(self.geography.departements))]
        if self.study.scenario_zonings(self.scenario.name) == [DEPARTEMENTS]:
            return kept
        # Moves inside one département exist only in a zoning that cuts it up.
        return [
            rule for rule in kept if not (rule.keys.destination and rule.keys.zone and len(set(rule.zone_names)) == 1)
        ]

    @remembered
    def rules(self) -> tuple[Rule, ...]:
        faults, geography, timeline = Faults(), self.geography, self.timeline
        found = [faults.attempt(resolve_rule, r, geography, timeline, self._hypothesis) for r in self.written_rules()]
        faults.add(*(rule_fault(error, geography) for error in wrong_units([r for r in found if r], timeline)))
        faults.raise_any()
        try:
            rules = tuple(after_rebase(self, rule) for rule in found if rule)
            refuse_unread(rules, timeline)
        except RuleError as error:
            raise InputError(rule_fault(error, geography)) from None
        return rules

    def _hypothesis(self, rule: WrittenRule) -> Hypothesis:
        name, known = rule.keys.hypothesis or "", self.study.folder.names("hypotheses")
        if name not in known:
            raise InputError(
                rule.fault("hypothesis", f"the hypothesis {name!r} is unknown", suggest(name, known), name)
            )
        return self.study.hypothesis(name)
