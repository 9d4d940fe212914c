"""Melodi's form: one value a row, with every level of geography, and often several measures, in one file."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Batch
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.reader.headers import plain_name

LEVELS = {"COM": 1, "ARM": 1}
STATUS = "OBS_STATUS"
NORMAL = "A"
COUNTED_ELSEWHERE = "K"
TOTAL = "_T"
CODE = re.compile(r"[A-Z0-9_-]+")
NO_BREAKDOWN = re.compile(r"(GEO|TIME|OBS|FREQ|UNIT|CONF|DECIMALS|LIB).*|.*_(MEASURE|LABEL)|")


def is_melodi(source: Source, measure: str) -> bool:
    """Whether the file has this form, and this column of measures."""
    return source.has("GEO", "OBS_VALUE", measure)


class Rows:
    """The rows that a reader takes. It keeps what was passed over and what has no value, to say so at the end."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._unread: dict[str, set[str]] = {}  # by column, the codes that were passed over
        self._elsewhere: set[str] = set()

    def at(self, levels: Collection[str], dimensions: Sequence[str], totals: Sequence[str] = ()) -> Iterator[Batch]:
        """The yearly rows of these levels. Of the dimensions `totals`, only the total is taken."""

        def wanted(level: str) -> int | None:
            """None for text that is no level's code, whose rows must not be passed over as another level's."""
            return 1 if plain_name(level) in levels else 0 if CODE.fullmatch(level) else None

        optional = filter(self.source.has, (STATUS, "FREQ"))
        names = ["GEO", "GEO_OBJECT", *dimensions, *totals, "TIME_PERIOD", "OBS_VALUE", *optional]
        for block in self.source.batches(names):
            batch = block.where(block.decode("GEO_OBJECT", wanted, Message("COM, ARM, DEP or another level")) == 1)
            if self.source.has("FREQ"):
                batch = self.only(batch, "FREQ", ["A"])
            for name in totals:
                batch = self.only(batch, name, [TOTAL])
            if len(batch):
                yield batch

    def breakdowns(self, known: Collection[str]) -> list[str]:
        """The file's other dimensions, which are known by having a total."""
        names = [name for name in self.source.columns if name not in known and not NO_BREAKDOWN.fullmatch(name)]
        found: set[str] = set()
        for batch in self.source.batches(["GEO", *names]) if names else ():
            found.update(name for name in names if TOTAL in batch.distinct(name)[0])
            if len(found) == len(names):
                break
        return sorted(found)

    def only(self, batch: Batch, name: str, codes: Collection[str]) -> Batch:
        """The rows that have one of these codes."""
        values, positions = batch.distinct(name)
        # A damaged code must not be passed over as another's.
        damaged = np.array([not CODE.fullmatch(value.upper()) for value in values], dtype=bool)
        advice = Message("Expected: {codes}, or another of INSEE's codes.", codes=listed(codes))
        batch.refuse(damaged[positions], name, Message("is not a code"), advice)
        kept = np.array([value.upper() in codes for value in values], dtype=bool)
        if not kept.all():
            self._unread.setdefault(name, set()).update(value for value in values if value.upper() not in codes)
        return batch.where(kept[positions])

    def filled(self, batch: Batch) -> tuple[Batch, Batch]:
        """The rows that have a value or whose status says so, and those that lack one that is counted nowhere."""
        missing = batch.missing("OBS_VALUE")
        if self.source.has(STATUS):
            missing[missing] = batch.where(missing).text(STATUS) != NORMAL
        gaps = batch.where(missing)
        if self.source.has(STATUS):
            elsewhere = gaps.text(STATUS) == COUNTED_ELSEWHERE
            self._elsewhere.update(gaps.where(elsewhere).text("GEO"))
            gaps = gaps.where(~elsewhere)
        return batch.where(~missing), gaps

    def report(self, intake: Intake) -> None:
        for name, codes in self._unread.items():
            text = Message(
                "the rows where {column} is {codes} were not read.", column=name, codes=listed(sorted(codes))
            )
            intake.note(self.source, text)
        if merged := sorted(self._elsewhere):
            text = Message(
                "{count:,} commune(s) are counted in another (status K): {codes}.",
                count=len(merged),
                codes=listed(merged),
            )
            intake.note(self.source, text)
