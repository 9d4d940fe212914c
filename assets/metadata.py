"""What the Dagster UI shows of an asset and of each materialisation."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from omphale_dag.pipeline.graph import Node
from omphale_dag.pipeline.run import Outcome, Run


def description(node: Node) -> str:
    stage = node.stage
    parts = [stage.description]
    if node.benchmark:
        parts.insert(0, "For the benchmark, which is the zoning `departements`:")
    if stage.formula:
        parts.append(f"`{stage.formula}`")
    return "\n\n".join(parts)


def definition_metadata(node: Node) -> dict[str, Any]:
    columns = [
        dg.TableColumn(f"{table.name}.{column.name}", column.dtype, column.description)
        for table in node.stage.writes
        for column in table.columns
    ]
    return {"dagster/column_schema": dg.TableSchema(columns)}


def materialisation_metadata(run: Run, node: Node, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "dagster/row_count": sum(rows for outcome in outcomes for rows in outcome.manifest.rows.values()),
        "reused": all(outcome.reused for outcome in outcomes),
    }
