"""The stages in order, and the assets that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter

from omphale_dag.pipeline.context import Context
from omphale_dag.pipeline.stage import FromAll, FromBaseline, FromBenchmark, FromStage, Setting, Stage
from omphale_dag.store.records import Job

BENCHMARK_PREFIX, BASELINE_PREFIX = "benchmark_", "baseline_"
SHARED_GROUP = "inputs"  # these stages read no zoning, so the benchmark has no copy of them
USER_ZONING_GROUP = "small_zones"  # these stages never apply to départements


@dataclass(frozen=True)
class Node:
    """An asset: a stage on the partition's own zoning or, for the `benchmark`, on `departements`.

    A `baseline` asset is on `departements` too, and runs the scenario that a variant is calibrated against.
    """

    stage: Stage
    benchmark: bool = False
    baseline: bool = False

    @property
    def name(self) -> str:
        return (BASELINE_PREFIX if self.baseline else BENCHMARK_PREFIX * self.benchmark) + self.stage.name

    def entry(self, scenario: str | None) -> str:
        return f"{self.name}:{scenario}" if self.stage.per_scenario else self.name

    def job(self, context: Context) -> Job | None:
        """The job that this asset works on, on behalf of the context's."""
        if not self.benchmark:
            return context.job
        if context.job.scenario is None:
            return None
        if self.baseline:
            return context.baseline if context.is_benchmark or context.needs_benchmark else None
        # The baseline starts from the benchmark's reference quotients, even in the partition `departements`.
        serves_baseline = context.is_benchmark and not self.stage.per_scenario and context.baseline
        return context.benchmark if context.needs_benchmark or serves_baseline else None


def _node(stage: Stage, benchmark: bool, baseline: bool) -> Node:
    if baseline and stage.per_scenario:
        return Node(stage, benchmark=True, baseline=True)
    return Node(stage, benchmark and stage.group != SHARED_GROUP)


class Graph:
    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = tuple(stages)
        self._by_name = {stage.name: stage for stage in stages}
        for stage in stages:
            for name, parameter in stage.parameters.items():
                if not isinstance(parameter, Setting) and not self.candidates(parameter, stage):
                    raise ValueError(f"no stage before {stage.name} writes its parameter {name}")

    def __getitem__(self, name: str) -> Stage:
        return self._by_name[name]

    def writers(self, table: str, reader: Stage | None = None) -> list[Stage]:
        """The stages that write a table and that `reader` may read from, nearest first."""
        earlier = [s for s in self.stages[: self.stages.index(reader)] if not s.on_demand] if reader else self.stages
        visible = [stage for stage in earlier if not reader or reader.per_scenario or not stage.per_scenario]
        return [stage for stage in reversed(visible) if stage.table(table)]

    def candidates(self, parameter: FromStage | FromBenchmark | FromAll, reader: Stage) -> list[Stage]:
        """The stages that a parameter may come from. Another job is finished first, so all of its stages count."""
        return self.writers(parameter.table, None if isinstance(parameter, FromBenchmark) else reader)

    def upstream(self, node: Node) -> list[Node]:
        found: list[Node] = []
        for parameter in node.stage.parameters.values():
            if isinstance(parameter, Setting):
                continue
            if isinstance(parameter, FromBaseline):
                wanted, role = not node.baseline, (True, True)
            elif isinstance(parameter, FromBenchmark):
                wanted, role = not node.benchmark, (True, False)
            else:
                wanted, role = True, (node.benchmark, node.baseline)
            if wanted:
                stages = self.candidates(parameter, node.stage)
                found += [_node(stage, *role) for stage in stages if not (role[0] and stage.group == USER_ZONING_GROUP)]
        return list(dict.fromkeys(found))

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        """Every asset of a run, each after those that it reads."""
        reads: dict[Node, list[Node]] = {}
        waiting = [Node(stage) for stage in reversed(self.stages) if not stage.on_demand]
        while waiting:
            if (node := waiting.pop()) not in reads:
                reads[node] = self.upstream(node)
                waiting += reads[node]
        return tuple(TopologicalSorter(reads).static_order())
