"""Melodi's form: one value a row, with every level of geography in one file."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Batch
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.sources import Source
from omphale_dag.study.reader.headers import plain_name

LEVELS = {"COM": 1, "ARM": 1}
STATUS = "OBS_STATUS"


def _is_commune(level: str) -> int | None:
    """None for text that is no level's code, whose rows must not be passed over as another level's."""
    return 1 if plain_name(level) in LEVELS else 0 if re.fullmatch(r"[A-Z0-9_-]+", level) else None


def communes_of(source: Source, dimensions: Sequence[str]) -> Iterator[Batch]:
    """The rows of communes and arrondissements."""
    names = ["GEO", "GEO_OBJECT", *dimensions, "TIME_PERIOD", "OBS_VALUE", *([STATUS] if source.has(STATUS) else [])]
    for block in source.batches(names):
        yield block.where(block.decode("GEO_OBJECT", _is_commune, "COM, ARM, DEP or another level") == 1)


class Gaps:
    """The places whose values are empty: with the status K they are counted in another, and with M they are missing."""

    def __init__(self) -> None:
        self.places: dict[str, set[str]] = {"K": set(), "M": set()}

    def without(self, batch: Batch) -> Batch:
        if STATUS not in batch.table.column_names:
            return batch
        kept = np.ones(len(batch), dtype=bool)
        for status, places in self.places.items():
            gap = batch.decode(STATUS, lambda text, status=status: int(text == status), "") == 1  # type: ignore[misc]
            gap[gap] = batch.where(gap).text("OBS_VALUE") == ""
            places.update(batch.where(gap).text("GEO"))
            kept &= ~gap
        return batch.where(kept)

    def report(self, intake: Intake, source: Source) -> None:
        if merged := sorted(self.places["K"]):
            intake.note(source, f"{len(merged):,} commune(s) are counted in another (status K): {listed(merged)}.")
        if missing := sorted(self.places["M"]):
            text = f"{len(missing):,} commune(s) have missing values (status M), which count as 0: {listed(missing)}."
            intake.warn(source, text)
