"""Which files a study folder holds, and what each is for."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from omphale_dag.errors import Fault, InputError, listed, suggest
from omphale_dag.messages import Message
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import DATA_TABLES
from omphale_dag.study.reader import SUFFIXES

NAMED_FOLDERS = {
    "zonings": SUFFIXES,
    "hypotheses": SUFFIXES,
    "programmes": SUFFIXES,
    "scenarios": (".toml",),
    "territories": (".toml",),
}
STUDY_FOLDERS = ("data", *NAMED_FOLDERS)
COMPANIONS = {"zonings": (".geojson",)}
LONGEST_NAME = {"zonings": 80, "scenarios": 150}  # in bytes: both go into one file name, of 255 at most


def _stem(name: str, suffixes: Sequence[str]) -> str | None:
    endings = [suffix for suffix in suffixes if name.lower().endswith(suffix)]
    return name[: -max(map(len, endings))] if endings else None


class Folder:
    """The listing of a study, taken once. Each file keeps the checksum that it had when first asked for."""

    def __init__(self, root: Path) -> None:
        if not (root / "data").is_dir():
            advice = Message("Give a folder that holds data/. `omphale demo` writes one to copy.")
            raise InputError(Fault(Message("this is not a study"), advice, str(root)))
        self.root = root.resolve()
        self.warnings: list[str] = []
        self.seen: dict[str, SourceFile] = {}
        self._tables: dict[str, list[str]] = {table: [] for table in DATA_TABLES}
        self._named: dict[str, dict[str, list[str]]] = {folder: defaultdict(list) for folder in NAMED_FOLDERS}
        for name in self._listing("data"):
            stem = (_stem(name, SUFFIXES) or "").lower()
            table = next((table for table in DATA_TABLES if re.fullmatch(f"{table}([_-].*)?", stem)), None)
            if table:
                self._tables[table].append(f"data/{name}")
            else:
                endings = Message("Tables end in {suffixes}.", suffixes=listed(SUFFIXES))
                advice = suggest(stem, DATA_TABLES) if stem else endings
                self.warnings.append(
                    Message("data/{name} is not a table, and was not read. {advice}", name=name, advice=advice)
                )
        for folder, suffixes in NAMED_FOLDERS.items():
            for name in self._listing(folder):
                if known_as := _stem(name, suffixes):
                    self._named[folder][known_as].append(f"{folder}/{name}")
                else:
                    self.warnings.append(
                        Message(
                            "{folder}/{name} was not read: files there end in {suffixes}.",
                            folder=folder,
                            name=name,
                            suffixes=listed(suffixes),
                        )
                    )

    def _listing(self, folder: str) -> list[str]:
        """Visible files, without office programs' lock files and those that go with another file."""
        path = self.root / folder
        names = sorted(entry.name for entry in path.iterdir()) if path.is_dir() else []
        companions = (".source.json", *COMPANIONS.get(folder, ()))
        return [name for name in names if not name.startswith((".", "~$")) and not name.endswith(companions)]

    def source(self, file: str) -> SourceFile:
        if file not in self.seen:
            self.seen[file] = SourceFile.open(self.root / file, file)
        return self.seen[file]

    def add(self, folder: str, name: str, source: SourceFile) -> None:
        """List a scenario or hypothesis that a program gave, for this look only."""
        self._named[folder][name], self.seen[source.name] = [source.name], source

    def table_files(self, table: str) -> list[str]:
        return self._tables[table]

    def all_files(self) -> list[str]:
        named = [files for folder in self._named.values() for files in folder.values()]
        return sorted(file for files in (*self._tables.values(), *named) for file in files)

    def names(self, folder: str) -> list[str]:
        return sorted(self._named[folder])

    def named(self, folder: str, name: str) -> SourceFile:
        """The one file of a zoning, hypothesis or scenario."""
        files = self._named[folder].get(name)
        if not files:
            problem = {
                "zonings": Message("the zoning {name!r} is unknown", name=name),
                "hypotheses": Message("the hypothesis {name!r} is unknown", name=name),
                "programmes": Message("the programme {name!r} is unknown", name=name),
                "scenarios": Message("the scenario {name!r} is unknown", name=name),
            }[folder]
            raise InputError(Fault(problem, suggest(name, self.names(folder)), value=name))
        if len(files) > 1:
            problem = Message("{file} has the same name", file=files[1])
            raise InputError(Fault(problem, Message("Keep one of the two."), files[0], value=name))
        names_results = folder in LONGEST_NAME and files[0].startswith(f"{folder}/")
        if names_results and ("|" in name or "__" in name or name != name.strip("_")):
            problem = Message("the name {name!r} holds `|` or `__`, or has `_` at one end", name=name)
            raise InputError(Fault(problem, Message("Rename the file."), files[0], value=name))
        if names_results and len(os.fsencode(name)) > LONGEST_NAME[folder]:
            problem = Message(
                "the name is beyond the limit of {most} letters, where an accented one counts twice",
                most=LONGEST_NAME[folder],
            )
            raise InputError(Fault(problem, Message("Rename the file."), files[0], value=name))
        return self.source(files[0])
