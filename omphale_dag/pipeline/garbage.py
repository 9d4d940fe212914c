"""The files of a store that nothing points to."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from omphale_dag.errors import Faults, InputError, RunError
from omphale_dag.pipeline.graph import Node
from omphale_dag.pipeline.session import Session
from omphale_dag.store.catalogue import NotParsedError
from omphale_dag.store.records import Job
from omphale_dag.study.study import Study

# Only names that the store gives are ever freed, since a home may be a folder that holds other things.
NAMES = {
    "manifests": r"[0-9a-f]{64}\.json",
    "artefacts": r"[0-9a-f]{64}\.parquet",
    "summaries": r"[0-9a-f]{64}-\w+\.json",
    "scratch": r"[0-9a-f]{32}",
    "locks": r"[0-9a-f]{64}\.lock",
}


def _has_left(study: Study, job: Job) -> bool:
    """A zoning or scenario leaves with its file. No cycle leaves while the list of cycles cannot be read."""
    cycles = Faults().attempt(study.cycles)
    return (
        job.zoning not in study.zonings()
        or (cycles is not None and job.cycle not in cycles)
        or (job.scenario is not None and job.scenario not in study.scenarios())
    )


def _current(session: Session, job: Job) -> list[str]:
    result = session.records.current(job)
    return [*result.assets.values(), *result.parsed] if result else []


def _recent(session: Session, partition: Job, keep: int) -> list[str]:
    """The last few versions of each asset. A run that changed nothing pushes none out."""
    versions: dict[str, list[str]] = defaultdict(list)
    for run in reversed(session.records.history(partition)):
        for entry, fingerprint in run.assets.items():
            job = Job(partition.zoning, partition.cycle, entry.partition(":")[2] or None)
            if fingerprint not in versions[entry] and not _has_left(session.study, job):
                versions[entry].append(fingerprint)
    return [fingerprint for found in versions.values() for fingerprint in found[:keep]]


def _reusable(session: Session) -> Iterator[str]:
    """What the next run would reuse, even if no record says so: the run that made it may have been killed."""
    study, graph = session.study, session.graph
    nodes = [*graph.nodes, *(Node.of(stage) for stage in graph.stages if stage.on_demand)]
    for zoning in study.zonings():
        for cycle in Faults().attempt(study.cycles) or ():
            for scenario in (None, *study.scenarios_for(zoning, cycle)):
                for node in nodes:
                    with suppress(InputError, RunError, NotParsedError):
                        for task in session.work(node, Job(zoning, cycle, scenario)).values():
                            yield session.manifest(*task).fingerprint
    yield from session.catalogue.manifests


def garbage(session: Session, keep: int) -> dict[str, list[Path]]:
    """The files to free, by kind, in an order that never leaves one pointing to another that is gone."""
    records, artefacts = session.records, session.artefacts
    found: dict[str, list[Path]] = {"records": []}
    fingerprints = set(_reusable(session))
    for job in records.jobs():
        if _has_left(session.study, job):
            found["records"] += records.paths(job)
        else:
            fingerprints.update(_current(session, job), [] if job.scenario else _recent(session, job, keep))
    manifests = filter(None, map(artefacts.read_manifest, fingerprints))
    kept = {artefacts.path(sha256) for manifest in manifests for sha256 in manifest.tables.values()}
    kept.update(map(artefacts.manifest_path, fingerprints))
    kept.update(path for path in session.disk.home.glob("summaries/*") if path.name[:64] in fingerprints)
    for kind, name in NAMES.items():
        paths = sorted((session.disk.home / kind).glob("*"))
        found[kind] = [path for path in paths if re.fullmatch(name, path.name) and path not in kept]
    return found
