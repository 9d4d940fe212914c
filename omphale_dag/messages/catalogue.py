"""Messages in a language, from the gettext catalogues in its folder."""

import io
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Any

from babel.messages import Catalog
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import get_decimal_symbol, get_group_symbol
from babel.support import Translations

from omphale_dag.messages import Message

FOLDER = Path(__file__).parent


@cache
def catalogue(language: str) -> Catalog:
    """All of a language's catalogues as one. Each subject has a file of its own."""
    merged = Catalog(locale=language, fuzzy=False)
    for path in sorted(FOLDER.glob(f"{language}/*.po")):
        with path.open("rb") as file:
            for entry in read_po(file, locale=language, abort_invalid=True):
                if entry.id:
                    merged[entry.id] = entry
    return merged


@cache
def _translations(language: str) -> Translations:
    compiled = io.BytesIO()
    write_mo(compiled, catalogue(language))
    compiled.seek(0)
    return Translations(compiled)


class _Fields(Formatter):
    """Writes a message's values as a language does."""

    def __init__(self, language: str) -> None:
        self.language = language
        self.marks = {ord(","): get_group_symbol(language), ord("."): get_decimal_symbol(language)}

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str):
            return format(render(value, self.language), format_spec)
        written = format(value, format_spec)
        return written.translate(self.marks) if isinstance(value, Real) else written


def render(text: str, language: str) -> str:
    """A message in a language. Other text, such as a user's own, stays as it is."""
    if not isinstance(text, Message):
        return text
    translations = _translations(language)
    if text.plural is None:
        wording = translations.gettext(text.key)
    else:
        wording = translations.ngettext(text.key, text.plural, text.values["count"])
    return _Fields(language).format(wording, **text.values)
