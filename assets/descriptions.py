"""What the Dagster UI shows of an asset, drawn from its stage's declaration."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import dagster as dg

from omphale_dag.assets.groups import QUOTIENTS, group_of
from omphale_dag.pipeline.graph import BENCHMARK, REFERENCE, Graph, Node
from omphale_dag.pipeline.stage import FromBenchmark, FromReference, Setting, Stage
from omphale_dag.resources.scope import Scope
from omphale_dag.study.schemas import Table

ELSEWHERE = {FromBenchmark: BENCHMARK, FromReference: REFERENCE}
KINDS = {"python", "parquet"}
BORROWED = {
    BENCHMARK: "Each scenario on the zoning `departements`, which gives the reservoirs and what zones are fitted to.",
    REFERENCE: "Each variant's central scenario, which gives it its frame, its past and its household factors. "
    "With intervals, also each scenario without its targets and programmes.",
}


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _reads(graph: Graph, stage: Stage) -> list[str]:
    lines = []
    for name, parameter in stage.parameters.items():
        if isinstance(parameter, Setting):
            lines.append(f"- `{name}`, from the study's files")
        else:
            elsewhere = [asset for kind, asset in ELSEWHERE.items() if isinstance(parameter, kind)]
            sources = elsewhere or [source.name for source in graph.candidates(parameter, stage)]
            lines.append(f"- the table `{parameter.table}`, from {_names(sources)}")
    return sorted(set(lines), key=lambda line: ("the table" not in line, lines.index(line)))


def _writes(table: Table) -> str:
    keys = f", by {_names(key.name for key in table.keys)}" if table.keys else ""
    return f"- the table `{table.name}`: {_names(column.name for column in table.values)}{keys}. {table.description}"


def description(graph: Graph, node: Node, scope: Scope) -> str:
    """The open-source UI does not draw column lineage, so it is written out."""
    if (stage := node.stage) is None:
        stages = _names(stage.name for stage in node.stages)
        return f"{BORROWED[node.name]}\n\nOf these stages, it runs and checks those that are needed: {stages}."
    parts = [stage.description]
    if stage.formula:
        parts += ["**Formula**", f"`{stage.formula}`"]
    if group_of(graph, node) == QUOTIENTS:
        job = scope.named("explain")
        parts.append(f"To trace one value back to the files, [launch the job `{job}`](/guess/{job}/playground).")
    parts += ["**Reads**", "\n".join(_reads(graph, stage)), "**Writes**", "\n".join(map(_writes, stage.writes))]
    return "\n\n".join(parts)


def _lineage(graph: Graph, stage: Stage, scope: Scope) -> dg.TableColumnLineage:
    """A key comes from the keys of the same name that the stage reads, and a value from all the values."""
    keys: dict[str, list[dg.TableColumnDep]] = defaultdict(list)
    values: list[dg.TableColumnDep] = []
    for parameter in stage.tables_read.values():
        if isinstance(parameter, FromBenchmark | FromReference):
            continue  # those two assets have no columns of their own
        versions = graph.versions(parameter.table) if parameter.final else [parameter.table]
        for source in graph.candidates(parameter, stage):
            for table in (table for table in source.writes if table.name in versions):
                for column in table.columns:
                    found = dg.TableColumnDep(scope.key(source.name), f"{table.name}.{column.name}")
                    (keys[column.name] if column in table.keys else values).append(found)
    read = {
        f"{table.name}.{column.name}": keys[column.name] if column in table.keys else values
        for table in stage.writes
        for column in table.columns
    }
    return dg.TableColumnLineage({name: list(dict.fromkeys(found)) for name, found in read.items()})


def definition_metadata(graph: Graph, node: Node, scope: Scope) -> dict[str, Any]:
    if node.stage is None:
        return {}
    columns = [
        dg.TableColumn(f"{table.name}.{column.name}", column.dtype, column.description)
        for table in node.stage.writes
        for column in table.columns
    ]
    return {
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/column_lineage": _lineage(graph, node.stage, scope),
    }
