"""Messages in a language, from the gettext catalogues in its folder.

Babel is imported where it is used, since most commands only show English messages, which need none of it.
"""

import re
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import TYPE_CHECKING, Any

from omphale_dag.messages import Message

if TYPE_CHECKING:
    from babel import Locale

FOLDER = Path(__file__).parent
LOCALES = {"en": "en_GB", "fr": "fr_FR"}  # by language


@cache
def locale(language: str) -> "Locale":
    from babel import Locale

    return Locale.parse(LOCALES[language])


@cache
def catalogue(language: str) -> dict[str, list[str]]:
    """By key, its wording, then its plural if it has one. Each subject has a file of its own."""
    from babel.messages.pofile import read_po

    wordings: dict[str, list[str]] = {}
    for path in sorted(FOLDER.glob(f"{language}/*.po")):
        with path.open("rb") as file:
            entries = read_po(file, abort_invalid=True)
        for entry in entries:
            if entry.pluralizable:
                wordings[entry.id[0]] = [unbroken(form) for form in entry.string or ()]
            elif entry.id:
                wordings[str(entry.id)] = [unbroken(str(entry.string))]
    return wordings


def unbroken(text: str) -> str:
    """French punctuation stays on the line of its word."""
    return re.sub(r" (?=[:;%»?])|(?<=«) ", "\u00a0", text)


def is_plural(count: float, language: str) -> bool:
    return locale(language).plural_form(count) != "one"


@cache
def _marks(language: str) -> dict[int, str]:
    symbols = locale(language).number_symbols["latn"]
    percent = locale(language).percent_formats[None].suffix[0]
    return str.maketrans({",": symbols["group"], ".": symbols["decimal"], "%": percent, "-": "−"})


def localised(number: str, language: str) -> str:
    """A number that Python wrote, with the marks of a language."""
    return number.translate(_marks(language))


class _Fields(Formatter):
    """Writes a message's values as a language does."""

    def __init__(self, language: str) -> None:
        self.language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str):
            return format(render(value, self.language), format_spec)
        written = format(value, format_spec)
        if format_spec.endswith(".6g") and re.fullmatch(r"-?\d{3}\.\d{3}", written):  # 502,061 reads as half a million
            written = f"{value:.2f}"
        return localised(written, self.language) if isinstance(value, Real) else render(written, self.language)


def render(text: str, language: str) -> str:
    """A message in a language. Other text, such as a user's own, stays as it is."""
    if language == "en" or not isinstance(text, Message):
        return text
    # No entry is for a key of fields and punctuation alone, nor for a stored key that this release no longer has.
    spaced = re.sub(r"(?<=\})(?=[:;] )", "\u00a0", text.key)
    forms = catalogue(language).get(text.key) or [spaced, text.plural or spaced]
    count = text.values.get("count", 1)  # a key may have gained its plural since the message was stored
    wording = forms[-1] if forms[-1] != forms[0] and is_plural(count, language) else forms[0]
    return _Fields(language).format(wording, **text.values)


def in_every_language(message: Message) -> dict[str, str]:
    """For a key of a scenario's file, such as `description`."""
    return {language: str(render(message, language)) for language in LOCALES}
