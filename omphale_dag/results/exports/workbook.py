"""A scenario's workbook, laid out to be read and printed."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.results.exports.about import Section, about, estimates, scenario_name
from omphale_dag.results.exports.age_groups import AgeGroups
from omphale_dag.results.exports.sheets import YEAR, Sheet, figure_sheets
from omphale_dag.results.report.language import Language
from omphale_dag.results.writing import replacing
from omphale_dag.store.records import Job

EXCEL_ROWS = 1_048_576
HEADER_ROW = 3  # under the title, the note and the line on estimates
A4 = 9
LINE_HEIGHT, LABEL_WIDTH, TEXT_WIDTH = 15, 34, 100
ESTIMATED = Message("These results rest on estimated inputs: see the sheet About.")
TITLE: dict[str, Any] = {"bold": True, "font_size": 14, "font_color": "#1F3864"}
HEADER: dict[str, Any] = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864", "valign": "vcenter"}
WHOLE: dict[str, Any] = {"bold": True, "bg_color": "#E8EDF5"}
ALERT: dict[str, Any] = {"bold": True, "font_color": "#A63A00"}


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)


class _Layout:
    def __init__(self, book: Any, say: Language, subject: str, estimated: bool, place: str | None) -> None:
        self.book, self.say, self.subject, self.place = book, say, subject, place
        self.alert = say.render(ESTIMATED) if estimated else ""
        self.style = cache(lambda **properties: book.add_format(properties))

    def _page(self, name: str, title: str) -> Any:
        page = self.book.add_worksheet(name)
        page.hide_gridlines(2)
        page.set_landscape()
        page.set_paper(A4)
        page.set_footer(f"&L&A&C{self.alert}&R&P / &N")
        _write_text(page, 0, 0, self.say.pairs([(title, self.subject)]), self.style(**TITLE))
        return page

    def add_about(self, sections: list[Section]) -> None:
        page, row = self._page(self.say.render(Message("About")), self.say.render(Message("Population projection"))), 0
        page.fit_to_pages(1, 0)
        page.set_column(0, 0, LABEL_WIDTH)
        page.set_column(1, 1, TEXT_WIDTH)
        for heading, rows in sections:
            row += 2
            _write_text(page, row, 0, self.say.render(heading), self.style(**HEADER))
            page.write_blank(row, 1, None, self.style(**HEADER))
            for label, text in (map(self.say.render, cells) for cells in rows):
                row += 1
                lines = max(len(textwrap.wrap(label, LABEL_WIDTH)), len(textwrap.wrap(text, TEXT_WIDTH)), 1)
                page.set_row(row, LINE_HEIGHT * lines)
                _write_text(page, row, 0, label, self.style(valign="top", text_wrap=True))
                _write_text(page, row, 1, text, self.style(valign="top", text_wrap=True))

    def add_figures(self, sheet: Sheet) -> int:
        """Write a sheet, on several pages if Excel's rows do not suffice. Returns the number of rows of figures."""
        sheet = replace(sheet, name=self.say.render(sheet.name))
        whole, skipped = (
            self.place or self.say.render(Message("All zones")),
            int(sheet.zones == [self.place]),
        )  # one zone needs no total
        while whole in sheet.zones:
            whole = self.say("workbook.together", name=whole)
        names, lines = [whole, *sheet.zones], len(sheet.columns[0].values)
        per_page = (EXCEL_ROWS - HEADER_ROW - 1) // lines
        for number, first in enumerate(range(skipped, len(names), per_page), 1):
            zones = range(first, min(first + per_page, len(names)))
            page = self._page(sheet.name if number == 1 else f"{sheet.name} ({number})", sheet.name)
            note = sheet.note
            if zones.stop < len(names):
                note = Message("{note} Continued on the sheet {name}.", note=note, name=f"{sheet.name} ({number + 1})")
            self._head(page, sheet, self.say.render(note), max(map(len, names)), len(zones) * lines)
            for zone in zones:
                self._zone(page, HEADER_ROW + 1 + (zone - first) * lines, sheet, zone, names[zone])
        return (len(names) - skipped) * lines

    def _head(self, page: Any, sheet: Sheet, note: str, longest_name: int, rows: int) -> None:
        headings = [*sheet.dates, *(column.heading for column in sheet.columns)]
        headings = [self.say.render(text) if isinstance(text, str) else text for text in headings]
        page.set_column(0, 0, min(max(longest_name + 2, 14), 50))
        page.set_column(1, len(headings), 13.5 if sheet.dates else 11.5)
        _write_text(page, 1, 0, note, self.style(font_color="#595959"))
        if self.alert:
            _write_text(page, 2, 0, self.alert, self.style(**ALERT))
        page.set_row(HEADER_ROW, LINE_HEIGHT * (3.5 if sheet.dates else 1.5))
        _write_text(page, HEADER_ROW, 0, "Zone", self.style(**HEADER))
        for column, heading in enumerate(headings, 1):
            write: Any = partial(_write_text, page) if isinstance(heading, str) else page.write_number
            write(HEADER_ROW, column, heading, self.style(**HEADER, align="right", text_wrap=True))
        page.freeze_panes(HEADER_ROW + 1, 1 + len(sheet.dates))
        page.ignore_errors({"number_stored_as_text": f"A1:A{EXCEL_ROWS}"})
        page.repeat_rows(HEADER_ROW)
        if sheet.dates:
            page.autofilter(HEADER_ROW, 0, HEADER_ROW + rows, len(sheet.dates))
            page.fit_to_pages(1, 0)
        else:  # the years run over several printed pages, where the repeated first column would cut the title
            page.repeat_columns(0)
            page.print_area(HEADER_ROW, 0, HEADER_ROW + rows, len(headings))
            page.set_header(
                "&L&B" + textwrap.shorten(self.say.pairs([(sheet.name, self.subject)]), 120).replace("&", "&&")
            )

    def _zone(self, page: Any, first_row: int, sheet: Sheet, zone: int, name: str) -> None:
        values = np.column_stack([*sheet.dates.values(), *(column.values[:, zone] for column in sheet.columns)])
        formats = ["@", *[YEAR] * len(sheet.dates), *(column.style for column in sheet.columns)]
        look = {} if zone else WHOLE
        top = [self.style(**look, num_format=code, top=1, top_color="#BFBFBF") for code in formats]
        below = [self.style(**look, num_format=code) for code in formats]
        for row, figures in enumerate(values.tolist(), first_row):
            styles = top if row == first_row else below
            _write_text(page, row, 0, name, styles[0])
            for column, figure in enumerate(figures, 1):
                if math.isnan(figure):
                    page.write_blank(row, column, None, styles[column])
                else:
                    page.write_number(row, column, figure, styles[column])


