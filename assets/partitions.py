"""Every asset is partitioned by zoning and cycle. Both come from the study, so both are dynamic."""

from collections.abc import Iterable

import dagster as dg

from omphale_dag.store.records import Job

ZONINGS = dg.DynamicPartitionsDefinition(name="zoning")
CYCLES = dg.DynamicPartitionsDefinition(name="cycle")
PARTITIONS = dg.MultiPartitionsDefinition({"zoning": ZONINGS, "cycle": CYCLES})


def partition_key(job: Job) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"zoning": job.zoning, "cycle": str(job.cycle)})


def partition_of(key: str) -> Job:
    cycle, zoning = key.split("|")  # Dagster sorts the dimensions by name
    return Job(zoning, int(cycle))


def register(instance: dg.DagsterInstance, partitions: Iterable[Job]) -> None:
    jobs = list(partitions)
    instance.add_dynamic_partitions("zoning", list(dict.fromkeys(job.zoning for job in jobs)))
    instance.add_dynamic_partitions("cycle", list(dict.fromkeys(str(job.cycle) for job in jobs)))
