"""Find a table's header under its title rows, and the separator that it uses."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

SEPARATORS = ",;\t|"
HEAD = 1 << 18  # the header is within this many bytes
TITLE_ROWS = 100  # and under at most this many rows that are not empty


@dataclass(frozen=True)
class Header:
    """`line` counts from 1. The rows start at byte `end`, on line `next_line`."""

    names: tuple[str, ...]
    separator: str
    line: int
    next_line: int
    end: int


def plain_name(name: object) -> str:
    """A column's name in capitals, without accents, and with `_` between its words: ` Année-n°1` is ANNEE_N_1."""
    letters = (c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return "_".join(re.findall(r"[^\W_]+", "".join(letters).upper()))


def name_key(name: object) -> str:
    """Equal for two spellings of one name, such as `Id commune`, `IdCommune` and `ID_COMMUNE`.

    `Population (%)` is not `Population`.
    """
    return plain_name(name).replace("_", "") + "".join(sign for sign in "%‰" if sign in str(name))


def _score(cells: Iterable[object], keys: set[str]) -> int:
    return len(keys.intersection(map(name_key, cells)))


def header_row(rows: Iterable[Sequence[object]], wanted: Collection[str]) -> int | None:
    """The position of the first row with the most of the `wanted` names. None if every row is empty."""
    keys = set(map(name_key, wanted))
    filled = ((position, row) for position, row in enumerate(rows) if any(str(cell).strip() for cell in row))
    best = max(islice(filled, TITLE_ROWS + 1), key=lambda found: _score(found[1], keys), default=None)
    return best[0] if best else None


def find_header(text: bytes, wanted: Collection[str]) -> Header | None:
    """Like `header_row`, for UTF-8 text or its first `HEAD` bytes."""
    raw = text[:HEAD].splitlines(keepends=True)
    lines, keys = [line.decode(errors="replace") for line in raw], set(map(name_key, wanted))
    filled = (start for start, line in enumerate(lines) if line.strip().strip(SEPARATORS + ' "'))
    best, best_rank = None, (-1, 0, 0)
    for start in islice(filled, TITLE_ROWS + 1):
        for separator in SEPARATORS:
            reader = csv.reader(islice(lines, start, start + 20), delimiter=separator, skipinitialspace=True)
            try:
                names = tuple(name.strip() for name in next(reader))
            except csv.Error:
                names = (lines[start][:80],)
            if (rank := (_score(names, keys), -start, len(names))) > best_rank:
                stop = start + reader.line_num
                best, best_rank = Header(names, separator, start + 1, stop + 1, sum(map(len, raw[:stop]))), rank
        if best_rank[0] == len(keys):
            break
    return best
