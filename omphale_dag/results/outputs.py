"""Write a study's results in a folder, so that no earlier file there passes for a current one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

from omphale_dag.errors import Faults, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import NotComputedError, Session
from omphale_dag.results.manifest import OUTDATED, UNLISTED, Origin, OutputFolder, output_folder
from omphale_dag.store.catalogue import NotParsedError
from omphale_dag.store.digest import digest
from omphale_dag.store.leases import reading
from omphale_dag.store.records import Job, versions
from omphale_dag.study.layouts import Layout


def _fingerprint(session: Session, job: Job) -> str:
    return digest([session.fingerprints(job), list(session.study.territory_files(job.zoning))])


def _checksums(session: Session, files: Iterable[str]) -> dict[str, str]:
    return {file: session.study.folder.source(file).sha256 for file in sorted(files)}


def origin_of(session: Session, jobs: Sequence[Job], also: Iterable[str] = ()) -> Origin:
    """Of files made from these jobs' results, and `also` from other files of the study."""
    files = set(also)
    for job in jobs:
        files.update(session.job_sources(job), session.study.territory_files(job.zoning))
    results = [asdict(job) | {"fingerprint": _fingerprint(session, job)} for job in jobs]
    return Origin(results, _checksums(session, files), versions())


def with_tables(session: Session, origin: Origin, tables: Iterable[Layout]) -> Origin:
    """Of files that also rest on any year of some tables."""
    names = sorted({table.name for table in tables})
    files = set(origin.inputs).union(*map(session.study.folder.table_files, names))
    return replace(origin, inputs=_checksums(session, files), tables=names)


def changed_inputs(session: Session, origin: Origin) -> list[str]:
    """Those that the study no longer has, or has with other contents, then the new files of its whole tables."""
    folder = session.study.folder
    sources = {file: Faults().attempt(folder.source, file) for file in origin.inputs if (folder.root / file).is_file()}
    now = {file: source.sha256 for file, source in sources.items() if source}
    new = [file for table in origin.tables for file in folder.table_files(table) if file not in origin.inputs]
    return [file for file, sha256 in origin.inputs.items() if now.get(file) != sha256] + new


def _currency(session: Session) -> Callable[[Origin], bool]:
    @cache
    def present(job: Job) -> str | None:
        try:
            return _fingerprint(session, job)
        except (InputError, NotComputedError, NotParsedError):
            return None

    def is_current(origin: Origin) -> bool:
        same = (present(Job(r["zoning"], r["cycle"], r["scenario"])) == r["fingerprint"] for r in origin.results)
        return not changed_inputs(session, origin) and all(same)

    return is_current


@contextmanager
def writing_results(session: Session, path: Path, warn: Callable[[str], None]) -> Iterator[OutputFolder]:
    """The files that the block adds are published if it ends well. Meanwhile, `omphale clean` waits."""
    with reading(session.disk.home), output_folder(path) as folder:
        yield folder
        earlier = folder.publish(_currency(session), all_ours=path == session.disk.home / "reports")
    if earlier.set_aside:
        text = Message(
            "Files that are not in the folder's manifest were in the way, and were moved to {folder}: {names}.",
            folder=str(path / UNLISTED),
            names=listed(earlier.set_aside),
        )
        warn(text)
    if earlier.unknown:
        text = Message(
            "{folder} had no manifest, so these earlier files may no longer match the study: {names}. "
            "Move or delete them.",
            folder=str(path),
            names=listed(earlier.unknown),
        )
        warn(text)
    if earlier.outdated:
        text = Message(
            "Earlier files no longer match the study, and were moved to {folder}: {names}.",
            folder=str(path / OUTDATED),
            names=listed(earlier.outdated),
        )
        warn(text)
    for kept in earlier.displaced:
        text = Message(
            "The earlier report had another title or other age groups, and was moved to {folder}.",
            folder=str(path / kept),
        )
        warn(text)
    if earlier.edited:
        text = Message(
            "Earlier files in {folder} no longer match the study, and were left because of your edits: {names}. "
            "Move or delete them.",
            folder=str(path),
            names=listed(earlier.edited),
        )
        warn(text)
