"""Whatever a zone is called, it stays text, and inside the output folder."""

import shutil
import zipfile

import pytest

from omphale_dag.results.manifest import MANIFEST
from tests.exports.support import export, figures, read, sheets
from tests.support import compute, write_scenario

NAMES = ["=1+1", "<b>", "../x", "<r>&</r>", "{=A1}", "http://a", "All zones", "007"]
GUARDED = {"'=1+1", *NAMES[1:]}
JOB = "odd__2008__short"


@pytest.fixture(scope="module")
def odd(template, tmp_path_factory):
    study = shutil.copytree(template, tmp_path_factory.mktemp("odd") / "study")
    zoning = read(study / "zonings/valley.csv")
    zoning["ZONE"] = [NAMES[row % len(NAMES)] for row in range(len(zoning))]
    zoning.to_csv(study / "zonings/odd.csv", index=False)
    write_scenario(study, "short", horizon=2013, description="=2+2")
    compute(study, "odd", 2008, "short")
    return study


def written(study, tmp_path, *options):
    outcome = export(study, tmp_path / "out", *options, zoning="odd", scenario="short")
    assert outcome.code == 0
    folders = {path.parent for path in tmp_path.rglob("*") if path.is_file() and path.name != MANIFEST}
    assert folders == {tmp_path / "out" / JOB}
    return folders.pop(), outcome.err


def test_the_workbook_holds_no_formula_or_link(odd, tmp_path):
    path = written(odd, tmp_path, "--format", "xlsx")[0] / f"{JOB}.xlsx"
    book = sheets(path)
    assert ["Description", "=2+2"] in book.pop("About")
    for rows in book.values():
        assert set(figures(rows)["Zone"]) == {*NAMES, "All zones together"}
    with zipfile.ZipFile(path) as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert b"<f>" not in content and b"<f " not in content and b"<hyperlink" not in content


def test_plain_csv_is_faithful_and_warns(odd, tmp_path):
    folder, err = written(odd, tmp_path, "--table", "balance")
    assert set(read(folder / "balance.csv")["zone"]) == set(NAMES)
    assert "would take these for formulas: =1+1." in err


def test_french_csv_is_guarded(odd, tmp_path):
    folder, err = written(odd, tmp_path, "--table", "balance", "--french-excel")
    assert set(read(folder / "balance.csv", sep=";")["zone"]) == GUARDED - {"007"} | {'="007"'}
    assert "formulas" not in err


@pytest.mark.parametrize("format", ["insee", "otelo"])
def test_csv_for_other_tools_is_guarded(odd, tmp_path, format):
    folder, _ = written(odd, tmp_path, "--format", format)
    columns = (read(path).filter(regex="ZONE|ORIGINE|DESTINATION") for path in folder.iterdir())
    assert {name for table in columns for name in table.to_numpy().ravel()} - {"01", "75", "971"} == GUARDED
