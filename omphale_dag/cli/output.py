"""Results go to standard output. Progress, warnings and errors go to standard error."""

import json
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import catalogue, render

QUIET_SECONDS = 5  # between two lines of progress, where there is no terminal
_language = "en"


def speak(code: str) -> None:
    global _language
    _language = code


def language() -> str:
    """That of --lang, for a command that also writes files for people."""
    return _language


def worded(text: str) -> str:
    """Help, a table's heading, or a code that JSON gives in English. Its French is in messages/fr/commands/.

    There, `{}` stands for any whole number.
    """
    if _language == "en":
        return text
    words, line = catalogue(f"{_language}/commands"), " ".join(text.split())
    if line in words:
        return words[line][0]
    masked = re.sub(r"\d+", "{}", line)
    return words[masked][0].format(*re.findall(r"\d+", line)) if masked in words else text


def number(value: float, pattern: str = ",.0f") -> str:
    return plain(Message("{value:{pattern}}", value=value, pattern=pattern))


def plain(text: str) -> str:
    """Text in the command's language, without the characters that would steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", render(text, _language))


def show(text: str) -> None:
    print(plain(text))


def show_warning(text: str) -> None:
    print(plain(Message("warning: {text}", text=text)), file=sys.stderr)


def show_error(text: str) -> None:
    print(plain(Message("error: {text}", text=text)), file=sys.stderr)


def records(frame: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def show_json(value: Any) -> None:
    """Print a DataFrame as a list of rows, or any other value as it is."""
    print(json.dumps(records(value) if hasattr(value, "to_dict") else value, indent=2))


def show_table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [list(map(worded, headers))]
    cells += ([plain(cell if isinstance(cell, str) else str(cell)) for cell in row] for row in rows)
    widths = [max(len(row[column]) for row in cells) for column in range(len(headers))]
    for row in cells:
        show("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def showing_progress() -> Iterator[None]:
    from omphale_dag.api.common import progress_to

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        status = Console(stderr=True).status(plain(Message("Starting")))
        with status as line, progress_to(lambda text: line.update(Text(plain(text)))):
            yield
        return
    last = time.monotonic()

    def log(text: str) -> None:
        nonlocal last
        if time.monotonic() - last > QUIET_SECONDS:
            last = time.monotonic()
            print(plain(text), file=sys.stderr)

    with progress_to(log):
        yield
