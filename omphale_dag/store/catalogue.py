"""The tables of counts, parsed once per file and stored by year."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache

import pandas as pd
from pandas.api.types import union_categoricals

from omphale_dag.errors import Fault, Faults, InputError, listed
from omphale_dag.messages import Message, joined
from omphale_dag.store.artefacts import Artefacts, Manifest
from omphale_dag.store.code_version import functions_version, modules_version
from omphale_dag.store.digest import digest
from omphale_dag.study.counts import part_name, part_year, split_counts
from omphale_dag.study.keys import commune_sums
from omphale_dag.study.layouts import OBSERVATIONS, Layout
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.study import Study, remembered

PARSE_STAGE = "parse"


class NotParsedError(Exception):
    """A file would have to be parsed, and this catalogue was told not to."""


@dataclass(frozen=True)
class Rows:
    """Some years of a table. Only their content is fingerprinted, whichever files they came in."""

    parts: tuple[str, ...]
    files: tuple[str, ...] = field(compare=False)
    get: Callable[[str], pd.DataFrame] = field(compare=False)

    def load(self) -> pd.DataFrame:
        frames = [self.get(part) for part in self.parts]
        if len(frames) == 1:
            return frames[0]
        codes = {name: union_categoricals([f[name] for f in frames]) for name in frames[0].select_dtypes("category")}
        others = pd.concat([frame.drop(columns=list(codes)) for frame in frames], ignore_index=True)
        return others.assign(**codes)[frames[0].columns]


@cache
def _reader_version() -> str:
    return modules_version(read_sheet.__module__, split_counts.__module__)


def sums_table(rows: pd.DataFrame) -> pd.DataFrame:
    sums = commune_sums(rows)
    return pd.DataFrame({"commune": pd.Categorical(sums.index, sums.index), "count": sums.to_numpy()})


class Catalogue:
    def __init__(self, study: Study, artefacts: Artefacts, *, parse: bool = True) -> None:
        artefacts.disk.claim(study.folder.root)  # every session joins its study to its store here
        self.study, self.artefacts, self.parse = study, artefacts, parse
        self.manifests: dict[str, Manifest] = {}  # those in use, by fingerprint

    @remembered
    def _communes(self) -> str:
        return digest(self.study.commune_codes().tolist())

    def _cached(self, key: object, compute: Callable[[], dict[str, str]], layout: Layout | None = None) -> Manifest:
        """`layout` is what `compute` parses. Optional tables are parsed in any case, since backtests read them."""
        fingerprint = digest([PARSE_STAGE, _reader_version(), self._communes(), key])
        manifest = self.artefacts.manifest(fingerprint)
        if manifest is None:
            if not self.parse and layout and layout not in OBSERVATIONS:
                raise NotParsedError
            with self.artefacts.disk.lock(fingerprint):
                manifest = self.artefacts.manifest(fingerprint)
                if manifest is None:
                    manifest = Manifest(fingerprint, PARSE_STAGE, compute())
                    self.artefacts.save_manifest(manifest)
        self.manifests[fingerprint] = manifest
        return manifest

    def _file(self, file: str, layout: Layout) -> Manifest:
        source = self.study.folder.source(file)

        def parse() -> dict[str, str]:
            frame = read_sheet(source, layout, self.study.commune_codes()).frame
            return self.artefacts.put_all(dict(split_counts(frame, layout)))

        return self._cached([layout, source.sha256], parse, layout)

    @remembered
    def parts(self, layout: Layout) -> dict[str, dict[str, str]]:
        """For each part of a table (see `part_name`), its artefact from each file that has some of it."""
        faults = Faults()
        parts: dict[str, dict[str, str]] = {}
        for file in self.study.folder.table_files(layout.name):
            manifest = faults.attempt(self._file, file, layout)
            for name, sha256 in manifest.tables.items() if manifest else ():
                parts.setdefault(name, {})[file] = sha256
        faults.raise_any()

        def compare_files() -> dict[str, str]:
            self.study.sheets(layout)  # raises if a key is in two of them
            return {}

        if shared := sorted(sorted(files.values()) for files in parts.values() if len(files) > 1):
            self._cached(["distinct", layout, shared], compare_files, layout)
        return parts

    def by_commune(self, rows: Rows) -> "pd.Series[float]":
        """Each commune's total. It is stored, so that a run with nothing to compute reads no census."""
        key = [functions_version(sums_table), rows.parts]
        manifest = self._cached(key, lambda: {"totals": self.artefacts.put(sums_table(rows.load()))})
        return commune_sums(self.artefacts.get(manifest.tables["totals"]))

    def has(self, layout: Layout, years: Iterable[int], kind: str | None = None) -> bool:
        return all(part_name(year, kind) in self.parts(layout) for year in years)

    def years(self, layout: Layout) -> list[int]:
        """Those that a table has. None if the study lacks the table."""
        return sorted({part_year(name) for name in self.parts(layout)})

    def observed(self, layout: Layout, last_year: int | None = None) -> Rows | None:
        """An optional table up to a year, so that later rows change no fingerprint. None if it has no such rows."""
        years = [year for year in self.years(layout) if last_year is None or year <= last_year]
        return self.rows(layout, years, "") if years else None

    def rows(self, layout: Layout, years: Iterable[int], why: str, kind: str | None = None) -> Rows:
        """These years of a table. One that is missing is an error, which says `why` it is needed."""
        files, parts = self.study.required_files(layout), self.parts(layout)
        names = [part_name(year, kind) for year in years]
        if missing := [part_year(name) for name in names if name not in parts]:
            problem = Message(
                "{table} has no {rows} for {years}",
                table=layout.name,
                rows=kind or Message("rows"),
                years=listed(missing),
            )
            advice = joined(" ", filter(None, [why, Message("Add the missing rows.")]))
            raise InputError(Fault(problem, advice, listed(files), value=listed(missing)))
        checksums = tuple(sha256 for name in names for sha256 in sorted(parts[name].values()))
        return Rows(checksums, tuple(sorted({file for name in names for file in parts[name]})), self.artefacts.get)
