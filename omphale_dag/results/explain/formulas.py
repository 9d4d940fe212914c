"""Numbers and formulas as messages, so that a tree can be shown in any language."""

import re
from collections.abc import Mapping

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
    Message("surplus"), Message("zone_needs"),
)  # fmt: skip
SAID: dict[str, str] = {word: word for word in WORDS}
PIECES = re.compile(r"(\{\w+\}|[0-9]+\.[0-9]+|median|, )")


def figure(value: float) -> Message:
    """Six significant digits, more near 1, where what counts is the gap to it, and two decimals for a large count."""
    digits = 10 if abs(value - 1) < 0.05 else 6
    if abs(value) >= 10_000:
        digits = len(f"{abs(value):.2f}") - 1
    return Message("{figure:.{digits}g}", figure=value + 0.0, digits=digits)  # adding 0 turns -0 into 0


def in_words(name: str) -> str:
    """A term's name, which may end in a digit."""
    word = name.rstrip("01")
    return joined("", [SAID.get(word, word), name.removeprefix(word)])


def in_figures(value: float) -> str:
    return Message("({figure})", figure=figure(value)) if value < 0 else figure(value)


def filled(template: str, terms: Mapping[str, str]) -> Message:
    """A formula such as "max({people} × 0.5, 1)", with something in the place of each term."""

    def said(piece: str) -> str:
        if piece.startswith("{"):
            return terms[piece[1:-1]]
        return figure(float(piece)) if "." in piece else SAID.get(piece, piece)

    return joined("", map(said, PIECES.split(template)))
