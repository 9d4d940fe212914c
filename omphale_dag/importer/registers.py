"""What a study keeps of the civil registration files, so that they can be imported in any order.

`registers/deces_totals.csv` has each commune's yearly totals, and `registers/deces_ages_2021.csv` one year's events by
département of residence, sex and age. The département is `unknown` where the file did not give it.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.comparison import copy_warning, repeated_years
from omphale_dag.importer.draft import Draft, csv_bytes
from omphale_dag.importer.holdings import Part
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.places import Places
from omphale_dag.importer.sources import Source, open_sources
from omphale_dag.messages import Message
from omphale_dag.model.arrays import AGES_FROM_BIRTH, MOTHER_AGES, Floats, Ints
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.study import layouts
from omphale_dag.study.provenance import provenance
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.reader.codes import commune_code

FOLDER = "registers/"
AGES_LAYOUT = layouts.Layout(
    "register",
    (
        layouts.Field("departement", ("DEPARTEMENT",), "departement"),
        layouts.SEX,
        layouts.AGE_FROM_BIRTH,
        layouts.Field("count", ("NOMBRE",), "number", 0, 1e10),
    ),
    ("departement", "sex", "age"),
)
FEWEST_CELLS = 20  # that are not 0: fewer may be the same in two years by chance
NOWHERE = "unknown"  # in place of a département of residence


@dataclass(frozen=True, eq=False)
class Register:
    what: str
    layout: layouts.Layout
    ages: Ints

    @property
    def noun(self) -> Message:
        return Message("deaths") if self.layout is layouts.DEATHS else Message("births")

    @property
    def totals_file(self) -> str:
        return f"{FOLDER}{self.layout.name}_totals.csv"

    def ages_file(self, year: int) -> str:
        return f"{FOLDER}{self.layout.name}_ages_{year}.csv"

    def detailed_years(self, draft: Draft) -> list[int]:
        files = {*draft.marks, *(FOLDER + path.name for path in (draft.root / FOLDER).glob("*"))}
        pattern = rf"{FOLDER}{self.layout.name}_ages_(\d{{4}})\.csv"
        return sorted(int(found[1]) for file in files if (found := re.fullmatch(pattern, file)))

    def counted_years(self, draft: Draft) -> list[int]:
        path = draft.path(self.totals_file)
        return [int(name) for name in open_sources(path)[0].columns if name.isdigit()] if path.is_file() else []

    def is_derived(self, draft: Draft, year: int) -> bool:
        """Whether the year's table was made from the registers and not edited since, so that it may be made again."""
        file = Part(self.layout, year).file
        if not draft.path(file).is_file() or not draft.as_imported(file):
            return False
        mark = provenance(draft.open(file))
        return mark is not None and any(name.startswith(FOLDER) for name in mark.basis)

    def read_ages(self, draft: Draft, year: int) -> dict[str, Floats]:
        """(sex, age) by département."""
        rows = read_sheet(draft.open(self.ages_file(year)), AGES_LAYOUT).frame
        position, codes = pd.factorize(rows["departement"].astype(str))
        sex, age, count = (rows[name].to_numpy() for name in ("sex", "age", "count"))
        return dict(zip(codes, sum_by_zone(position, sex, age, count, len(codes), self.ages), strict=True))

    def write_ages(
        self, intake: Intake, source: Source, year: int, events: dict[str, Floats], estimated: list[str]
    ) -> None:
        counts = np.stack(list(events.values()))
        for other in self.detailed_years(intake.draft) if np.count_nonzero(counts) >= FEWEST_CELLS else ():
            held = {} if other == year else self.read_ages(intake.draft, other)
            if held.keys() == {code for code in events if events[code].any()} and all(
                np.allclose(held[code], events[code]) for code in held
            ):
                intake.warn(source, copy_warning(self.layout.name, *sorted((year, other))))
        place, sex, age = cells = np.nonzero(counts)
        columns = {"DEPARTEMENT": np.array(list(events))[place], "SEXE": sex + 1, "AGE": self.ages[age]}
        intake.draft.write_csv(
            self.ages_file(year), pd.DataFrame({**columns, "NOMBRE": counts[cells]}), source, estimated
        )

    def read_totals(self, intake: Intake) -> pd.DataFrame:
        """The study's communes down, and years across."""
        years = self.counted_years(intake.draft)
        if not years:
            return pd.DataFrame(index=intake.study.communes().index)
        source = open_sources(intake.draft.path(self.totals_file))[0]
        rows, places = source.whole(["CODGEO", *map(str, years)]), Places(intake, source)
        counts = np.column_stack([rows.people(str(year)) for year in years])
        positions = places.place(rows.text("CODGEO", commune_code).tolist(), counts.sum(axis=1), self.what)
        return pd.DataFrame(places.gather(positions, counts, self.what), places.communes.index, years)

    def marks_of_totals(self, draft: Draft, years: Collection[int]) -> list[str]:
        """What is estimated or lacking in the totals of these years."""
        mark = provenance(draft.open(self.totals_file))
        notes = mark.estimated if mark else []
        return [note for note in notes if isinstance(note, Message) and note.values.get("year") in years]

    def write_totals(self, intake: Intake, source: Source, totals: pd.DataFrame, marks: list[str]) -> None:
        """Add years to those that are held."""
        draft, file, held = intake.draft, self.totals_file, self.read_totals(intake)
        differing = [year for year in totals if year in held and not np.allclose(totals[year], held[year])]
        if differing and (file in draft.marks or not draft.overwrite):
            problem = Message(
                "the study has other totals of {what} for {years}, in {file}",
                what=self.noun,
                years=listed(differing),
                file=file,
            )
            raise source.error(problem, Message("To replace them, import this file alone, with --overwrite."))
        table = pd.concat([held.drop(columns=totals.columns, errors="ignore"), totals], axis=1).sort_index(axis=1)
        for pair in repeated_years(table, set(totals.columns), FEWEST_CELLS, 0):
            intake.warn(source, copy_warning(self.layout.name, *pair))
        kept = held.columns.difference(totals.columns).tolist()
        earlier = provenance(draft.open(file)) if kept else None
        marks = [*(self.marks_of_totals(draft, kept) if kept else ()), *marks]
        with draft.writing(file, source, marks, also_from=earlier.sources if earlier else None) as path:
            path.write_bytes(csv_bytes(table.rename_axis("CODGEO").reset_index()))


DEATHS = Register("deaths", layouts.DEATHS, AGES_FROM_BIRTH)
BIRTHS = Register("births", layouts.BIRTHS, MOTHER_AGES)
REGISTERS = (DEATHS, BIRTHS)
