"""The stages, and the assets that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter

from omphale_dag.pipeline.stage import FromBenchmark, FromReference, FromStage, Stage

BENCHMARK, REFERENCE = "benchmark", "reference"
SHARED_GROUP = "inputs"  # these stages read no zoning, so the benchmark takes the partition's own


@dataclass(frozen=True)
class Node:
    """An asset. It is a stage, or else it runs the `stages` that a scenario needs of its benchmark or its reference."""

    name: str
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, stage: Stage) -> "Node":
        return cls(stage.name, (stage,))

    @property
    def stage(self) -> Stage | None:
        return None if self.name in (BENCHMARK, REFERENCE) else self.stages[0]

    @property
    def per_scenario(self) -> bool:
        return self.stage is None or self.stage.per_scenario


class Graph:
    """In a job, a table has one writer: two stages may write it only if they belong to different models."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = tuple(stages)
        self._by_name = {stage.name: stage for stage in stages}
        self._writers: dict[str, list[Stage]] = {}
        self._refinements: dict[str, list[str]] = {}
        for stage in stages:
            for table in stage.writes:
                others = self._writers.setdefault(table.name, [])
                if not table.shared and any(not (o.model and stage.model and o.model != stage.model) for o in others):
                    raise ValueError(f"{others[0].name} and {stage.name} both write {table.name}")
                others.append(stage)
                if table.refines:
                    self._refinements.setdefault(table.refines, []).append(table.name)
        for stage in stages:
            for name, parameter in stage.tables_read.items():
                if not self.candidates(parameter, stage):
                    raise ValueError(f"no stage writes the parameter {name} of {stage.name}")

    def __getitem__(self, name: str) -> Stage:
        return self._by_name[name]

    def writers(self, table: str) -> list[Stage]:
        return self._writers.get(table, [])

    def versions(self, table: str) -> list[str]:
        """A table, then those that refine it."""
        return [table, *self._refinements.get(table, ())]

    def candidates(self, parameter: FromStage, reader: Stage) -> list[Stage]:
        """The stages that a parameter may come from."""
        tables = self.versions(parameter.table) if parameter.final else [parameter.table]
        stages = [stage for table in tables for stage in self.writers(table) if not stage.on_demand]
        return [stage for stage in stages if reader.per_scenario or not stage.per_scenario]

    @cached_property
    def _borrowed(self) -> dict[str, Node]:
        """The two assets that work on other jobs, with every stage that they may run."""
        waiting = [stage for stage in self.stages if stage.in_past]
        for stage in self.stages:
            elsewhere = (read for read in stage.tables_read.values() if isinstance(read, FromBenchmark | FromReference))
            waiting += [writer for parameter in elsewhere for writer in self.candidates(parameter, stage)]
        needed = set()
        while waiting:
            if (stage := waiting.pop()) not in needed:
                needed.add(stage)
                waiting += [writer for read in stage.tables_read.values() for writer in self.candidates(read, stage)]
        stages = tuple(stage for stage in self.stages if stage in needed)
        return {name: Node(name, stages) for name in (BENCHMARK, REFERENCE)}

    def upstream(self, node: Node) -> list[Node]:
        if node.name == BENCHMARK:
            return [Node.of(stage) for stage in node.stages if stage.group == SHARED_GROUP]
        if node.stage is None:
            return [self._borrowed[BENCHMARK], *(Node.of(stage) for stage in node.stages if not stage.per_scenario)]
        found = [self._borrowed[REFERENCE]] if node.stage.in_past else []
        for parameter in node.stage.tables_read.values():
            if isinstance(parameter, FromBenchmark):
                found.append(self._borrowed[BENCHMARK])
            elif isinstance(parameter, FromReference):
                found.append(self._borrowed[REFERENCE])
            else:
                found += map(Node.of, self.candidates(parameter, node.stage))
        return list(dict.fromkeys(found))

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        """Every asset of a run, each after those that it reads."""
        nodes = [*(Node.of(stage) for stage in self.stages if not stage.on_demand), *self._borrowed.values()]
        return tuple(TopologicalSorter({node: self.upstream(node) for node in nodes}).static_order())
