"""The public files that fill a study's optional tables. Each reader gives rows, which `tables` places and writes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from omphale_dag.importer import estimates
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations import cerema, projections, sitadel, sitadel_series, totals
from omphale_dag.importer.observations.tables import Figures, add_to_study, in_study_places
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message


@dataclass(frozen=True)
class Reader:
    name: str
    matches: Callable[[Source], object]
    read: Callable[[Intake, Source], list[Figures]]

    def placed(self, intake: Intake, source: Source) -> Iterator[Figures]:
        return (in_study_places(intake, source, figures) for figures in self.read(intake, source))

    def load(self, intake: Intake, source: Source) -> None:
        for figures in self.placed(intake, source):
            add_to_study(intake, source, figures)


READERS = (
    Reader(Message("yearly estimates"), estimates.is_estimates, projections.read_estimates),
    Reader(Message("published Omphale results"), projections.is_published, projections.read_published),
    Reader(Message("census totals and housing"), totals.is_wide, totals.read_wide),
    Reader(Message("Melodi's totals and housing"), totals.is_melodi, totals.read_melodi),
    Reader(Message("legal populations"), totals.is_legal, totals.read_legal),
    Reader(Message("Sitadel's starts"), sitadel.is_starts, sitadel.read_starts),
    Reader(Message("Sitadel's series"), sitadel_series.is_series, sitadel_series.read_series),
    Reader(Message("Sitadel's permits"), sitadel.is_permits, sitadel.read_permits),
    Reader(Message("Cerema's land take"), cerema.is_land_take, cerema.read_land_take),
)
