"""Write a report's two files, and know when they need drawing again."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import matplotlib

from omphale_dag.messages.catalogue import catalogue
from omphale_dag.results.manifest import OutputFolder
from omphale_dag.results.outputs import origin_of, writing_results
from omphale_dag.results.report.cautions import software_version
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.html import TEMPLATE, write_html
from omphale_dag.results.report.pdf import write_pdf
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.writing import replacing
from omphale_dag.store.code_version import modules_version
from omphale_dag.store.digest import digest
from omphale_dag.study.files import checksum

FORMATS = ("html", "pdf")
LONGEST_CHOICE = 36  # characters


def _in_name(label: str, chosen: Sequence[object]) -> str:
    """A choice as part of a file's name. What cannot stand there gives way to a checksum, so that no two are alike."""
    words = [re.sub(r"[^A-Za-z0-9_-]+", "-", str(one)) for one in chosen]
    text = "+".join(words)
    if words != list(map(str, chosen)) or len(text) > LONGEST_CHOICE:
        text = f"{text[:LONGEST_CHOICE]}-{digest(list(chosen))[:6]}"
    return f"__{label}{text}" if chosen else ""


def report_paths(subject: Subject, scenarios: Sequence[str], folder: Path) -> dict[str, Path]:
    """`scenarios` are those asked for by name. A report on others, or on other places or years, has another name."""
    choices = subject.choices
    asked = _in_name("", scenarios) + _in_name("zone-", choices.zones) + _in_name("year-", choices.years)
    return {format: folder / f"{subject.partition}{asked}.{subject.say.code}.{format}" for format in FORMATS}


def draft_report(subject: Subject, scenarios: Sequence[str], folder: OutputFolder) -> dict[str, Path]:
    """Returns where its files will be, once the folder is published."""
    document, drafts = describe(subject), report_paths(subject, scenarios, folder.drafts)
    with replacing(drafts["html"]) as page, replacing(drafts["pdf"]) as book:
        write_html(document, page)
        write_pdf(document, book)
    jobs = [one.job for one in subject.projections]
    folder.add(drafts.values(), origin_of(subject.session, jobs, [source.name for source in subject.sources]))
    return report_paths(subject, scenarios, folder.path)


def report_fingerprint(subject: Subject) -> str:
    """All that the report depends on."""
    session = subject.session
    results = [
        [one.name, [session.manifest(*task).fingerprint for task in session.tasks(one.job).values()]]
        for one in subject.projections
    ]
    code = [modules_version(__name__), checksum(TEMPLATE), software_version(), matplotlib.__version__]
    notes = {file: [subject.say.render(note) for note in found] for file, found in subject.estimated.items()}
    inputs = {source.name: source.sha256 for source in subject.sources}
    return digest([results, inputs, notes, asdict(subject.choices), catalogue(subject.say.code), code])


def keep_report(
    subject: Subject, scenarios: Sequence[str], folder: Path, warn: Callable[[str], None]
) -> tuple[str, bool]:
    """Write the report unless its files are whole and up to date. Returns its fingerprint, and whether they were."""
    disk, fingerprint, paths = (
        subject.session.disk,
        report_fingerprint(subject),
        report_paths(subject, scenarios, folder),
    )
    name = f"report-{digest(str(paths['html']))[:32]}"
    record = disk.home / "reports" / ".drawn" / f"{name}.json"

    def state() -> dict[str, str]:
        return {"fingerprint": fingerprint} | {format: checksum(p) for format, p in paths.items() if p.is_file()}

    with disk.lock(name):
        reused = disk.read_record(record) == state()
        if not reused:
            with writing_results(subject.session, folder, warn) as target:
                draft_report(subject, scenarios, target)
            disk.write_record(record, state())
    return fingerprint, reused
