"""What a report is made of, whatever its format. All text is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from matplotlib.artist import Artist
from matplotlib.axes import Axes

WIDTH, GAP = 495, 19  # in points: that of the text, and that between two charts
NARROW = (WIDTH - GAP) / 2  # the widest that a chart is drawn for a phone
Legend: TypeAlias = list[tuple[Artist, str]]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    leads: bool = False  # it stays on the page of what follows


@dataclass(frozen=True)
class Notice:
    """A warning that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class KeyFigures:
    items: Sequence[tuple[str, str]]  # a figure, and what it is


@dataclass(frozen=True)
class Table:
    """`columns` has a letter per column: t for text, n for a number, c for a checksum."""

    title: str
    columns: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    links: dict[int, str] = field(default_factory=dict)  # the anchor that a row leads to


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    draw: Callable[[Axes], Legend]
    height: float | Callable[[float], float] = 136  # in points, or from the width if the chart wraps its labels
    finding: str = ""  # what it shows, for those who cannot see it
    unit: str = ""  # such as "habitants". The chart's own files show it, with the place and the source
    place: str = ""  # left out, its section's
    source: str = ""  # left out, its document's

    @property
    def alt(self) -> str:
        return f"{self.title}. {self.finding}".strip()

    def height_at(self, width: float) -> float:
        return self.height(width) if callable(self.height) else self.height


@dataclass(frozen=True)
class Charts:
    """A row that has room for `across` charts."""

    items: Sequence[Chart]
    across: int = 1

    @property
    def width(self) -> float:
        return (WIDTH + GAP) / self.across - GAP


Block: TypeAlias = Heading | Paragraph | Notice | Bullets | KeyFigures | Table | Charts


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    new_page: bool = True
    place: str = ""  # what its charts are about. Left out, its document's


@dataclass(frozen=True)
class Document:
    language: str
    title: str
    subtitle: str
    footer: str
    contents: str  # the title of the table of contents
    sections: Sequence[Section]
    opening: int = 1  # how many sections come before the contents
    place: str = ""
    source: str = ""  # a whole line, such as "Source : Insee, recensement de 2018 ; calculs omphale-dag."


def in_rows(charts: Sequence[Chart], across: int = 2) -> list[Charts]:
    return [Charts(charts[first : first + across], across) for first in range(0, len(charts), across)]
