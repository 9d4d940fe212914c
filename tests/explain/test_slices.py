import numpy as np
import pytest

from omphale_dag.store import parquet, slices
from omphale_dag.store.artefacts import Artefacts
from omphale_dag.store.disk import Disk
from omphale_dag.store.grid import Grid


@pytest.mark.parametrize("years", [range(1995, 2001), range(2009, 2021), range(2030, 2040)])
def test_some_years_are_the_same_cells_across_batches_and_row_groups(tmp_path, monkeypatch, years):
    monkeypatch.setattr(parquet, "BATCH", 8)
    monkeypatch.setattr(parquet, "ROW_GROUP", 37)
    values = np.arange(105.0).reshape(7, 3, 5)
    grid = Grid.of({"a": values, "b": -values}, year=range(2000, 2031, 5), zone=["x", "y", "z"], age=range(5))
    store = Artefacts(Disk(tmp_path, writable=True))
    found = slices.read_years(store, store.put(grid), years)
    assert found.to_frame().equals(grid.select(year=[y for y in grid.axes["year"] if y in years]).to_frame())
