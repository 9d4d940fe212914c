"""The workbook of one or several scenarios, laid out to be read and printed."""

import math
import re
import textwrap
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.results.exports.about import Section, about, estimates
from omphale_dag.results.exports.age_groups import AgeGroups
from omphale_dag.results.exports.listings import listings
from omphale_dag.results.exports.sheets import WHOLE, YEAR, ZONE, Sheet, figure_sheets, population_sheets
from omphale_dag.results.report.labels import scenario_labels
from omphale_dag.results.report.language import Language
from omphale_dag.results.writing import replacing
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job

EXCEL_ROWS = 1_048_576
HEADER_ROW = 3  # under the title, the note and the line on estimates
A4 = 9
LINE_HEIGHT, LABEL_WIDTH, TEXT_WIDTH = 15, 34, 100
ESTIMATED = Message("These results rest on estimated inputs: see the sheet About.")
SCENARIO = Message("Scenario")
Key = TypeVar("Key")
TITLE: dict[str, Any] = {"bold": True, "font_size": 14, "font_color": "#1F3864"}
HEADER: dict[str, Any] = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864", "valign": "vcenter"}
TOTAL: dict[str, Any] = {"bold": True, "bg_color": "#E8EDF5"}
RULED: dict[str, Any] = {"top": 1, "top_color": "#BFBFBF"}
ALERT: dict[str, Any] = {"bold": True, "font_color": "#A63A00"}


@dataclass(frozen=True)
class Adopted:
    """An adopted result's population. Its total is shown, and those of its `zones` that can be compared."""

    label: str
    date: str
    population: Grid
    zones: Sequence[str]

    def sheets(self, groups: AgeGroups) -> list[Sheet]:
        found = population_sheets(self.population, groups)
        return [replace(one, rows=one.rows[one.rows.index.isin([WHOLE, *self.zones], ZONE)]) for one in found]

    def about(self) -> Section:
        cycle = self.population.axes["year"][0]
        text = Message("Frozen on {date}, from the census of {cycle}.", date=self.date, cycle=cycle)
        return Message("The projection"), [(SCENARIO, self.label), (Message("Description"), text)]


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)


def _write_row(page: Any, row: int, texts: Sequence[str], figures: Sequence[float], styles: Sequence[Any]) -> None:
    for column, text in enumerate(texts):
        _write_text(page, row, column, text, styles[column])
    for column, figure in enumerate(figures, len(texts)):
        if math.isnan(figure):
            page.write_blank(row, column, None, styles[column])
        else:
            page.write_number(row, column, figure, styles[column])


def _merged(lists: Iterable[Iterable[Key]]) -> list[Key]:
    """Their union. An item that the first lacks comes just after the one that it follows in its own list."""
    merged: list[Key] = []
    for items in lists:
        at = 0
        for item in items:
            if item not in merged:
                merged.insert(at, item)
            at = merged.index(item) + 1
    return merged


def _headings(sheet: Sheet) -> list[tuple[Any, int]]:
    """Each with a number, since two needs may have one label."""
    own = list(sheet.rows.columns)
    return [(heading, own[:position].count(heading)) for position, heading in enumerate(own)]


