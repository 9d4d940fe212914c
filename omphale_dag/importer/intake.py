"""One import: its options, the study as it stands, and the writing of tables of counts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from omphale_dag.errors import listed
from omphale_dag.importer.draft import Draft, csv_bytes
from omphale_dag.importer.holdings import TYPE_OF, Holdings, Part
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message, about
from omphale_dag.model.arrays import Floats, Ints
from omphale_dag.model.quotients.aggregation import WINDOW
from omphale_dag.study.layouts import CYCLES
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.study import default_step

CYCLES_FILE = "data/cycles.csv"
BLOCK_ROWS = 2_000  # communes, or pairs of them, written at a time


@dataclass(frozen=True)
class Options:
    cycles: tuple[int, ...] = ()
    levels: tuple[str, ...] = ()
    around: tuple[str, ...] = ()
    skip_unplaced: bool = False
    latest_years: bool = False
    epci: tuple[str, ...] = ()  # as typed: they get a zoning of their own, in place of the one of all France


@dataclass(frozen=True)
class Cells:
    """Counts by (row, sex, age). `places` gives each row's commune, or its origin and destination, by position."""

    counts: Floats
    places: Mapping[str, Ints]
    ages: Ints | None = None  # (row, 1, age) or (age,); left out, they count from 0
    sexes: Ints | None = None  # (row,), where each row is of one sex


def by_commune(counts: Floats, ages: Ints | None = None) -> Iterable[Cells]:
    for start in range(0, len(counts), BLOCK_ROWS):
        block = counts[start : start + BLOCK_ROWS]
        yield Cells(block, {"COMMUNE": start + np.arange(len(block))}, ages)


@dataclass
class Intake:
    draft: Draft
    options: Options
    study: Holdings
    pyramids: dict[int, Floats] = field(default_factory=dict)  # the nation's, from the workbooks being imported
    replaced: set[Part] = field(default_factory=set)  # tables that newly imported registers are to replace
    set_aside: dict[str, Counter[str]] = field(default_factory=dict)  # by département, its deaths and births
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, source: Source, text: str) -> None:
        self.warnings.append(about(source.name, text))

    def note(self, source: Source, text: str) -> None:
        self.notes.append(about(source.name, text))

    def census_year(self, source: Source) -> int:
        """For a file whose content does not give its year."""
        named, asked = source.named_years(), set(self.options.cycles)
        years = named & asked if named and asked else named or asked
        if len(years) == 1:
            return years.pop()
        if named and asked and not years:
            problem = Message(
                "the file's name says {named}, and --cycle says {asked}",
                named=listed(sorted(named)),
                asked=listed(sorted(asked)),
            )
            raise source.error(problem, Message("Leave out --cycle, or rename the file."))
        problem = Message("the file does not say which census it is from")
        raise source.error(problem, Message("Give the year with one --cycle."))

    def claim(self, part: Part, source: Source) -> None:
        """Raise unless this part may be written."""
        self.draft.refuse_taken(part.file, source)
        own = {replace(part, mayotte=flag).file for flag in (False, True)}
        if others := [file for file in self.study.parts(part.layout).get(part, ()) if file not in own]:
            problem = Message(
                "the study already has {kind} for {year}, in {files}",
                kind=part.kind or part.layout.name,
                year=part.year,
                files=listed(others),
            )
            raise source.error(problem, Message("That file may hold more: remove it, or those rows, yourself."))

    def write(
        self,
        part: Part,
        blocks: Iterable[Cells],
        source: Source,
        estimated: Sequence[str] = (),
        basis: Mapping[str, str] | None = None,
    ) -> None:
        self.claim(part, source)
        self.write_derived(part, blocks, {}, estimated, basis, source)

    def write_derived(
        self,
        part: Part,
        blocks: Iterable[Cells],
        sources: Mapping[str, str],
        estimated: Sequence[str],
        basis: Mapping[str, str] | None,
        source: Source | None = None,
    ) -> None:
        """Write the cells that are not 0, a block at a time, over any file that is there."""
        codes = pa.array(self.study.communes().index.tolist(), pa.string())
        tables = (_table(part, cells, codes) for cells in blocks)
        first = next(tables)
        with (
            self.draft.writing(part.file, source, estimated, basis, sources) as path,
            pyarrow.parquet.ParquetWriter(path, first.schema, compression="zstd") as writer,
        ):
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)

    def add_cycle(self, year: int, source: Source, step: int | None = None) -> None:
        """Give the cycle its row. `step` is the span of the file's question on previous residence."""
        steps, files = self.study.cycles(), self.study.files(CYCLES)
        if step and steps.get(year) not in (None, step) and files:
            problem = Message(
                "the file's flows span {span} year(s), and the study's cycle {year} has a step of {step}",
                span=step,
                year=year,
                step=steps[year],
            )
            raise source.error(problem, Message("Correct PAS in the table `cycles`."))
        if files and year in steps and (steps[year] or not step):
            return
        steps[year], file = step or default_step(year), CYCLES_FILE
        if files and not (files == [file] and self.draft.as_imported(file)):
            steps, file = {year: steps[year]}, f"data/cycles_{year}.csv"  # the user's own table is left as it is
            if year in self.study.cycles() or file in files:
                problem = Message("the cycle {year} has no step", year=year)
                raise source.error(problem, Message("Give its PAS in the table `cycles`."))
        self._write_cycles(file, steps, self.study.last_years(), source)

    def end_window(self, cycle: int, last: int, source: Source) -> None:
        """Make `last` the last of the cycle's five years of deaths and births."""
        steps, files = self.study.cycles(), self.study.files(CYCLES)
        file = next((f for f in (f"data/cycles_{cycle}.csv", CYCLES_FILE) if f in files), CYCLES_FILE)
        if files and not (file in files and self.draft.as_imported(file)):
            advice = Message(
                "Write {last} under {column} in that cycle's row.", last=last, column=CYCLES.field("last_events").header
            )
            raise source.error(Message("the cycle {cycle} is in a table `cycles` of your own", cycle=cycle), advice)
        held = read_sheet(self.draft.open(file), CYCLES).frame["year"].tolist() if files else steps
        self._write_cycles(file, {year: steps[year] for year in held}, self.study.last_years() | {cycle: last}, source)

    def _write_cycles(self, file: str, steps: Mapping[int, int | None], last: dict[int, int], source: Source) -> None:
        rows = pd.DataFrame({"ANNEE": list(steps), "PAS": pd.array(list(steps.values()), "Int8")})
        if early := {year: last[year] for year in steps if last.get(year, year + WINDOW) != year + WINDOW}:
            rows[CYCLES.field("last_events").header] = rows["ANNEE"].map(early).astype("Int16")
        with self.draft.writing(file, source) as path:
            path.write_bytes(csv_bytes(rows.sort_values("ANNEE")))
        del self.draft.sources[file]  # any number of sources may add to it


def _table(part: Part, cells: Cells, codes: pa.Array) -> pa.Table:
    row, sex, age = found = np.nonzero(cells.counts)
    ages = age if cells.ages is None else np.broadcast_to(cells.ages, cells.counts.shape)[found]
    return pa.table(
        {
            "ANNEE": np.full(len(row), part.year, np.int16),
            **({"TYPE_POP": np.full(len(row), TYPE_OF[part.kind], np.int8)} if part.kind else {}),
            **{name: codes.take(positions[row]) for name, positions in cells.places.items()},
            "SEXE": ((sex if cells.sexes is None else cells.sexes[row]) + 1).astype(np.int8),
            "AGE": ages.astype(np.int16),
            part.layout.field("count").header: cells.counts[found],
        }
    )