def write_workbooks(
    session: Session, job: Job, folder: Path, groups: AgeGroups, zones: Sequence[str], say: Language
) -> dict[Path, int]:
    """One for each zone or territory that is named, or else one for the whole."""
    territories = session.study.territories(job.zoning)
    places: list[str | None] = [*territories.chosen(zones)] if zones else [None]
    # Excel cannot open two workbooks of the same name.
    paths = {folder / f"{job}{territories.file_suffix(place)}.xlsx": place for place in places}
    return {path: _write(session, job, path, groups, place, say) for path, place in paths.items()}


def _write(session: Session, job: Job, path: Path, groups: AgeGroups, place: str | None, say: Language) -> int:
    territories = session.study.territories(job.zoning)
    sheets, sections = (
        figure_sheets(session, job, groups, [*territories.members(place)]),
        about(session, job, place, say),
    )
    name, scenario = place or territories.whole_name, scenario_name(say, session.context(job).scenario)
    subject = (f"{name}, " if name else "") + say(
        "workbook.subject", scenario=scenario, zoning=job.zoning, cycle=job.cycle
    )
    with replacing(path) as temporary:
        try:
            with xlsxwriter.Workbook(temporary, {"constant_memory": True}) as book:
                layout = _Layout(book, say, subject, bool(estimates(session, job)), name)
                layout.add_about(sections)
                return sum(map(layout.add_figures, sheets))
        except FileCreateError as error:
            raise error.args[0] from None