class _Layout:
    def __init__(self, book: Any, say: Language, subject: str, estimated: bool) -> None:
        self.book, self.say, self.subject = book, say, subject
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

    def _pages(self, name: str, note: str, starts: Sequence[bool]) -> Iterator[tuple[Any, range]]:
        """Several if Excel's rows do not suffice, each with its rows. A page ends before a row that `starts` a zone."""
        name, per_page = self.say.render(name), EXCEL_ROWS - HEADER_ROW - 1
        breaks, edges = [*np.flatnonzero(starts).tolist(), len(starts)], [0]
        while edges[-1] < len(starts):
            edges.append(breaks[bisect_right(breaks, edges[-1] + per_page) - 1])
        for number, (first, end) in enumerate(pairwise(edges), 1):
            page, said = self._page(name if number == 1 else f"{name} ({number})", name), note
            if end < len(starts):
                said = Message("{note} Continued on the sheet {name}.", note=note, name=f"{name} ({number + 1})")
            _write_text(page, 1, 0, self.say.render(said), self.style(font_color="#595959"))
            if self.alert:
                _write_text(page, 2, 0, self.alert, self.style(**ALERT))
            yield page, range(first, end)

    def add_figures(self, sheets: Sequence[tuple[str, Sheet]], names: Mapping[str, str]) -> int:
        """One sheet of several scenarios, by their labels, which may be empty. Returns the number of rows.

        `names` holds what is shown for each zone. The rows of any other are left out.
        """
        columns = _merged(_headings(sheet) for _, sheet in sheets)
        formats = {key: code for _, own in sheets for key, code in zip(_headings(own), own.styles, strict=True)}
        keys, figures = [], []
        for label, sheet in sheets:
            rows = sheet.rows[sheet.rows.index.isin(names, ZONE)]
            keys.append(rows.index.to_frame(index=False))
            if label:
                keys[-1].insert(0, SCENARIO, label)
            figures.append(np.full((len(rows), len(columns)), np.nan))
            figures[-1][:, [*map(columns.index, _headings(sheet))]] = rows.to_numpy(float)
        table, first = pd.concat(keys), sheets[0][1]
        is_whole = (table[ZONE] == WHOLE).tolist()
        texts = table.assign(**{ZONE: table[ZONE].map(names)}).select_dtypes(exclude="number").to_numpy().tolist()
        numbers = np.column_stack([table.select_dtypes("number").to_numpy(float), np.vstack(figures)])
        headings = [*[SCENARIO] * bool(sheets[0][0]), *first.rows.index.names, *(heading for heading, _ in columns)]
        codes = [*("@" if kind.kind == "O" else YEAR for kind in table.dtypes), *map(formats.get, columns)]
        looks = {
            (whole, ruled): [
                self.style(**(TOTAL if whole else {}), **(RULED if ruled else {}), num_format=code) for code in codes
            ]
            for whole, ruled in product([False, True], repeat=2)
        }
        starts = [row == 0 or texts[row] != texts[row - 1] for row in range(len(table))]
        for page, shown in self._pages(first.name, self._note(sheets), starts):
            self._head(page, headings, [*zip(*texts, strict=True)], table.shape[1], len(shown))
            for line, row in enumerate(shown, HEADER_ROW + 1):
                _write_row(page, line, texts[row], numbers[row].tolist(), looks[is_whole[row], starts[row]])
        return len(table)

    def _note(self, sheets: Sequence[tuple[str, Sheet]]) -> str:
        """A sentence that is not true of every scenario names those that it is for."""
        notes = {label: re.split(r"(?<=\.) ", self.say.render(sheet.note)) for label, sheet in sheets}
        said = []
        for sentence in _merged(notes.values()):
            labels = [label for label, own in notes.items() if sentence in own]
            said.append(sentence if len(labels) == len(notes) else f"[{', '.join(labels)}] {sentence}")
        return " ".join(said)

    def _head(self, page: Any, headings: list[Any], texts: Sequence[Sequence[str]], keys: int, rows: int) -> None:
        """The first columns hold `texts`. The first `keys` say what a row is about."""
        by_year = not isinstance(headings[keys], str)
        for column, labels in enumerate(texts):
            page.set_column(column, column, min(max(max(map(len, labels)) + 2, 14), 50))
        page.set_column(len(texts), len(headings) - 1, 11.5 if by_year else 13.5)
        page.set_row(HEADER_ROW, LINE_HEIGHT * (3.5 if isinstance(headings[-1], str) else 1.5))
        for column, heading in enumerate(headings):
            style = self.style(**HEADER, align="left" if column < len(texts) else "right", text_wrap=True)
            if isinstance(heading, str):
                _write_text(page, HEADER_ROW, column, self.say.render(heading), style)
            else:
                page.write_number(HEADER_ROW, column, heading, style)
        page.freeze_panes(HEADER_ROW + 1, keys)
        page.ignore_errors({"number_stored_as_text": f"A1:D{EXCEL_ROWS}"})
        page.repeat_rows(HEADER_ROW)
        if keys > 1:
            page.autofilter(HEADER_ROW, 0, HEADER_ROW + rows, keys - 1)
        if by_year:  # they run over several printed pages, where the repeated first column would cut the title
            page.repeat_columns(0, keys - 1)
            page.set_print_scale(60)  # or those columns could fill the page
            page.print_area(HEADER_ROW, 0, HEADER_ROW + rows, len(headings) - 1)
            title = self.say.pairs([(page.name, self.subject)])
            page.set_header("&L&B" + textwrap.shorten(title, 120).replace("&", "&&"))
        else:
            page.fit_to_pages(1, 0)


