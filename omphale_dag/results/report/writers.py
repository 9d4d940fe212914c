"""Any document, in all its formats."""

from pathlib import Path

from omphale_dag.results.report.document import Document
from omphale_dag.results.report.html import write_html
from omphale_dag.results.report.pdf import write_pdf
from omphale_dag.results.writing import replacing


def write_document(document: Document, stem: Path) -> list[Path]:
    """Write `STEM.html` and the like, and return every file written. A file's suffix says its format."""
    paths = []
    for format, write in {"html": write_html, "pdf": write_pdf}.items():
        paths.append(stem.with_name(f"{stem.name}.{format}"))
        with replacing(paths[-1]) as temporary:
            write(document, temporary)
    return paths
