"""Numbers written with either decimal mark, and with or without marks between thousands."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from omphale_dag.model.arrays import Bools, Floats

SPACE = "[ \u00a0\u202f\u2009'’]"
LEADING = "[+-]?[1-9][0-9]{0,2}"  # the digits before the first mark between thousands
PLAIN = r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?"
SPACED = rf"{LEADING}({SPACE}[0-9]{{3}})+([.,][0-9]*)?"
OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN for text that is no number, and for `ambiguous` text such as 1,234."""

    values: Floats
    ambiguous: Bools


def _matches(texts: pa.Array, pattern: str) -> Bools:
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def _floats(texts: pa.Array, where: Bools, without: str | None = None) -> Floats:
    texts = texts.filter(where)
    texts = pc.replace_substring_regex(texts, without, "") if without else texts
    return pc.replace_substring(texts, ",", ".").cast(pa.float64()).to_numpy()


def parse_numbers(texts: pa.Array, *, point_is_decimal: bool = False, whole: bool = False) -> Numbers:
    """Read one column. The other cells settle whether 1,234 or 1.234 is a decimal or over a thousand.

    Where they do not, it is over a thousand if `whole`, and 1.234 is a decimal if `point_is_decimal`.
    """
    texts = pc.replace_substring(pc.utf8_trim_whitespace(texts.fill_null("")), "−", "-")
    values, ambiguous = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
    plain, spaced = _matches(texts, PLAIN), _matches(texts, SPACED)
    values[plain], values[spaced] = _floats(texts, plain), _floats(texts, spaced, SPACE)

    doubtful, grouped, has = {}, {}, {}
    for mark, other in OTHER_MARK.items():
        has[mark] = pc.match_substring(texts, mark).to_numpy(zero_copy_only=False)
        doubtful[mark] = _matches(texts, f"{LEADING}[{mark}][0-9]{{3}}")
        grouped[mark] = _matches(texts, f"{LEADING}([{mark}][0-9]{{3}})+([{other}][0-9]*)?") & ~doubtful[mark]
        values[grouped[mark]] = _floats(texts, grouped[mark], f"[{mark}]")
    marks_decimals = {
        mark: (has[mark] & ((plain & ~doubtful[mark]) | spaced | grouped[other])).any()
        for mark, other in OTHER_MARK.items()
    }
    for mark, other in OTHER_MARK.items():
        by_default = mark == "." and point_is_decimal and not marks_decimals[other]
        thousands = grouped[mark].any()
        decimal = marks_decimals[mark] or (not thousands and (spaced.any() or by_default))
        if whole or (thousands and not decimal):
            values[doubtful[mark]] = _floats(texts, doubtful[mark], f"[{mark}]")
        elif thousands or not decimal:
            ambiguous |= doubtful[mark]
    values[ambiguous] = np.nan
    return Numbers(values, ambiguous)
