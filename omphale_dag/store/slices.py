"""Read a few years of a projection, without holding all the others in memory."""

from typing import Any

from omphale_dag.store.artefacts import Artefacts
from omphale_dag.store.grid import Grid
from omphale_dag.store.parquet import year_span


def read_years(artefacts: Artefacts, sha256: str, years: range) -> Any:
    """A grid whose first axis is the year, with only those of `years` that it has. Any other table is read whole."""
    if not artefacts.is_derived(sha256):
        return artefacts.read(sha256, years)
    grid = artefacts.get(sha256)
    if not isinstance(grid, Grid):
        return grid
    part = grid.select(year=grid.axes["year"][span]) if (span := year_span(grid.axes, years)) else grid
    return Grid(part.axes, {name: array.copy() for name, array in part.arrays.items()})
