"""The populations in a public file, for a backtest. Nothing is written."""

from pathlib import Path

import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.draft import Draft
from omphale_dag.importer.holdings import Holdings
from omphale_dag.importer.intake import Intake, Options
from omphale_dag.importer.observations import READERS, totals
from omphale_dag.importer.observations.tables import Figures, in_study_places, span
from omphale_dag.importer.sources import open_sources
from omphale_dag.messages import Message
from omphale_dag.study.layouts import ESTIMATES, HISTORY, PUBLISHED
from omphale_dag.study.reader.unpacking import refusing_damage


def public_populations(root: Path, path: Path, year: int | None) -> tuple[pd.DataFrame, list[str]] | None:
    """A year's rows, or all, in the study's places, and warnings. None if this is not one of the public files."""
    with refusing_damage(path.name):
        found = [(reader, source) for source in open_sources(path) for reader in READERS if reader.matches(source)]
        if not found:
            return None
        (reader, source), draft = found[0], Draft(root, root, overwrite=False)
        if totals.is_legal(source) and not (year or source.named_years()):
            problem = Message("the file does not say which census it is from")
            raise source.error(problem, Message("Use --against YEAR --observed FILE."))
        cycles = (year,) if year and not source.named_years() else ()
        intake = Intake(draft, Options(cycles, skip_unplaced=True), Holdings(draft))
        tables = [table for table in reader.read(intake, source) if table.layout in (HISTORY, ESTIMATES, PUBLISHED)]
    if not tables:
        raise source.error(Message("it counts dwellings, not people"), Message("Give a file of populations."))
    layout, rows = tables[0].layout, tables[0].rows
    if year and not (rows["year"] == year).any():
        problem = Message("it has no population in {year}", year=year)
        raise source.error(problem, Message("It has {years}.", years=span(rows["year"])))
    placed = in_study_places(intake, source, Figures(layout, rows[rows["year"] == year] if year else rows)).headed
    if layout is PUBLISHED:
        text = Message("{names} is a projection, not an observation.", names=listed(placed.pop("EDITION").unique()))
        intake.warn(source, text)
    return placed, intake.warnings
