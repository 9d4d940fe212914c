"""Read a few years of a stored projection, without holding all the others in memory."""

import json
from math import prod
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from omphale_dag.store.artefacts import Artefacts
from omphale_dag.store.grid import Grid
from omphale_dag.store.parquet import AXES

BATCH = 250_000  # cells


def read_years(artefacts: Artefacts, sha256: str, years: range) -> Any:
    """A grid whose first axis is the year, with only those of `years` that it has. Any other table is read whole."""
    if not artefacts.is_whole(sha256):
        return artefacts.get(sha256)
    with pq.ParquetFile(artefacts.path(sha256), memory_map=True) as file:
        axes = json.loads((file.schema_arrow.metadata or {}).get(AXES, "{}"))
        kept = [year for year in axes.get("year", ()) if year in years]
        if not kept or next(iter(axes)) != "year":
            return artefacts.get(sha256)
        shape = [len(labels) for labels in axes.values()][1:]
        start = axes["year"].index(kept[0]) * prod(shape)
        end, read, parts = start + len(kept) * prod(shape), 0, []
        columns = [name for name in file.schema_arrow.names if name not in axes]
        for batch in file.iter_batches(BATCH, columns=columns, use_threads=False):
            if read + len(batch) > start:
                parts.append(batch[max(start - read, 0) : end - read])
            if (read := read + len(batch)) >= end:
                break
        arrays = {name: np.concatenate([part[name].to_numpy() for part in parts]) for name in columns}
    return Grid(axes | {"year": kept}, {name: array.reshape(len(kept), *shape) for name, array in arrays.items()})
