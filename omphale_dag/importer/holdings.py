"""What a study holds, counting the files that the present import has written so far."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from omphale_dag.importer.draft import Draft
from omphale_dag.model.arrays import AGES, Floats
from omphale_dag.model.quotients.aggregation import sum_by_zone, window_years
from omphale_dag.study.folder import Folder
from omphale_dag.study.geography import OVERSEAS_PREFIX
from omphale_dag.study.layouts import CENSUS, CENSUS_TYPES, COMMUNES, CYCLES, Layout
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.study import default_step

TYPE_OF = {kind: number for number, kind in CENSUS_TYPES.items()}
MAYOTTE_SUFFIX = "_mayotte"


@dataclass(frozen=True)
class Part:
    """One year of a table of counts. The census has a part per `kind`."""

    layout: Layout
    year: int
    kind: str = ""
    mayotte: bool = field(default=False, compare=False)  # its census comes apart, and completes the same part

    @property
    def file(self) -> str:
        suffix = "" if self.kind in ("", "population") else f"_{self.kind}"
        return f"data/{self.layout.name}_{self.year}{suffix}{MAYOTTE_SUFFIX * self.mayotte}.parquet"


@dataclass(frozen=True)
class Population:
    year: int
    people: Floats  # (commune, sex, age)


class Holdings:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.folder = draft, Folder(draft.root)
        self._parts: dict[str, set[Part]] = {}
        self._last_census: tuple[object, Population] | None = None
        self._peopled: dict[str, set[str]] = {}
        self._read: dict[tuple[str, ...], pd.DataFrame] = {}

    def files(self, layout: Layout) -> list[str]:
        new = [file for file in self.draft.marks if re.match(f"data/{layout.name}[._]", file)]
        return sorted({*self.folder.table_files(layout.name), *new})

    def communes(self) -> pd.DataFrame:
        """Indexed by code, in order. Empty if the study has none yet."""
        sources = [self.draft.open(file) for file in self.files(COMMUNES)]
        key = tuple(source.sha256 for source in sources)
        if key not in self._read:
            frames = [read_sheet(source, COMMUNES).frame.astype(str) for source in sources]
            frame = pd.concat(frames) if frames else pd.DataFrame(columns=[spec.name for spec in COMMUNES.fields])
            self._read[key] = frame.drop_duplicates("commune").set_index("commune").sort_index()
        return self._read[key]

    def parts(self, layout: Layout) -> dict[Part, list[str]]:
        """Each part that the study has, and the files that hold it."""
        found: dict[Part, list[str]] = {}
        for file in self.files(layout):
            if file not in self._parts or file in self.draft.marks:
                self._parts[file] = self._parts_in(file, layout)
            for part in self._parts[file]:
                found.setdefault(part, []).append(file)
        return found

    def _parts_in(self, file: str, layout: Layout) -> set[Part]:
        named = re.fullmatch(rf"data/{layout.name}_(\d{{4}})(?:_(arrivals|heads|labour))?\.parquet", file)
        if named and self.draft.as_imported(file):
            return {Part(layout, int(named[1]), named[2] or ("population" if layout is CENSUS else ""))}
        frame = read_sheet(self.draft.open(file), layout).frame
        if layout is not CENSUS:
            return {Part(layout, int(year)) for year in frame["year"].unique()}
        pairs = frame[["year", "type"]].drop_duplicates().to_numpy().tolist()
        return {Part(layout, year, CENSUS_TYPES[kind]) for year, kind in pairs if kind in CENSUS_TYPES}

    def census_years(self) -> list[int]:
        """Those that have Mayotte alone count only in a study that has no other."""
        held = {part: files for part, files in self.parts(CENSUS).items() if part.kind == "population"}
        wider = [part for part, files in held.items() if files != [replace(part, mayotte=True).file]]
        return sorted(part.year for part in wider or held)

    def cycles(self) -> dict[int, int | None]:
        """Each cycle's step, as the study will read it."""
        steps: dict[int, int | None] = dict.fromkeys([] if self.files(CYCLES) else self.census_years())
        for file in self.files(CYCLES):
            for year, step in read_sheet(self.draft.open(file), CYCLES).frame[["year", "step"]].to_numpy().tolist():
                steps[int(year)] = None if np.isnan(step) else int(step)
        return {year: steps[year] or default_step(year) for year in sorted(steps)}

    def last_years(self) -> dict[int, int]:
        """The last year of deaths and births, for the cycles that give one."""
        frames = [read_sheet(self.draft.open(file), CYCLES).frame for file in self.files(CYCLES)]
        rows = (row for frame in frames for row in frame[["year", "last_events"]].dropna().to_numpy())
        return {int(year): int(last) for year, last in rows}

    def windows(self) -> dict[int, range]:
        """Each cycle's five years of deaths and births."""
        last = self.last_years()
        return {year: window_years(year, last.get(year)) for year in self.cycles()}

    def sharing_population(self, year: int) -> Population | None:
        """What a département's events are shared by. Where each is one commune, no census is needed."""
        if census := self.population(f"~{year}"):
            return census
        communes = self.communes()
        return Population(year, np.ones((len(communes), 2, len(AGES)))) if communes["departement"].is_unique else None

    def without_census(self, year: int) -> tuple[list[str], dict[str, str]]:
        """The overseas départements where no census that takes this year's events has anybody, and the basis."""
        departements = self.communes()["departement"]
        empty = {code for code in departements.unique() if code.startswith(OVERSEAS_PREFIX)}
        if not empty or not self.census_years():
            return [], {}
        basis: dict[str, str] = {}
        for wanted in [f"~{year}", *(str(cycle) for cycle, window in self.windows().items() if year in window)]:
            basis |= self.basis(wanted)
            key = f"{self._population_year(wanted)} {basis[wanted]}"
            if key not in self._peopled:
                census = self.population(wanted)
                self._peopled[key] = set(departements[census.people.any(axis=(1, 2))]) if census else set()
            empty -= self._peopled[key]
        return sorted(empty), basis if empty else {}

    def _population_year(self, wanted: str) -> int | None:
        year, years = int(wanted.removeprefix("~")), self.census_years()
        nearest = min(reversed(years), key=lambda other: abs(other - year), default=None)
        return nearest if wanted.startswith("~") or nearest == year else None

    def basis(self, wanted: str) -> dict[str, str]:
        """The checksums behind `population(wanted)`, by which an estimate is later known to be out of date."""
        year = self._population_year(wanted)
        files = [] if year is None else self.parts(CENSUS)[Part(CENSUS, year, "population")]
        return {wanted: " ".join(self.draft.open(file).sha256 for file in files)}

    def population(self, wanted: str) -> Population | None:
        """`wanted` is a year, or `~` and a year for the nearest one that the study has."""
        if (year := self._population_year(wanted)) is None:
            return None
        return self.population_of(year)

    def population_of(self, year: int) -> Population:
        codes = self.communes().index
        key = year, self.basis(str(year)), codes.tolist()
        if self._last_census and self._last_census[0] == key:
            return self._last_census[1]
        files = self.parts(CENSUS)[Part(CENSUS, year, "population")]
        people = np.sum([self.people_in(file, year) for file in files], axis=0)
        people.flags.writeable = False
        self._last_census = key, Population(year, people)
        return self._last_census[1]

    def people_in(self, file: str, year: int) -> Floats:
        codes = self.communes().index
        rows = read_sheet(self.draft.open(file), CENSUS, codes).frame
        rows = rows[(rows["year"] == year) & (rows["type"] == TYPE_OF["population"])]
        sex, age, count = (rows[name].to_numpy() for name in ("sex", "age", "count"))
        return sum_by_zone(rows["commune"].cat.codes.to_numpy(), sex, age, count, len(codes), AGES)
