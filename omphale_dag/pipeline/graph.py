"""The stages in order, and the assets that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from omphale_dag.pipeline.stage import FromAll, FromBenchmark, FromStage, Stage

BENCHMARK_PREFIX = "benchmark_"
SHARED_GROUP = "inputs"  # these stages read no zoning, so the benchmark has no copy of them


@dataclass(frozen=True)
class Node:
    """An asset: a stage on the partition's own zoning or, for the benchmark, on `departements`."""

    stage: Stage
    benchmark: bool = False

    @property
    def name(self) -> str:
        return BENCHMARK_PREFIX * self.benchmark + self.stage.name

    def entry(self, scenario: str | None) -> str:
        return f"{self.name}:{scenario}" if self.stage.per_scenario else self.name


class Graph:
    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = tuple(stages)
        self._by_name = {stage.name: stage for stage in stages}
        for stage in stages:
            for name, parameter in stage.parameters.items():
                if isinstance(parameter, FromStage) and not self.writers(parameter.table, stage):
                    raise ValueError(f"no stage before {stage.name} writes its parameter {name}")

    def __getitem__(self, name: str) -> Stage:
        return self._by_name[name]

    def writers(self, table: str, reader: Stage | None = None) -> list[Stage]:
        """The stages that write a table and that `reader` may read from, nearest first."""
        earlier = self.stages[: self.stages.index(reader)] if reader else self.stages
        visible = [stage for stage in earlier if not reader or reader.per_scenario or not stage.per_scenario]
        return [stage for stage in reversed(visible) if stage.table(table)]

    def upstream(self, node: Node) -> list[Node]:
        found: list[Node] = []
        for parameter in node.stage.parameters.values():
            if isinstance(parameter, FromStage | FromAll):
                writers = self.writers(parameter.table, node.stage)
                found += [Node(stage, node.benchmark and stage.group != SHARED_GROUP) for stage in writers]
            elif isinstance(parameter, FromBenchmark) and not node.benchmark:
                writers = self.benchmark_writers(parameter.table, node.stage)
                found += [Node(stage, benchmark=stage.group != SHARED_GROUP) for stage in writers]
        return list(dict.fromkeys(found))

    def benchmark_writers(self, table: str, reader: Stage) -> list[Stage]:
        """Like `writers`, but a stage may read what it wrote itself for the benchmark."""
        return [*([reader] if reader.table(table) else []), *self.writers(table, reader)]

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        """Every asset, each after those that it reads."""
        found = {Node(stage) for stage in self.stages}
        waiting = list(found)
        while waiting:
            new = set(self.upstream(waiting.pop())) - found
            found |= new
            waiting += new
        return tuple(sorted(found, key=lambda node: (self.stages.index(node.stage), not node.benchmark)))
