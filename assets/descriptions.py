"""What the Dagster UI shows of an asset, drawn from its stage's declaration."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.pipeline.stage import Setting
from omphale_dag.study.schemas import Table

OWNERS = ["team:operations"]


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _reads(graph: Graph, node: Node) -> list[str]:
    parameters, upstream = node.stage.parameters, graph.upstream(node)
    tables = dict.fromkeys(p.table for p in parameters.values() if not isinstance(p, Setting))
    sources = {table: [source.name for source in upstream if source.stage.table(table)] for table in tables}
    return [
        *(f"- the table `{table}`, from {_names(names)}" for table, names in sources.items() if names),
        *(f"- `{name}`, from the study's files" for name, p in parameters.items() if isinstance(p, Setting)),
    ]


def _writes(table: Table) -> str:
    keys = f", by {_names(key.name for key in table.keys)}" if table.keys else ""
    return f"- the table `{table.name}`: {_names(column.name for column in table.values)}{keys}. {table.description}"


def description(graph: Graph, node: Node) -> str:
    """The open-source UI does not draw column lineage, so it is written out."""
    stage = node.stage
    parts = [stage.description]
    if node.baseline:
        parts.append("This copy is for the scenario that a variant is calibrated against, on `departements`.")
    elif node.benchmark:
        parts.append("This copy is for the benchmark, which is the zoning `departements`.")
    if stage.formula:
        parts += ["**Formula**", f"`{stage.formula}`"]
    parts += ["**Reads**", "\n".join(_reads(graph, node)), "**Writes**", "\n".join(map(_writes, stage.writes))]
    return "\n\n".join(parts)


def definition_metadata(node: Node) -> dict[str, Any]:
    columns = [
        dg.TableColumn(f"{table.name}.{column.name}", column.dtype, column.description)
        for table in node.stage.writes
        for column in table.columns
    ]
    return {"dagster/column_schema": dg.TableSchema(columns)}