def write_workbooks(
    session: Session, job: Job, folder: Path, groups: AgeGroups, zones: Sequence[str], say: Language
) -> dict[Path, int]:
    """One for each zone or territory that is named, or else one for the whole."""
    territories = session.study.territories(job.zoning)
    places: list[str | None] = [*territories.chosen(zones)] if zones else [None]
    # Excel cannot open two workbooks of the same name.
    paths = {folder / f"{job}{territories.file_suffix(place)}.xlsx": place for place in places}
    labels = {job: scenario_labels(say, [session.context(job).scenario])[str(job.scenario)]}
    return {path: write_workbook(session, labels, path, groups, place, say) for path, place in paths.items()}


def _shown_names(zones: Sequence[str], label: Callable[[str], str]) -> dict[str, str]:
    """Rows are filtered on the name, so one that is shared keeps its code."""
    uses = Counter(map(label, zones))
    return {zone: label(zone) if uses[label(zone)] == 1 else f"{label(zone)} ({zone})" for zone in zones}


def write_workbook(
    session: Session,
    scenarios: Mapping[Job, str],
    path: Path,
    groups: AgeGroups,
    place: str | None,
    say: Language,
    label: Callable[[str], str] = str,
    title: str = "",
    adopted: Sequence[Adopted] = (),
) -> int:
    """`scenarios` have their labels. `label` names zones, and `title` the place."""
    main = next(iter(scenarios))
    territories = session.study.territories(main.zoning)
    zones, name = [*territories.members(place)], place or territories.whole_name
    names = _shown_names(zones, label)
    sections = about(session, scenarios, place, say, names)
    sections[len(scenarios) : len(scenarios)] = [one.about() for one in adopted]
    if zones != [name]:  # a place that is one zone needs no total
        whole = name or say.render(Message("All zones"))
        while whole in names.values():
            whole = say("workbook.together", name=whole)
        names[WHOLE] = whole
    found = [
        (text, [*figure_sheets(session, job, groups, zones), *listings(session, job, place, say)])
        for job, text in scenarios.items()
    ]
    found += [(one.label, one.sheets(groups)) for one in adopted]
    several = len(found) > 1
    scenario = "" if several else say("workbook.scenario", scenario=say.quoted(scenarios[main]))
    census = "" if adopted else say("workbook.census", cycle=main.cycle)
    subject = ", ".join(filter(None, [title or (name and names.get(name, name)), scenario, census]))
    with replacing(path) as temporary:
        try:
            with xlsxwriter.Workbook(temporary, {"constant_memory": True}) as book:
                layout = _Layout(book, say, subject, any(estimates(session, job) for job in scenarios))
                layout.add_about(sections)
                return sum(
                    layout.add_figures(
                        [(text * several, one) for text, own in found for one in own if one.name == shown], names
                    )
                    for shown in _merged([sheet.name for sheet in own] for _, own in found)
                )
        except FileCreateError as error:
            raise error.args[0] from None
