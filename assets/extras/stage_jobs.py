"""A job for each of the method's six stages."""

import dagster as dg

from omphale_dag.assets.groups import STAGE_JOBS, group_of
from omphale_dag.pipeline.graph import Graph
from omphale_dag.resources.scope import Scope

DESCRIPTION = "One stage of the method. Those before it must be up to date, and it publishes nothing."


def definitions(graph: Graph, scope: Scope) -> dg.Definitions:
    jobs = []
    for group, name in STAGE_JOBS.items():
        keys = [scope.key(node.name) for node in graph.nodes if group_of(graph, node) == group]
        jobs.append(scope.job(name, keys, DESCRIPTION))
    return dg.Definitions(jobs=jobs)
