"""A scenario's workbook, laid out to be read and printed."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.results.exports.about import Section, about, estimates, scenario_name
from omphale_dag.results.exports.age_groups import AgeGroups
from omphale_dag.results.exports.listings import HEADINGS, Listing, listings
from omphale_dag.results.exports.sheets import PEOPLE, YEAR, Sheet, figure_sheets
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


def _write_figures(page: Any, row: int, first: int, figures: Sequence[float], styles: Sequence[Any]) -> None:
    for column, figure in enumerate(figures, first):
        if math.isnan(figure):
            page.write_blank(row, column, None, styles[column])
        else:
            page.write_number(row, column, figure, styles[column])


class _Layout:
    def __init__(
        self, book: Any, say: Language, subject: str, estimated: bool, place: str | None, names: dict[str, str]
    ) -> None:
        """`names` holds what is shown for a zone in place of its code."""
        self.book, self.say, self.subject, self.place, self.names = book, say, subject, place, names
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

    def whole(self, zones: Sequence[str]) -> str:
        """What all the zones together are called. A place that is one zone needs no total, and keeps its name."""
        name = self.place or self.say.render(Message("All zones"))
        while name in zones and [*zones] != [self.place]:
            name = self.say("workbook.together", name=name)
        return name

    def _pages(self, name: str, note: str, items: range, lines: int) -> Iterator[tuple[Any, range]]:
        """Several if Excel's rows do not suffice, each with its items. An item takes so many `lines`."""
        name, per_page = self.say.render(name), (EXCEL_ROWS - HEADER_ROW - 1) // lines
        for number, first in enumerate(range(0, len(items), per_page), 1):
            page, said = self._page(name if number == 1 else f"{name} ({number})", name), note
            if first + per_page < len(items):
                said = Message("{note} Continued on the sheet {name}.", note=note, name=f"{name} ({number + 1})")
            _write_text(page, 1, 0, self.say.render(said), self.style(font_color="#595959"))
            if self.alert:
                _write_text(page, 2, 0, self.alert, self.style(**ALERT))
            yield page, items[first : first + per_page]

    def add_figures(self, sheet: Sheet) -> int:
        """Returns the number of rows of figures."""
        names = [self.names.get(zone, zone) for zone in (self.whole(sheet.zones), *sheet.zones)]
        lines = len(sheet.columns[0].values)
        shown = range(int(sheet.zones == [self.place]), len(names))
        headings = ["Zone", *sheet.dates, *(column.heading for column in sheet.columns)]
        for page, zones in self._pages(sheet.name, sheet.note, shown, lines):
            self._head(page, headings, [names], 1 + len(sheet.dates), len(zones) * lines)
            for position, zone in enumerate(zones):
                self._zone(page, HEADER_ROW + 1 + position * lines, sheet, zone, names[zone])
        return len(shown) * lines

    def add_listing(self, listing: Listing) -> int:
        table, keys = listing.rows.reset_index(), listing.rows.index.nlevels
        table["zone"] = [self.names.get(zone, zone) for zone in table["zone"]]
        texts = [[*map(self.say.render, table[name])] for name in table.select_dtypes(exclude="number")]
        figures = table.select_dtypes("number").to_numpy(float).tolist()
        styles = [self.style(num_format=YEAR if column < keys else PEOPLE) for column in range(table.shape[1])]
        for page, rows in self._pages(listing.name, listing.note, range(len(table)), 1):
            self._head(page, [HEADINGS.get(name, name) for name in table], texts, keys, len(rows))
            for line, row in enumerate(rows, HEADER_ROW + 1):
                for column, labels in enumerate(texts):
                    _write_text(page, line, column, labels[row], self.style(num_format="@"))
                _write_figures(page, line, len(texts), figures[row], styles)
        return len(table)

    def _head(self, page: Any, headings: list[Any], texts: list[list[str]], keys: int, rows: int) -> None:
        """The first columns hold `texts`. The first `keys` say what a row is about."""
        by_year = not isinstance(headings[keys], str)
        for column, labels in enumerate(texts):
            page.set_column(column, column, min(max(max(map(len, labels)) + 2, 14), 50))
        page.set_column(len(texts), len(headings) - 1, 11.5 if by_year else 13.5)
        page.set_row(HEADER_ROW, LINE_HEIGHT * (3.5 if keys > 1 else 1.5))
        for column, heading in enumerate(headings):
            style = self.style(**HEADER, align="left" if column < len(texts) else "right", text_wrap=True)
            if isinstance(heading, str):
                _write_text(page, HEADER_ROW, column, self.say.render(heading), style)
            else:
                page.write_number(HEADER_ROW, column, heading, style)
        page.freeze_panes(HEADER_ROW + 1, keys)
        page.ignore_errors({"number_stored_as_text": f"A1:C{EXCEL_ROWS}"})
        page.repeat_rows(HEADER_ROW)
        if keys > 1:
            page.autofilter(HEADER_ROW, 0, HEADER_ROW + rows, keys - 1)
        if by_year:  # they run over several printed pages, where the repeated first column would cut the title
            page.repeat_columns(0, keys - 1)
            page.print_area(HEADER_ROW, 0, HEADER_ROW + rows, len(headings) - 1)
            title = self.say.pairs([(page.name, self.subject)])
            page.set_header("&L&B" + textwrap.shorten(title, 120).replace("&", "&&"))
        else:
            page.fit_to_pages(1, 0)

    def _zone(self, page: Any, first_row: int, sheet: Sheet, zone: int, name: str) -> None:
        values = np.column_stack([*sheet.dates.values(), *(column.values[:, zone] for column in sheet.columns)])
        formats = ["@", *[YEAR] * len(sheet.dates), *(column.style for column in sheet.columns)]
        look = {} if zone else WHOLE
        top = [self.style(**look, num_format=code, top=1, top_color="#BFBFBF") for code in formats]
        below = [self.style(**look, num_format=code) for code in formats]
        for row, figures in enumerate(values.tolist(), first_row):
            styles = top if row == first_row else below
            _write_text(page, row, 0, name, styles[0])
            _write_figures(page, row, 1, figures, styles)


