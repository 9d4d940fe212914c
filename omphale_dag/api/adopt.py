"""Adopt a result, verify a folder, and follow an adopted result as observations arrive."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session, progress
from omphale_dag.api.run import bring_up_to_date
from omphale_dag.errors import Faults
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, as_tuple
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.adopted import bilan, verifying
from omphale_dag.results.adopted.adoption import Adoption, damage
from omphale_dag.results.adopted.freezing import free_name, freeze
from omphale_dag.results.adopted.lacks import lacks
from omphale_dag.results.adopted.monitoring import Monitoring, todays_job
from omphale_dag.results.manifest import MANIFEST, Entries, read_manifest
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import Choices, Subject
from omphale_dag.store.leases import reading
from omphale_dag.store.records import versions
from omphale_dag.study.adopted import BILANS, refuse_adopted
from omphale_dag.study.files import checksum
from omphale_dag.study.territories import check_places

WHOLE = "whole"


def adopt(
    study: PathLike,
    *,
    zoning: str,
    scenario: str,
    name: str,
    cycle: int | None = None,
    zone: Names = None,
    lang: str = "en",
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Bring a result up to date, and freeze it in the study's folder `adopted/NAME`. Returns a row for each file.

    The first is the manifest, whose `sha256` stands for all the others. By default, `cycle` is the last that the
    scenario applies to. `zone` names the zones or territories that the plan is for, the leading one first.
    """
    say, zones = language(lang), tuple(map(str, as_tuple(zone)))
    read = open_session(study, home, parse=False).study
    free_name(read.folder.root, name)
    job = Selection.of(zoning, cycle, scenario).jobs(read)[-1]
    check_places([read.territories(zoning)], zones)
    bring_up_to_date(study, home, Selection.of(zoning, job.cycle, scenario)).raise_failures()
    session = open_session(study, home)
    progress(Message("Freezing {name}", name=name))
    with reading(session.disk.home):
        folder = freeze(Subject(session, [job], say, Choices(zones)), name)
    paths = [folder / file for file in (MANIFEST, *read_manifest(folder))]
    return pd.DataFrame({"path": map(str, paths), "sha256": map(checksum, paths)})


def _against_study(folder: Path, entries: Entries, study: PathLike, home: PathLike | None) -> Iterator[tuple[str, str]]:
    if changed := verifying.inputs_changed(open_session(study, home), entries):
        yield from (("input changed", file) for file in changed)
        return
    yield "same inputs", str(study)
    with ExitStack() as stack:
        if any(entry.origin.versions != versions() for entry in entries.values()):
            home = stack.enter_context(TemporaryDirectory())  # a store does not recompute for new libraries
        for job, own in verifying.by_job(entries).items():
            if job_status(open_session(study, home, parse=False), job).state != UP_TO_DATE:
                Faults().attempt(bring_up_to_date, study, home, Selection.of(job.zoning, job.cycle, job.scenario))
            verdict, files = verifying.figures_today(open_session(study, home), job, folder, own)
            yield from ((verdict, subject) for subject in files or [str(job)])


def verify(folder: PathLike, *, study: PathLike | None = None, home: PathLike | None = None) -> pd.DataFrame:
    """Check an adopted or an exported folder against its manifest. Returns each `finding`, with its `subject`.

    The first is `whole`, or else files are `changed`, `missing` or `added`. A whole folder is then set against
    `study`, by default the one that holds it.
    """
    folder = Path(folder).expanduser()
    rows = [(kind, file) for file, kind in damage(folder).items()]
    if not rows:
        study = study or next((up for up in folder.resolve().parents if any(up.glob("data/commune[._-]*"))), None)
        compared = _against_study(folder, read_manifest(folder), study, home) if study else [("no study", "")]
        rows = [(WHOLE, checksum(folder / MANIFEST)), *compared]
    return pd.DataFrame(rows, columns=["finding", "subject"])


def monitor(
    study: PathLike,
    out: PathLike | None = None,
    *,
    adopted: str,
    scenario: str | None = None,
    lang: str = "en",
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Set what has been observed beside an adopted result. Returns the table `indicators`.

    The tables and the report go in a folder of `out` that has the plan's name. By default, `out` is the study's folder
    `monitoring`. Today's projection is that of `scenario`, by default the one that was adopted.
    """
    say, read = language(lang), open_session(study, home, parse=False).study
    folder, adoption = Path(out or read.folder.root / BILANS).expanduser(), Adoption(read.folder.root, adopted)
    refuse_adopted(folder)
    if scenario:
        Selection.of(adoption.job.zoning, None, scenario).partitions(read)
    faults = Faults()
    job = faults.attempt(todays_job, read, adoption, scenario)
    fresh = job and faults.attempt(bring_up_to_date, study, home, Selection.of(job.zoning, job.cycle, job.scenario))
    if fresh:
        faults.attempt(fresh.raise_failures)
    found = Monitoring(open_session(study, home), adoption, job, say.code)
    progress(Message("Drawing the assessment of {name}", name=adopted))
    bilan.write_bilan(found, folder, warn)
    for text in dict.fromkeys([*map(str, faults.found), *lacks(found), *found.departures()]):
        warn(text)
    return found.indicators
