"""The words and the number formats of a language. The words are in wording/CODE.toml."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from omphale_dag.errors import Fault, InputError, listed

LANGUAGES = ("en", "fr")
WORDING = Path(__file__).parent / "wording"


@dataclass(frozen=True)
class Language:
    code: str
    words: dict[str, str]  # by "table.key"

    def __call__(self, key: str, /, **values: object) -> str:
        return self.words[key].format(**values)

    def number(self, value: float, decimals: int = 0, *, signed: bool = False) -> str:
        rounded = round(float(value), decimals)
        marks = {ord(","): self.words["format.thousands"], ord("."): self.words["format.decimal"]}
        sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
        return sign + f"{abs(rounded):,.{decimals}f}".translate(marks)

    def percent(self, share: float, decimals: int = 1, *, signed: bool = False) -> str:
        return self("format.percent", value=self.number(100 * share, decimals, signed=signed))

    def exact(self, value: float, *, signed: bool = False) -> str:
        """With the decimals that the value has, and no more."""
        return self.number(value, len(f"{value:.10f}".rstrip("0").partition(".")[2]), signed=signed)

    def about(self, value: float, digits: int = 3, *, signed: bool = False) -> str:
        """A number of people, to so many significant digits."""
        return self.number(round(value, min(0, digits - len(f"{abs(value):.0f}"))), signed=signed)

    def translated(self, message: str) -> str:
        """A message that another module gives in English. One that the table `message` lacks stays as it is."""
        for key, english in language("en").words.items():
            pattern = (
                re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(english)) if key.startswith("message.") else None
            )
            if pattern and (found := re.fullmatch(pattern, message)):
                return self(key, **found.groupdict())
        return message

    def quoted(self, name: str) -> str:
        return self("format.quoted", name=name)

    def listing(self, items: Iterable[str], most: int = 12) -> str:
        names = list(items)
        if len(names) > most + 1:
            names = [*names[:most], self("format.more", count=self.number(len(names) - most))]
        return self("format.and", first=", ".join(names[:-1]), last=names[-1]) if len(names) > 1 else "".join(names)


@cache
def language(code: str) -> Language:
    if code not in LANGUAGES:
        raise InputError(Fault(f"the language {code!r} is unknown", f"Choose from: {listed(LANGUAGES)}.", value=code))
    tables = tomllib.loads((WORDING / f"{code}.toml").read_text(encoding="utf-8"))
    return Language(code, {f"{name}.{k}": unbroken(v) for name, table in tables.items() for k, v in table.items()})


def unbroken(text: str) -> str:
    """French punctuation stays on the line of its word."""
    return re.sub(r" (?=[:;%»?])|(?<=«) ", "\u00a0", text)
