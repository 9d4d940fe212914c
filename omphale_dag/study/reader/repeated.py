"""Refuse a key that comes twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults
from omphale_dag.messages import Message
from omphale_dag.study.keys import repeats
from omphale_dag.study.layouts import Layout
from omphale_dag.study.reader.codes import ARRONDISSEMENTS
from omphale_dag.study.reader.sheet import EXAMPLES, Sheet


def refuse_repeats(sheets: Sequence[Sheet], layout: Layout) -> None:
    """Raise if a key comes twice, in one file or across several."""
    frames = [sheet.frame[list(layout.key)] for sheet in sheets]
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    again, first = repeats(frame, layout.key)
    starts = np.cumsum([0, *map(len, frames)])

    def place(position: int) -> tuple[str, int]:
        index = int(np.searchsorted(starts, position, side="right")) - 1
        return sheets[index].file, sheets[index].row(int(position - starts[index]))

    faults, summed = Faults(), any(sheet.has_arrondissements for sheet in sheets)
    for position, earlier in zip(again[:EXAMPLES], first[:EXAMPLES], strict=True):
        values = {layout.field(name).header: frame[name].iloc[position] for name in layout.key}
        key = ", ".join(f"{header} {value}" for header, value in values.items() if value != "")
        file, row = place(earlier)
        problem = Message("the key ({key}) is already in {file}, row {row}", key=key, file=file, row=row)
        advice = Message("Keep one of the two rows.")
        if summed and not ARRONDISSEMENTS.keys().isdisjoint(values.values()):
            advice = Message("Arrondissements count as their city: give either the city, or all of them in one file.")
        faults.add(Fault(problem, advice, *place(position), key))
    if len(again) > EXAMPLES:
        problem = Message("{count:,} more rows repeat a key", count=len(again) - EXAMPLES)
        faults.add(Fault(problem, "", place(again[EXAMPLES])[0]))
    faults.raise_any()
