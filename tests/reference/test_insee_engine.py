"""Agreement with INSEE's own engine, cell by cell."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import OMPHALE, as_insee, result

STUDY = Path(__file__).parent / "study"
EXPECTED = sorted((STUDY / "expected").glob("*/*.csv.gz"))
TOLERANCE = 1e-8


def read(path):
    return pd.read_csv(path, dtype=dict.fromkeys(["zone", "origin", "destination"], str))


def largest_gap(expected, found):
    """Relative, except on very small values. A row that one side lacks is 0."""
    *keys, value = expected.columns
    assert found[value].notna().all()
    both = expected.merge(found, "outer", on=keys, suffixes=("", "_found"), validate="one_to_one").fillna(0)
    scale = both[value].astype(float).abs().clip(lower=1e-3 if value in ("quotient", "ratio") else 1)
    return ((both[f"{value}_found"] - both[value]).abs() / scale).max()


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return as_insee(STUDY, tmp_path_factory.mktemp("insee") / "study")


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_table_agrees(path, copy):
    zoning, cycle, *scenario = path.parent.name.split("__")
    found = result(copy, path.name.split(".")[0], zoning, int(cycle), *scenario)
    assert largest_gap(read(path), found) <= TOLERANCE


def test_the_comparison_sees_a_wrong_a_missing_and_an_extra_cell():
    table = read(STUDY / "expected/coast__2007__calibrated_national/population.csv.gz")
    nudged = table.assign(population=table["population"] * (1 + 1e-7 * (table.index == 500)))
    assert largest_gap(table, table) == 0
    for expected, found in ((table, nudged), (table, table.drop(500)), (table.drop(500), table)):
        assert largest_gap(expected, found) > TOLERANCE


def test_the_subset_is_all_there_and_small():
    assert len(EXPECTED) == 26
    assert sum(path.stat().st_size for path in STUDY.rglob("*") if path.is_file()) < 3_000_000


def test_the_subset_is_a_true_copy(shared):
    for path in (*EXPECTED, *STUDY.glob("data/*.gz")):
        assert path.read_bytes() == (shared / "reference" / path.relative_to(STUDY)).read_bytes(), path


@pytest.mark.slow
def test_all_149_tables_agree_through_the_command_line(shared, tmp_path):
    reference, out = shared / "reference", tmp_path / "out"
    copy = as_insee(reference, tmp_path / "study")
    subprocess.run([*OMPHALE, "export", copy, "--table", "all", "--out", out], check=True)
    comparison = [sys.executable, shared / "tools/compare_results.py", reference / "expected", out]
    verdict = subprocess.run(comparison, capture_output=True, text=True)
    assert (verdict.stdout.strip(), verdict.returncode) == ("149 of 149 tables agree", 0), verdict.stderr
