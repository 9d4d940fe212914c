"""What a report is made of, whatever its format. All text is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from matplotlib.artist import Artist
from matplotlib.axes import Axes

WIDTH, GAP = 495, 19  # in points: that of the text, and that between two charts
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
    height: int = 132  # in points


@dataclass(frozen=True)
class Charts:
    """One chart across the page, or two side by side."""

    items: Sequence[Chart]
    wide: bool = False

    @property
    def width(self) -> float:
        return WIDTH if self.wide else (WIDTH - GAP) / 2


Block: TypeAlias = Heading | Paragraph | Notice | Bullets | KeyFigures | Table | Charts


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    new_page: bool = True


@dataclass(frozen=True)
class Document:
    language: str
    title: str
    subtitle: str
    footer: str
    contents: str  # the title of the table of contents
    sections: Sequence[Section]  # the summary first


def in_pairs(charts: Sequence[Chart]) -> list[Charts]:
    return [Charts(charts[first : first + 2]) for first in range(0, len(charts), 2)]
