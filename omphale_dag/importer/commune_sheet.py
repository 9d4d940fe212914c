"""A planner's own sheet: her communes, by code or by name, each with its zone."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError
from omphale_dag.importer.epci import read_members
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.own_zoning import commune_labels
from omphale_dag.importer.places import Places
from omphale_dag.importer.sources import open_sources
from omphale_dag.messages import Message
from omphale_dag.names import nearest, plain
from omphale_dag.study.departements import NAMES
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import Field, Layout
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.reader.codes import commune_code, departement_code

CODE_HEADERS = (
    "CODE_INSEE", "INSEE", "CODGEO", "CODE", "COM", "CODE_COMMUNE", "CODE_INSEE_COMMUNE", "CODE_COMMUNE_INSEE",
    "INSEE_COM", "ID_COMMUNE", "DEPCOM",
)  # fmt: skip
NAME_HEADERS = (
    "NOM", "LIBELLE", "LIBGEO", "NOM_COM", "NOM_COMMUNE", "NOM_DE_LA_COMMUNE", "LIBELLE_COMMUNE",
    "LIBELLE_DE_LA_COMMUNE",
)  # fmt: skip
FIELDS = (
    Field("code", CODE_HEADERS, "text", optional=True),
    Field("commune", ("COMMUNE", "COMMUNES"), "text", optional=True),
    Field("name", NAME_HEADERS, "text", optional=True),
    Field("departement", ("DEPARTEMENT", "DEP", "DEPT", "ID_DEPT", "CODE_DEPARTEMENT"), "text", optional=True),
    Field("zone", ("ZONE", "SECTEUR"), "text"),
)
LAYOUT = Layout("sheet of communes", FIELDS, tuple(field.name for field in FIELDS))
CODE = re.compile(r"(?<!\w)(?:[0-9]{4,5}|2[ABab][0-9]{3})(?!\w)")
DEPARTEMENT = re.compile(r"\(\s*([0-9]{1,3}|2[ABab])\s*\)$")
ARTICLE = re.compile(r"^(le|la|les|l) | (le|la|les|l)$")  # as in Les Arcs, and Arcs (Les)
MOST_SUGGESTED, MOST_SEARCHED = 8, 20  # communes named for one row, and rows for which they are looked for


@dataclass(frozen=True)
class Row:
    number: int
    code: str
    name: str
    departement: str
    zone: str


def sheet_zones(intake: Intake, path: Path) -> pd.Series:
    """The zone of each commune that the sheet lists."""
    rows = _rows(path)
    finder = Finder(intake, path)
    faults = Faults()
    fitting = {row: faults.attempt(finder.fitting, row) for row in rows}
    sure = [codes[0] for codes in fitting.values() if codes and len(codes) == 1]
    placed: dict[str, Row] = {}
    for row, codes in fitting.items():
        commune = None if codes is None else faults.attempt(finder.settle, row, codes, sure)
        if commune and placed.setdefault(commune, row).zone != row.zone:
            problem = Message(
                "{commune} is in {zone!r} here, and in {other!r} at row {row}",
                commune=finder.labels([commune]),
                zone=row.zone,
                other=placed[commune].zone,
                row=placed[commune].number,
            )
            faults.add(finder.fault(row, problem, Message("A commune is in one zone only: keep one of the two rows.")))
    faults.add(*_twin_zones(rows, path))
    faults.raise_any()
    return pd.Series({commune: row.zone for commune, row in placed.items()})


def _rows(path: Path) -> list[Row]:
    sheet = read_sheet(SourceFile.open(path, str(path)), LAYOUT)
    frame = sheet.frame.astype(str)
    if (frame[["code", "commune", "name"]] == "").all(axis=None):
        advice = Message("Give each commune's code or name under COMMUNE, and its zone under ZONE.")
        raise InputError(Fault(Message("the sheet lists no commune"), advice, sheet.file))
    rows = []
    for position, cells in enumerate(frame.to_dict("records")):
        either = commune_code(cells["commune"])
        inside = CODE.search(either)  # alone, or as in `83050 - Draguignan`
        code = commune_code(cells["code"] or (inside[0] if inside else ""))
        name = cells["name"] or CODE.sub("", either).replace("()", "").strip(" -")
        bracket = DEPARTEMENT.search(name)
        departement = departement_code(cells["departement"] or (bracket[1] if bracket else ""))
        rows.append(Row(sheet.row(position), code, DEPARTEMENT.sub("", name).strip(), departement, cells["zone"]))
    return rows


def _twin_zones(rows: list[Row], path: Path) -> list[Fault]:
    """`Nord` and `nord` would make two zones, where one was surely meant."""
    first: dict[str, Row] = {}
    faults = []
    for row in rows:
        twin = first.setdefault(plain(row.zone), row)
        if twin.zone != row.zone:
            problem = Message(
                "the zone {zone!r} is {other!r} at row {row}", zone=row.zone, other=twin.zone, row=twin.number
            )
            faults.append(Fault(problem, Message("Spell it in one way."), str(path), row.number, row.zone))
    return faults


def _key(name: str) -> str:
    return ARTICLE.sub("", plain(name))


class Finder:
    """The study's commune that a row stands for."""

    def __init__(self, intake: Intake, path: Path) -> None:
        self.intake = intake
        self.file = str(path)
        self.communes = intake.study.communes()
        self.places = Places(intake, open_sources(path)[0])
        self.epci = read_members(intake)["name"]
        self.named: dict[str, list[str]] = defaultdict(list)
        for code, name in self.communes["name"].items():
            self.named[_key(name)].append(str(code))
        self.searched = 0

    def fault(self, row: Row, problem: str, advice: str) -> Fault:
        return Fault(problem, advice, self.file, row.number, row.code or row.name)

    def labels(self, codes: list[str]) -> str:
        return commune_labels(codes, self.communes, MOST_SUGGESTED)

    def fitting(self, row: Row) -> list[str]:
        if row.code:
            return [self._coded(row)]
        if not _key(row.name):
            raise InputError(self.fault(row, Message("the row has no commune"), Message("Give its code or its name.")))
        codes = self.named.get(_key(row.name), [])
        if row.departement:
            wanted = {code for code, name in NAMES.items() if plain(name) == plain(row.departement)}
            return [code for code in codes if self.communes.at[code, "departement"] in (row.departement, *wanted)]
        return codes

    def _coded(self, row: Row) -> str:
        found = sorted(self.places.candidates(row.code))
        advice = Message("Give the commune's INSEE code, which is not its postcode, or give its name alone.")
        if not found:
            raise InputError(self.fault(row, Message("the study has no commune {code!r}", code=row.code), advice))
        if len(found) > 1:
            problem = Message("{typed!r} could be {names}", typed=row.code, names=self.labels(found))
            raise InputError(self.fault(row, problem, Message("Give its code.")))
        label = self.labels(found)
        namesakes = self.named.get(_key(row.name), []) if _key(row.name) else []
        if found != [row.code]:
            text = Message(
                "{file}, row {row}: {code} stands for the whole of {commune}.",
                file=self.file,
                row=row.number,
                code=row.code,
                commune=label,
            )
            self.intake.warnings.append(text)
        elif row.name and self.communes.at[row.code, "name"] and row.code not in namesakes:
            # A name that is no commune's may be an older or a shorter one. Another commune's is a mistake.
            problem = Message("the code is that of {commune}, and the name is {name!r}", commune=label, name=row.name)
            if namesakes and f" {_key(row.name)} " not in f" {plain(label)} ":
                raise InputError(self.fault(row, problem, advice))
            self.intake.warnings.append(str(self.fault(row, problem, Message("The code was taken."))))
        return found[0]

    def settle(self, row: Row, codes: list[str], sure: list[str]) -> str:
        """Among namesakes, the only one in the EPCI, or else in the départements, of the `sure` communes."""
        if len(codes) == 1:
            return codes[0]
        if not codes:
            problem = Message("the study has no commune {code!r}", code=row.name)
            raise InputError(self.fault(row, problem, self._nearest(row.name, sure)))
        for groups in (self.epci, self.communes["departement"]):
            around = set(groups.reindex(sure).dropna())
            beside = [code for code in codes if groups.get(code) in around]
            if len(beside) == 1:
                text = Message(
                    "Of the {count} communes named {name!r}, {commune} was taken, as it lies with the sheet's others.",
                    count=len(codes),
                    name=row.name,
                    commune=self.labels(beside),
                )
                self.intake.notes.append(text)
                return beside[0]
        problem = Message("{typed!r} could be {names}", typed=row.name, names=commune_labels(codes, self.communes))
        raise InputError(self.fault(row, problem, Message("Give its code.")))

    def _nearest(self, name: str, sure: list[str]) -> str:
        """Those of the sheet's own départements come first."""
        self.searched += 1
        names = self.communes["name"]
        departements = self.communes["departement"]
        found: list[str] = []
        local = names[departements.isin(departements[sure])]
        for among in (local, names) if self.searched <= MOST_SEARCHED else (local,):
            for close in nearest(name, among, slips=3)[:MOST_SUGGESTED]:
                found += among.index[among == close].tolist()
        if not found:
            return Message("Give its code.")
        return Message("The nearest are: {names}.", names=self.labels(list(dict.fromkeys(found))))
