"""The words and the number formats of a page, in one language. The words are in the catalogues of `messages`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import LOCALES, catalogue, is_plural, locale, localised, render


class Figure(str):
    """A number as text. In a wording, `{gain:year|years}` writes it with the noun that agrees."""

    plural = True

    def __format__(self, spec: str) -> str:
        return f"{self!s}\u00a0{spec.split('|')[self.plural]}" if "|" in spec else super().__format__(spec)


def significant(value: float, digits: int) -> float:
    """Never with decimals."""
    return round(value, min(0, digits - len(f"{abs(value):.0f}")))


@dataclass(frozen=True)
class Language:
    code: str

    def __call__(self, key: str, /, **values: object) -> str:
        """The wording of a key such as "title.report"."""
        return catalogue(self.code)[key][0].format(**values)

    def knows(self, key: str) -> bool:
        return key in catalogue(self.code)

    def render(self, text: str) -> str:
        return render(text, self.code)

    def number(self, value: float, decimals: int = 0, *, signed: bool = False) -> str:
        rounded = round(float(value), decimals)
        sign = "-" if rounded < 0 else "+" if signed and rounded > 0 else ""
        figure = Figure(localised(f"{sign}{abs(rounded):,.{decimals}f}", self.code))
        figure.plural = not math.isfinite(rounded) or is_plural(rounded, self.code)
        return figure

    def percent(self, share: float, decimals: int = 1, *, signed: bool = False) -> str:
        return self("format.percent", value=self.number(100 * share, decimals, signed=signed))

    def exact(self, value: float, *, signed: bool = False) -> str:
        """With the decimals that the value has, and no more. A float's digits past the 15th are noise."""
        decimals = min(10, max(0, 15 - len(f"{abs(value):.0f}")))
        return self.number(value, len(f"{value:#.{decimals}f}".rstrip("0").partition(".")[2]), signed=signed)

    def about(self, value: float, digits: int = 3, *, signed: bool = False) -> str:
        """A number of people, to so many significant digits."""
        return self.number(significant(value, digits), signed=signed)

    def pairs(self, items: Iterable[tuple[str, str]]) -> str:
        """Names, which may be empty, each with what is said of it."""
        return self("rule.and").join(
            self("format.pair", name=name, text=text) if name else text for name, text in items
        )

    def quoted(self, name: str) -> str:
        return self("format.quoted", name=name)

    def listing(self, items: Iterable[str], most: int = 12) -> str:
        from babel.lists import format_list

        names = list(items)
        if len(names) > most + 1:
            names = [*names[:most], self("format.more", count=self.number(len(names) - most))]
        return format_list(names, locale=locale(self.code))


def language(code: str) -> Language:
    if code not in LOCALES:
        problem = Message("the language {code!r} is unknown", code=code)
        raise InputError(Fault(problem, Message("Choose from: {names}.", names=listed(LOCALES)), value=code))
    return Language(code)
