"""The EPCI that a study knows, and the one that a user means."""

import re

import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.importer.draft import csv_bytes
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.names import matching, nearest, plain
from omphale_dag.study.layouts import ZONING, Field, Layout
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.reader.codes import CITY_OF, commune_code

FILE = "geography/epci.csv"
LAYOUT = Layout(
    "epci",
    (ZONING.field("commune"), Field("code", ("EPCI",), "text"), Field("name", ("LIBEPCI",), "text")),
    ("commune",),
)
IMPORTED_ZONING = re.compile(r"epci(_[0-9][0-9AB][0-9]?)*")
LEGAL_FORM = re.compile(r"^(communaute (de communes|d agglomeration|urbaine)|cc|ca|cu) ")
UNNAMED = "EPCI {code}"
MOST_NAMED = 8


def write_members(intake: Intake, source: Source, codes: pd.Series, names: pd.Series) -> None:
    """Keep each commune's EPCI, whatever the zoning takes of them. A list that was edited stays."""
    if intake.draft.path(FILE).exists() and not intake.draft.as_imported(FILE):
        return
    table = pd.DataFrame({"EPCI": codes, "LIBEPCI": names}).rename_axis("COMMUNE")
    with intake.draft.writing(FILE, source) as path:
        path.write_bytes(csv_bytes(table[names != ""].reset_index()))


def read_members(intake: Intake) -> pd.DataFrame:
    """The `code` and `name` of each commune's EPCI. Without the list, the zonings that bear an import's name serve."""
    communes = intake.study.communes().index
    if intake.draft.path(FILE).is_file():
        members = read_sheet(intake.draft.open(FILE), LAYOUT).frame.astype(str)
        return members[members["commune"].isin(communes)].set_index("commune")
    folder = intake.study.folder
    zones: dict[str, str] = {}
    for zoning in reversed([name for name in folder.names("zonings") if IMPORTED_ZONING.fullmatch(name)]):
        rows = read_sheet(folder.named("zonings", zoning), ZONING, communes).frame.astype(str)
        rows = rows[(rows["zone"] != rows["commune"]) & ~rows["zone"].str.match("Reste? (of|d)")]
        zones.update(zip(rows["commune"], rows["zone"], strict=True))
    names = [UNNAMED.format(code=zone) if zone.isdigit() else zone for zone in zones.values()]
    return pd.DataFrame({"code": list(zones.values()), "name": names}, list(zones), dtype=str)


def find_epci(typed: str, members: pd.DataFrame, communes: pd.DataFrame) -> str:
    """The name of the one EPCI that has this SIREN, this name, these words in its name, or this commune."""
    if members.empty:
        advice = Message("Import INSEE's list of EPCI with `omphale import`, or give your communes with --from.")
        raise InputError(Fault(Message("the study does not know its communes' EPCI"), advice, value=typed))
    by_code = members["name"][members["code"] == "".join(typed.split())]
    if len(by_code):
        return str(by_code.iloc[0])
    names = set(members["name"])
    named = [name for name in names if plain(name) == plain(typed)]
    if len(named) == 1:
        return str(named[0])
    code = commune_code(typed)
    code = code if code in communes.index else CITY_OF.get(code, code)
    own = communes.index[(communes.index == code) | (communes["name"].map(plain) == (plain(typed) or None))]
    holding = set(members["name"].reindex(own).dropna())
    words = LEGAL_FORM.sub("", plain(typed))
    named = [] if words.isdigit() else matching(words, names)
    found = sorted(holding.intersection(named) or holding.union(named))
    if len(found) == 1 and (holding or own.empty):
        return found[0]
    if len(found) > 1:
        problem = Message("{typed!r} could be {names}", typed=typed, names=_described(found, members, communes))
        raise InputError(Fault(problem, Message("Give its whole name, or its SIREN."), value=typed))
    if len(own):
        problem = Message("the study knows of no EPCI that holds the commune {typed!r}", typed=typed)
        raise InputError(Fault(problem, Message("Give your communes with --from."), value=typed))
    problem = Message("no EPCI and no commune is known as {typed!r}", typed=typed)
    raise InputError(Fault(problem, _advice(words, members, communes), value=typed))


def _advice(words: str, members: pd.DataFrame, communes: pd.DataFrame) -> str:
    if members["name"].str.fullmatch(UNNAMED.format(code="[0-9]+")).all():
        return Message("The study does not have the EPCI's names. Give a SIREN, or one of the EPCI's communes.")
    if not words.isdigit() and (found := nearest(words, [*members["name"], *communes["name"]], slips=3)):
        return Message("The nearest are: {names}.", names=listed(found, MOST_NAMED))
    return Message("Give its name, a part of it, its SIREN, or one of its communes.")


def _described(names: list[str], members: pd.DataFrame, communes: pd.DataFrame) -> str:
    texts = []
    for name in names:
        own = members[members["name"] == name]
        departements = "/".join(communes["departement"][own.index].value_counts().index)
        code = own["code"].iloc[0]
        texts.append(f"{name} ({departements})" if code in name else f"{name} ({departements}, SIREN {code})")
    return listed(texts, MOST_NAMED)
