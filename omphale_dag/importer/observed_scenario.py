"""Beside each central scenario, which is INSEE's method alone, one that starts from what was observed."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from omphale_dag.errors import InputError, listed
from omphale_dag.importer.draft import drafting
from omphale_dag.importer.holdings import Holdings
from omphale_dag.messages import Message
from omphale_dag.model.observed.record import COMPARABLE
from omphale_dag.study.layouts import HISTORY
from omphale_dag.study.provenance import Provenance
from omphale_dag.study.reader import read_sheet
from omphale_dag.study.study import Study
from omphale_dag.study.variants import description_lines


def is_awaiting(note: str) -> bool:
    """Whether a note says what the study needs before it gets such a scenario."""
    return isinstance(note, Message) and "obstacle" in note.values


def _obstacle(study: Holdings, cycles: Collection[int]) -> str | None:
    """What the study needs before `rebase` and `anchor` can run on these cycles."""
    files = study.files(HISTORY)
    if not files or not cycles or not set(cycles) <= set(study.census_years()):
        return Message("its census and the table historique (on insee.fr, the communes' historical populations)")
    rows = pd.concat(read_sheet(study.draft.open(file), HISTORY).frame for file in files)
    for cycle in cycles:
        if rows["year"].min() > (needed := max(cycle, rows["year"].max()) - COMPARABLE):
            return Message("the totals of {year} or before in historique", year=needed)
        inhabited = study.communes().index[study.population_of(cycle).people.any(axis=(1, 2))]
        for year, later in rows[rows["year"] > cycle].groupby("year"):
            if lacking := inhabited.difference(later["commune"].astype(str)).tolist():
                return Message("rows of historique in {year} for {codes}", year=year, codes=listed(lacking))
    return None


def add_observed_scenarios(root: Path, written: dict[str, Provenance]) -> list[str]:
    """Add them to `written`, and return notes. One that was edited is kept, and one that was removed stays so until
    its central scenario, a census or historique is imported."""
    inputs = any(re.match(f"data/({HISTORY.name}|pop_legale)", file) for file in written)
    notes: list[str] = []
    for central in sorted(path.stem for path in root.glob("scenarios/central_[0-9][0-9][0-9][0-9].toml")):
        file = f"scenarios/{central.replace('central', 'observed')}.toml"
        if (root / file).exists() or not (inputs or f"scenarios/{central}.toml" in written):
            continue
        with drafting(root, overwrite=False) as draft:
            try:
                obstacle = _obstacle(Holdings(draft), Study(root).scenario_cycles(central))
            except InputError as error:
                obstacle = Message("no such fault as this: {problem}", problem=error.faults[0].problem)
            if obstacle:
                notes.append(
                    Message(
                        "{file}, with `rebase`, `anchor` and `shrink`, is written once the study has {obstacle}.",
                        file=file,
                        obstacle=obstacle,
                    )
                )
                continue
            description = Message(
                "The hypotheses of {name}, from the latest observed population and each zone's record", name=central
            )
            keys = f'extends = "{central}"\nrebase = true\nanchor = true\nshrink = true\nintervals = true\n'
            with draft.writing(file, None) as path:
                path.write_text(description_lines(description) + keys, encoding="utf-8")
        written |= draft.marks
        notes.append(
            Message(
                "{file} adds `rebase`, `anchor`, `shrink` and `intervals` to {central}, which is INSEE's method alone.",
                file=file,
                central=central,
            )
        )
    return notes
