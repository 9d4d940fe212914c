"""Every asset is partitioned by zoning and cycle. Both come from the study, so both are dynamic."""

from collections.abc import Iterable

import dagster as dg

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.resources.scope import PLAIN, Scope
from omphale_dag.store.records import Job

PROJECT_JOB = "project"  # the Dagster job that materialises a partition
SEPARATOR = "|"


def partition_key(job: Job) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"zoning": job.zoning, "cycle": str(job.cycle)})


def partition_of(key: str) -> Job:
    cycle, zoning = key.split(SEPARATOR)  # Dagster sorts the dimensions by name
    if not cycle.isdecimal():  # the UI lets anyone add a key
        problem = Message("the cycle {cycle!r} is not a year", cycle=cycle)
        raise InputError(Fault(problem, Message("Choose one of the study's cycles."), value=cycle))
    return Job(zoning, int(cycle))


def _dimensions(partitions: Iterable[Job], scope: Scope) -> dict[str, list[str]]:
    """A zoning whose name Dagster could not parse is left out. Reading its file reports the fault."""
    jobs = list(partitions)
    return {
        scope.dimension("zoning"): list(dict.fromkeys(job.zoning for job in jobs if SEPARATOR not in job.zoning)),
        scope.dimension("cycle"): list(dict.fromkeys(str(job.cycle) for job in jobs)),
    }


def register(instance: dg.DagsterInstance, partitions: Iterable[Job], scope: Scope = PLAIN) -> None:
    for dimension, keys in _dimensions(partitions, scope).items():
        instance.add_dynamic_partitions(dimension, keys)


def register_only(instance: dg.DagsterInstance, partitions: Iterable[Job], scope: Scope = PLAIN) -> None:
    """Register these and withdraw the others, so that a backfill of everything can succeed. History is kept."""
    for dimension, keys in _dimensions(partitions, scope).items():
        known = instance.get_dynamic_partitions(dimension)
        if new := [key for key in keys if key not in known]:
            instance.add_dynamic_partitions(dimension, new)
        for key in set(known) - set(keys):
            instance.delete_dynamic_partition(dimension, key)
