"""Write a report's two files, and know when they need drawing again."""

from dataclasses import asdict
from pathlib import Path

import matplotlib

from omphale_dag.messages.catalogue import catalogue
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


def report_paths(subject: Subject, folder: Path) -> dict[str, Path]:
    return {format: folder / f"{subject.partition}.{subject.say.code}.{format}" for format in FORMATS}


def write_report(subject: Subject, folder: Path) -> dict[str, Path]:
    document, paths = describe(subject), report_paths(subject, folder)
    with replacing(paths["html"]) as page, replacing(paths["pdf"]) as book:
        write_html(document, page)
        write_pdf(document, book)
    return paths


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


def keep_report(subject: Subject, folder: Path) -> tuple[str, bool]:
    """Write the report unless its files are whole and up to date. Returns its fingerprint, and whether they were."""
    disk, fingerprint, paths = subject.session.disk, report_fingerprint(subject), report_paths(subject, folder)
    name = f"report-{digest(str(paths['html']))[:32]}"
    record = disk.home / "reports" / ".drawn" / f"{name}.json"

    def state() -> dict[str, str]:
        return {"fingerprint": fingerprint} | {format: checksum(p) for format, p in paths.items() if p.is_file()}

    with disk.lock(name):
        reused = disk.read_record(record) == state()
        if not reused:
            write_report(subject, folder)
            disk.write_record(record, state())
    return fingerprint, reused
