"""Any document, in all its formats."""

from pathlib import Path

from omphale_dag.results.manifest import CHARTS
from omphale_dag.results.report.document import Document
from omphale_dag.results.report.html import write_html
from omphale_dag.results.report.pdf import write_pdf
from omphale_dag.results.report.pictures import draw_charts
from omphale_dag.results.report.word import write_word
from omphale_dag.results.writing import explaining_failure


def write_document(document: Document, stem: Path) -> list[Path]:
    """Write `STEM.html`, `.pdf` and `.docx`, then each chart as PNG and SVG in `STEM.charts`. Returns every file.

    Give it a stem among an output folder's drafts, whose publishing removes the charts of an earlier version.
    """
    page, book, word, folder = (Path(f"{stem}{suffix}") for suffix in (".html", ".pdf", ".docx", CHARTS))
    pictures = draw_charts(document)
    charts = {folder / f"{one.name}.png": one.png for one in pictures.values()}
    charts |= {folder / f"{one.name}.svg": one.captioned.encode() for one in pictures.values()}
    with explaining_failure(stem):
        (folder if charts else stem.parent).mkdir(parents=True, exist_ok=True)
        write_html(document, page, pictures)
        write_pdf(document, book, pictures)
        write_word(document, word, pictures)
        for path, content in charts.items():
            path.write_bytes(content)
    return [page, book, word, *charts]
