"""What one study is called in Dagster, and which of an instance's runs are its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dagster as dg

from omphale_dag.resources.study import StudyResource

STUDY_TAG, FAULTS_TAG = "omphale/study", "omphale/faults"
LOCATION = "omphale"  # of `omphale ui`, as in workspace.yaml, so that both share the sensors' state
DIMENSIONS = ("zoning", "cycle")
OWNERS = ("team:operations",)
PAGE = 10


@dataclass(frozen=True)
class Scope:
    """A study with no `name` has the plain names of `omphale ui`, such as `project` and `calibration`."""

    name: str = ""
    owners: tuple[str, ...] = OWNERS

    def named(self, plain: str) -> str:
        """For a job, an op, a sensor, a schedule or a resource."""
        return f"{self.name}_{plain}" if self.name else plain

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([self.name, asset] if self.name else [asset])

    def step(self, asset: str) -> str:
        return self.key(asset).to_python_identifier()

    def group(self, plain: str) -> str:
        return f"{self.name}/{plain}" if self.name else plain

    def dimension(self, plain: str) -> str:
        """The name of a list of dynamic partitions. Every code location of an instance shares those lists."""
        return f"omphale_{self.named(plain)}"

    @cached_property
    def partitions(self) -> dg.MultiPartitionsDefinition:
        return dg.MultiPartitionsDefinition(
            {plain: dg.DynamicPartitionsDefinition(name=self.dimension(plain)) for plain in DIMENSIONS}
        )

    @property
    def resource(self) -> str:
        return self.named("study")

    def study(self, context: Any) -> StudyResource:
        """From the context of anything that requires `resource`."""
        return getattr(context.resources, self.resource)

    @property
    def tags(self) -> dict[str, str]:
        """Those of each job, and so of its runs."""
        return {STUDY_TAG: self.name or "omphale-ui"}  # a name has no hyphen

    def asset(self, plain: str, group: str) -> dict[str, Any]:
        """The arguments that all assets share."""
        return {
            "key": self.key(plain),
            "group_name": self.group(group),
            "owners": list(self.owners),
            "required_resource_keys": {self.resource},
        }

    def job(self, plain: str, selection: Any, description: str) -> Any:
        """A process for each asset would spend far longer importing than computing."""
        return dg.define_asset_job(
            self.named(plain), selection, description=description, tags=self.tags, executor_def=dg.in_process_executor
        )

    def owns(self, run: dg.DagsterRun) -> bool:
        """A launch from the catalogue has no job's tags, nor has a run of an earlier release."""
        if STUDY_TAG in run.tags:
            return run.tags[STUDY_TAG] == self.tags[STUDY_TAG]
        if not all(f"dagster/partition/{plain}" in run.tags for plain in DIMENSIONS):
            return not self.name and FAULTS_TAG in run.tags
        if self.name:
            return any(key.has_prefix([self.name]) for key in run.asset_selection or ())
        origin = run.remote_job_origin
        if origin and origin.location_name != LOCATION:
            return False
        return all(len(key.path) == 1 for key in run.asset_selection or ())

    def runs(self, instance: dg.DagsterInstance, **filters: Any) -> Iterator[dg.RunRecord]:
        """Its own, newest first. Nothing else lists runs, so that no other team's is ever read or touched."""
        cursor = None
        while records := instance.get_run_records(dg.RunsFilter(**filters), limit=PAGE, cursor=cursor):
            yield from (record for record in records if self.owns(record.dagster_run))
            cursor = records[-1].dagster_run.run_id


PLAIN = Scope()
