"""Codes of communes and départements, as spreadsheets and older tables write them."""

import re
import unicodedata
from collections.abc import Container

ARRONDISSEMENTS = {
    "75056": tuple(map(str, range(75101, 75121))),
    "69123": tuple(map(str, range(69381, 69390))),
    "13055": tuple(map(str, range(13201, 13217))),
}
# Civil registration writes 132XX for an unknown arrondissement of Marseille. The census's mark for no answer is Z.
UNKNOWN_ARRONDISSEMENT = {codes[0][:3] + end: city for city, codes in ARRONDISSEMENTS.items() for end in ("XX", "ZZ")}
CITY_OF = {code: city for city, codes in ARRONDISSEMENTS.items() for code in codes} | UNKNOWN_ARRONDISSEMENT
OLD_PREFIXES = {"20": ("2A", "2B"), "985": ("976",)}  # Corsica before 1976, and Mayotte before 2008
# A code may be guarded as text ('01065, ="01065"), or formatted as a number (1065.0, 1 065).
SPELT_CODE = re.compile(r"""(?:'|=")?([0-9]{1,2}[\s,.][0-9]{3}|[0-9]+|2[ABab][0-9]*)(?:[.,]0{1,2})?"?""")
SEXES = {
    **dict.fromkeys(("H", "M", "HOMME", "HOMMES", "MASCULIN", "MALE"), 1),
    **dict.fromkeys(("F", "FEMME", "FEMMES", "FEMININ", "FEMALE"), 2),
}


def clean_text(text: str) -> str:
    """Without spaces or invisible marks at its ends, and with each accented letter as one character."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).strip().strip("\ufeff\u200b").strip()


def _code(text: str, width: int) -> str:
    if len(text) == width and text.isascii() and text.isdigit():
        return text
    text = clean_text(text)
    if text.upper() in UNKNOWN_ARRONDISSEMENT:
        return text.upper()
    if not (spelt := SPELT_CODE.fullmatch(text)):
        return text
    code = re.sub(r"[\s,.]", "", spelt[1]).upper()
    return code.zfill(width) if len(code) == width - 1 else code


def commune_code(text: str) -> str:
    """`1065` is 01065 and `2a004` is 2A004. Other text is only trimmed."""
    return _code(text, 5)


def departement_code(text: str) -> str:
    """`1` is 01 and `2a` is 2A. Other text is only trimmed."""
    return _code(text, 2)


def current_code(code: str, known: Container[str]) -> str:
    """The known code that an old Corsican or Mahoran one stands for, or else the code itself."""
    if code in known:
        return code
    renamed = (new + code[len(old) :] for old, news in OLD_PREFIXES.items() if code.startswith(old) for new in news)
    found = [candidate for candidate in renamed if candidate in known]
    return found[0] if len(found) == 1 else code


def whole_city(code: str, known: Container[str]) -> str | None:
    """The city of an arrondissement, if the city is known and none of its arrondissements is."""
    city = CITY_OF.get(code)
    return city if city and city in known and not any(part in known for part in ARRONDISSEMENTS[city]) else None