def write_workbooks(
    session: Session, job: Job, folder: Path, groups: AgeGroups, zones: Sequence[str], say: Language
) -> dict[Path, int]:
    """One for each zone or territory that is named, or else one for the whole."""
    territories = session.study.territories(job.zoning)
    places: list[str | None] = [*territories.chosen(zones)] if zones else [None]
    # Excel cannot open two workbooks of the same name.
    paths = {folder / f"{job}{territories.file_suffix(place)}.xlsx": place for place in places}
    return {path: write_workbook(session, job, path, groups, place, say) for path, place in paths.items()}


def _shown_names(zones: Sequence[str], label: Callable[[str], str]) -> dict[str, str]:
    """For the zones that have a name. Rows are filtered on it, so one that is shared keeps its code."""
    uses = Counter(map(label, zones))
    names = {zone: label(zone) for zone in zones if label(zone) != zone}
    return {zone: name if uses[name] == 1 else f"{name} ({zone})" for zone, name in names.items()}


def write_workbook(
    session: Session,
    job: Job,
    path: Path,
    groups: AgeGroups,
    place: str | None,
    say: Language,
    label: Callable[[str], str] = str,
) -> int:
    """`label` gives the name that a zone bears in the report."""
    territories = session.study.territories(job.zoning)
    zones = [*territories.members(place)]
    names = _shown_names(zones, label)
    sheets, sections = figure_sheets(session, job, groups, zones), about(session, job, place, say, names)
    name, scenario = place or territories.whole_name, scenario_name(say, session.context(job).scenario)
    subject = (f"{names.get(name, name)}, " if name else "") + say(
        "workbook.subject", scenario=scenario, zoning=job.zoning, cycle=job.cycle
    )
    with replacing(path) as temporary:
        try:
            with xlsxwriter.Workbook(temporary, {"constant_memory": True}) as book:
                layout = _Layout(book, say, subject, bool(estimates(session, job)), name, names)
                layout.add_about(sections)
                more = listings(session, job, place, layout.whole(zones), say)
                return sum(map(layout.add_figures, sheets)) + sum(map(layout.add_listing, more))
        except FileCreateError as error:
            raise error.args[0] from None
