"""The words and the number formats of a language.

The report's own words are in wording/CODE.toml. What other modules write in English is translated in
wording/from_en.CODE.toml.
"""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from omphale_dag.errors import Fault, InputError, listed

LANGUAGES = ("en", "fr")
WORDING = Path(__file__).parent / "wording"


# Fields of from_en.CODE.toml that take only numbers, so that a user's own sentence does not pass for one of ours.
AMOUNTS = ("gain", "count", "total", "scale")
FIELDS = dict.fromkeys(AMOUNTS, r"[+-]?\d[\d,]*(?:\.\d+)?") | dict.fromkeys(("year", "first", "last", "age"), r"\d+")


class Figure(str):
    """A number as text. In a wording, `{gain:year|years}` writes it with the noun that agrees."""

    plural = True

    def __format__(self, spec: str) -> str:
        return f"{self!s}\u00a0{spec.split('|')[self.plural]}" if "|" in spec else super().__format__(spec)


@dataclass(frozen=True)
class Language:
    code: str
    words: dict[str, str]  # by "table.key"
    from_english: dict[re.Pattern[str], str]

    def __call__(self, key: str, /, **values: object) -> str:
        return self.words[key].format(**values)

    def number(self, value: float, decimals: int = 0, *, signed: bool = False) -> str:
        rounded = round(float(value), decimals)
        marks = {ord(","): self.words["format.thousands"], ord("."): self.words["format.decimal"]}
        sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
        figure = Figure(sign + f"{abs(rounded):,.{decimals}f}".translate(marks))
        figure.plural = abs(rounded) >= 2 if self.code == "fr" else abs(rounded) != 1
        return figure

    def percent(self, share: float, decimals: int = 1, *, signed: bool = False) -> str:
        return self("format.percent", value=self.number(100 * share, decimals, signed=signed))

    def exact(self, value: float, *, signed: bool = False) -> str:
        """With the decimals that the value has, and no more. A float's digits past the 15th are noise."""
        decimals = min(10, max(0, 15 - len(f"{abs(value):.0f}")))
        return self.number(value, len(f"{value:#.{decimals}f}".rstrip("0").partition(".")[2]), signed=signed)

    def about(self, value: float, digits: int = 3, *, signed: bool = False) -> str:
        """A number of people, to so many significant digits."""
        return self.number(round(value, min(0, digits - len(f"{abs(value):.0f}"))), signed=signed)

    def translated(self, message: str) -> str:
        """What another module wrote in English, a sentence at a time. One that has no translation stays as it is."""
        return " ".join(self._sentence(text) or text for text in re.split(r"(?<=\.) (?=[A-Z])", message))

    def _sentence(self, text: str) -> str | None:
        for pattern, wording in self.from_english.items():
            if found := pattern.fullmatch(text):
                parts = {name: self._part(name, value) for name, value in found.groupdict().items()}
                if None not in parts.values():
                    return wording.format(**parts)
        return None

    def _part(self, name: str, text: str) -> str | None:
        if name == "phrase":  # translated in turn, item by item
            items = [self._sentence(item) for item in text.split(", ")]
            return None if None in items else ", ".join(map(str, items))
        if name in AMOUNTS:
            return self.exact(float(text.replace(",", "")), signed=text.startswith("+"))
        if found := re.fullmatch(r"(.+) and ([\d,]+) more", text):  # the end of a long list
            more = self("format.more", count=self.number(int(found[2].replace(",", ""))))
            return self("format.and", first=found[1], last=more)
        return text

    def pairs(self, items: Iterable[tuple[str, str]]) -> str:
        """Names, which may be empty, each with what is said of it."""
        return self("rule.and").join(
            self("format.pair", name=name, text=text) if name else text for name, text in items
        )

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
    words = {f"{name}.{k}": unbroken(v) for name, table in _tables(code).items() for k, v in table.items()}
    others = [] if code == "en" else [pair for table in _tables(f"from_en.{code}").values() for pair in table.items()]
    return Language(code, words, {_pattern(english): unbroken(wording) for english, wording in others})


def _tables(name: str) -> dict[str, dict[str, str]]:
    return tomllib.loads((WORDING / f"{name}.toml").read_text(encoding="utf-8"))


def _pattern(english: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"\\\{(\w+)\\\}", lambda f: f"(?P<{f[1]}>{FIELDS.get(f[1], '.+?')})", re.escape(english)))


def unbroken(text: str) -> str:
    """French punctuation stays on the line of its word."""
    return re.sub(r" (?=[:;%»?])|(?<=«) ", "\u00a0", text)
