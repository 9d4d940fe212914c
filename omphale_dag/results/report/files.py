"""Put a report's files in a folder, unless it has them already. Only drawing them imports matplotlib."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from omphale_dag.errors import Faults
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.progress import progress
from omphale_dag.results.exports.age_groups import AgeGroups, group_name
from omphale_dag.results.manifest import OutputFolder, Report
from omphale_dag.results.outputs import changed_inputs, origin_of
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.subject import Choices, Subject
from omphale_dag.sources import ROOT, SOURCES
from omphale_dag.store.digest import digest
from omphale_dag.store.records import Job
from omphale_dag.study.files import checksum
from omphale_dag.study.folder import NAMED_FOLDERS

FORMATS = ("html", "pdf", "docx", "xlsx")
LONGEST_CHOICE = 36  # characters
READ_FOLDERS = {"data", "geography", *NAMED_FOLDERS} - {"scenarios"}  # its scenarios are among a job's own sources
WORDS_AND_TEMPLATES = ("messages/*/*.po", "results/report/*.jinja", "results/report/*.typ")


@dataclass(frozen=True)
class Kept:
    paths: dict[str, Path]  # by format, once the folder is published
    fingerprint: str
    reused: bool


def _in_name(label: str, chosen: Sequence[object]) -> str:
    """A choice as part of a file's name. What cannot stand there gives way to a checksum, so that no two are alike."""
    words = [re.sub(r"[^A-Za-z0-9_-]+", "-", str(one)) for one in chosen]
    text = "+".join(words)
    if words != list(map(str, chosen)) or len(text) > LONGEST_CHOICE:
        text = f"{text[:LONGEST_CHOICE]}-{digest(list(chosen))[:6]}"
    return f"__{label}{text}" if chosen else ""


def _variant(choices: Choices) -> str:
    """What tells apart two reports whose files have the same names."""
    ages = [] if choices.ages == Choices().ages else [*map(group_name, choices.ages)]
    return "report" + _in_name("title-", [choices.title] if choices.title else []) + _in_name("ages-", ages)


def _fingerprint(session: Session, jobs: Sequence[Job], say: Language, choices: Choices) -> str:
    """All that a report could depend on: a file that it did not read may be one that it would read now."""
    folder = session.study.folder
    names = [f"{name}/{path.name}" for name in READ_FOLDERS for path in folder.root.glob(f"{name}/[!.~]*")]
    files = {name: source.sha256 for name in sorted(names) if (source := Faults().attempt(folder.source, name))}
    code = hashlib.sha256(b"".join(SOURCES[module] for module in sorted(SOURCES))).hexdigest()
    words = [checksum(path) for pattern in WORDS_AND_TEMPLATES for path in sorted(ROOT.glob(pattern))]
    return digest([asdict(origin_of(session, jobs)), files, code, words, say.code, asdict(choices)])


def _draw(subject: Subject, stem: Path) -> list[Path]:
    from omphale_dag.results.exports.workbook import Adopted, write_workbook
    from omphale_dag.results.report.content import describe
    from omphale_dag.results.report.writers import write_document

    paths, book = write_document(describe(subject), stem), Path(f"{stem}.xlsx")
    groups = AgeGroups.of(None, also=subject.choices.ages)
    labels, lead = {one.job: subject.scenario(one) for one in subject.projections}, subject.lead
    adopted = [
        Adopted(
            subject.scenario(one),
            one.adoption.date(subject.say.code),
            one.grid("population").select(zone=one.territories.members(lead)),
            [zone for zone in subject.territories.members(lead) if one in subject.compared(zone)],
        )
        for one in subject.adopted
    ]
    write_workbook(subject.session, labels, book, groups, lead, subject.say, subject.label, subject.place_name, adopted)
    return [*paths, book]


def keep_report(
    session: Session, jobs: Sequence[Job], named: Sequence[str], say: Language, choices: Choices, folder: OutputFolder
) -> Kept:
    """The first job is the main one. Scenarios that were `named`, places and years go into the files' names."""
    asked = _in_name("", named) + _in_name("zone-", choices.zones) + _in_name("year-", choices.years)
    stem, fingerprint = f"{jobs[0].partition}{asked}.{say.code}", _fingerprint(session, jobs, say, choices)
    earlier = folder.whole_report(stem, fingerprint)
    reused = earlier is not None and not changed_inputs(session, earlier)
    if not reused:
        progress(Message("Drawing the report of {zoning} {cycle}", zoning=jobs[0].zoning, cycle=jobs[0].cycle))
        subject = Subject(session, jobs, say, choices)
        drafts = _draw(subject, folder.drafts / stem)
        folder.add(drafts, replace(subject.origin, report=Report(stem, _variant(choices), fingerprint, len(drafts))))
    return Kept({format: folder.path / f"{stem}.{format}" for format in FORMATS}, fingerprint, reused)
