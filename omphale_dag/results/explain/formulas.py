"""Numbers and formulas as messages, so that a tree can be shown in any language."""

import re
from collections.abc import Mapping
from math import floor, log10
from typing import Any

from omphale_dag.messages import Message, joined

# The words of formulas. Any other, such as `x0` or `population`, is the same in every language.
WORDS = (
    Message(", "), Message("added"), Message("after"), Message("age"), Message("area"), Message("around"),
    Message("arrivals"), Message("auxiliary"), Message("auxiliary_end"), Message("backlog"), Message("balance"),
    Message("baseline"), Message("before"), Message("births"), Message("built_here"), Message("built_in_zone"),
    Message("cell"), Message("children"), Message("cohort"), Message("count"), Message("counted"), Message("deaths"),
    Message("denominator"), Message("density"), Message("departures"), Message("deviation"), Message("dwellings"),
    Message("each"), Message("emigrants"), Message("end"), Message("events"), Message("expected"), Message("exposure"),
    Message("factor"), Message("fading"), Message("fertility"), Message("flows"), Message("gap"),
    Message("given_as_counts"), Message("given_here"), Message("given_in_zone"), Message("growth"), Message("heads"),
    Message("headship"), Message("households"), Message("immigrants"), Message("infill"), Message("inward"),
    Message("labour"), Message("level"), Message("median"), Message("movers"), Message("nation"), Message("net"),
    Message("net_migrants"), Message("next_ratio"), Message("not_emigrating"), Message("not_taken_up"),
    Message("numerator"), Message("observed"), Message("older"), Message("older_dwellings"), Message("opening"),
    Message("others"), Message("outward"), Message("own"), Message("part"), Message("people"), Message("people_top"),
    Message("present"), Message("profile"), Message("progress"), Message("projected"), Message("pyramid"),
    Message("qd_top"), Message("qm_top"), Message("rate"), Message("ratio"), Message("rebasing"), Message("record"),
    Message("renewal"), Message("scale"), Message("second_homes"), Message("set_to_zero"), Message("share"),
    Message("share_of_stock"), Message("shift"), Message("size"), Message("slope"), Message("start"), Message("stock"),
    Message("survival"), Message("survivors"), Message("towards"), Message("usual"), Message("vacancy"),
    Message("variant"), Message("weight"), Message("window"), Message("women"), Message("years"), Message("younger"),
    Message("zone_needs"),
)  # fmt: skip
SAID: dict[str, str] = {word: word for word in WORDS}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
PIECES = re.compile(r"(\{\w+\}|[0-9]+\.[0-9]+|median|, )")


def figure(value: float) -> Message:
    """For a reader: two decimals from 10 up, three from 1, and quotients to 1 in 100,000. More near 0 and near 1."""
    size = abs(value)
    if 0 < size < 1e-4:
        mantissa, power = f"{value:.3e}".split("e")
        return joined("", [figure(float(mantissa)), "×10", str(int(power)).translate(SUPERSCRIPTS)])
    gap = abs(value - 1)
    places = max(5, 3 - floor(log10(size))) if 0 < size < 1 else 3 if size < 10 else 2
    if 0 < gap < 0.05:
        places = 5 if gap > 0.001 else 6
    decimals = len(f"{size:.{places}f}".partition(".")[2].rstrip("0"))
    return Message("{figure:,.{decimals}f}", figure=value + 0.0, decimals=decimals)  # adding 0 turns -0 into 0


def in_full(value: float) -> Message:
    """For JSON: six digits, ten near 1, and two decimals for a large count. `readable` rounds it."""
    digits = 10 if abs(value - 1) < 0.05 else 6
    if abs(value) >= 10_000:
        digits = len(f"{abs(value):.2f}") - 1
    return Message("{in_full:.{digits}g}", in_full=value + 0.0, digits=digits)


def readable(text: Any) -> Any:
    """A message, with its figures as a reader wants them."""
    if not isinstance(text, Message):
        return text
    if "in_full" in text.values:
        return figure(text.values["in_full"])
    return type(text)(text.key, text.plural, **{name: readable(value) for name, value in text.values.items()})


def in_words(name: str) -> str:
    """A term's name, which may end in a digit."""
    word = name.rstrip("01")
    return joined("", [SAID.get(word, word), name.removeprefix(word)])


def in_figures(value: float) -> str:
    return Message("({figure})", figure=in_full(value)) if value < 0 else in_full(value)


def filled(template: str, terms: Mapping[str, str]) -> Message:
    """A formula such as "max({people} × 0.5, 1)", with something in the place of each term."""

    def said(piece: str) -> str:
        if piece.startswith("{"):
            return terms[piece[1:-1]]
        return in_full(float(piece)) if "." in piece else SAID.get(piece, piece)

    return joined("", map(said, PIECES.split(template)))
