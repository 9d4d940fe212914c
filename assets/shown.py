"""What Dagster shows of a partition, which the sweep keeps in step with the store."""

from collections.abc import Iterable
from functools import cached_property

import dagster as dg

from omphale_dag.assets.factory import PUBLISHED, assets_with_work
from omphale_dag.assets.metadata import NOTHING_TO_DO
from omphale_dag.assets.partitions import partition_key
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import Stage
from omphale_dag.pipeline.survey import Finding
from omphale_dag.resources.run_logs import PARTITION_TAG, planned
from omphale_dag.resources.scope import Scope
from omphale_dag.store.records import Job

STORED_BY = "stored by the run"


class Shown:
    def __init__(self, instance: dg.DagsterInstance, session: Session, scope: Scope) -> None:
        self.instance, self.session, self.scope = instance, session, scope

    @cached_property
    def _materialised(self) -> dict[dg.AssetKey, set[str]]:
        keys = map(self.scope.key, [*(node.name for node in self.session.graph.nodes), PUBLISHED])
        return {key: self.instance.get_materialized_partitions(key) for key in keys}

    def _report(self, partition: Job, assets: Iterable[dg.AssetKey], metadata: dict[str, str]) -> None:
        for asset in assets:
            event = dg.AssetMaterialization(asset, metadata=metadata, partition=partition_key(partition))
            self.instance.report_runless_asset_event(event)

    def _missing(self, partition: Job) -> list[dg.AssetKey]:
        return [asset for asset, keys in self._materialised.items() if partition_key(partition) not in keys]

    def show_idle(self, partition: Job, with_work: list[dg.AssetKey]) -> None:
        """The assets that a run leaves out are not missing."""
        idle = [asset for asset in self._missing(partition) if asset not in with_work]
        self._report(partition, idle, {"outcome": f"{NOTHING_TO_DO}: it does not apply to this partition"})

    def _publisher(self, partition: Job) -> object:
        """The run whose results Dagster last heard of."""
        own = dg.AssetRecordsFilter(self.scope.key(PUBLISHED), asset_partitions=[partition_key(partition)])
        for record in self.instance.fetch_materializations(own, limit=1).records:
            made = record.asset_materialization
            return made.metadata[STORED_BY].value if made and STORED_BY in made.metadata else record.run_id
        return None

    def show_stored(self, partition: Job) -> None:
        """Report results that are up to date, and that this instance did not see being made."""
        current = self.session.records.current(partition)
        if current is None:
            return
        known = self._publisher(partition) == current.run_id
        if known and not self._missing(partition):
            return
        with_work = assets_with_work(self.session, partition, scope=self.scope)
        self.show_idle(partition, with_work)
        unseen = [asset for asset in self._missing(partition) if asset in with_work] if known else with_work
        self._report(partition, unseen, {"outcome": "found in the store", STORED_BY: current.run_id})

    def is_green(self, partition: Job) -> bool:
        """Whether `published` shows as materialised."""
        asset, key = self.scope.key(PUBLISHED), partition_key(partition)
        if key not in self._materialised[asset]:
            return False
        status = (self.instance.get_status_by_partition(asset, [key], self.scope.partitions) or {}).get(key)
        return status is not None and status.value == "MATERIALIZED"

    def is_red(self, finding: Finding, stage: Stage | None) -> bool:
        """Whether an asset of the partition shows as failed, and a run would now materialise it.

        The store cannot tell: once a fault is undone, its results are up to date again without any run.
        """
        instance, scope = self.instance, self.scope
        own = {PARTITION_TAG: str(partition_key(finding.partition))}
        if next(scope.runs(instance, tags=own, statuses=[dg.DagsterRunStatus.FAILURE]), None) is None:
            return False
        unknown = {scope.step(each.name) for each in ([stage] if stage else self.session.graph.nodes)}
        if not stage and not finding.held:  # or else a faulty scenario would fail it again
            unknown.add(scope.step(PUBLISHED))
        for run in (record.dagster_run for record in scope.runs(instance, tags=own)):
            steps = planned(instance, run)
            if run.is_success:
                unknown -= steps
            elif run.status == dg.DagsterRunStatus.FAILURE and unknown & steps:
                done = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
                unknown -= {str(entry.step_key) for entry in done}
                if unknown & steps:
                    return True
            if not unknown:
                break
        return False
