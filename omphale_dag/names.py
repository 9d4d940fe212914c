"""Which of some names a user means: a place's above all, typed in part, without its accents, or with a slip."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

LIGATURES = str.maketrans({"œ": "oe", "æ": "ae"})
ABBREVIATIONS = {"st": "saint", "ste": "sainte", "sts": "saints", "stes": "saintes"}
SHORTEST_START = 4  # letters, for the start of a word to stand for the word
CLOSE, NEAR = 0.8, 0.6  # likenesses, as difflib measures them


@lru_cache(maxsize=1 << 16)
def plain(name: str) -> str:
    """Without case, accents or punctuation, and with `St` as `saint`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return " ".join(ABBREVIATIONS.get(word, word) for word in re.findall(r"\w+", letters.translate(LIGATURES)))


def matching(typed: str, names: Iterable[str]) -> list[str]:
    """The names that are what was typed; failing that, those that hold it; or else, each of its words or its start."""
    wanted = plain(typed)
    if not wanted:
        return []
    spelt = {name: f" {plain(name)} " for name in sorted(set(names))}
    same = [name for name in spelt if spelt[name] == f" {wanted} "]
    holding = [name for name in spelt if f" {wanted} " in spelt[name]]
    words = [f" {word}" if len(word) >= SHORTEST_START else f" {word} " for word in wanted.split()]
    return same or holding or [name for name in spelt if all(word in spelt[name] for word in words)]


def nearest(typed: str, names: Iterable[str], slips: int = 1) -> list[str]:
    """The names that match. Failing that, those that are likest, or have the likest words: the best `slips` of them."""
    known = sorted(set(names))
    if found := matching(typed, known):
        return found
    wanted = plain(typed)
    count = len(wanted.split())
    whole: dict[str, list[str]] = {}
    parts: dict[str, list[str]] = {}
    for name in known:
        whole.setdefault(plain(name), []).append(name)
        words = plain(name).split()
        for start in range(len(words) - count + 1):
            parts.setdefault(" ".join(words[start : start + count]), []).append(name)
    for spellings, cutoff in ((whole, CLOSE), (parts, CLOSE), (whole, NEAR)):
        if wanted and (close := get_close_matches(wanted, spellings, slips, cutoff)):
            return list(dict.fromkeys(name for spelling in close for name in spellings[spelling]))
    return []
