"""An import names each file that it would replace, and loses none of the user's."""

from pathlib import Path

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.errors import InputError, RunError
from omphale_dag.study.study import Study
from tests.importer.files import COMMUNES, people_in, snapshot, text_file

OWN = ("data/pop_legale_2019.parquet", "zonings/epci.csv")


@pytest.fixture
def files(placed, tmp_path):
    """Downloads that would replace an imported list of communes, and two files of the user's."""
    rows = {"ANNEE": 2019, "TYPE_POP": [1, 2, 3], "COMMUNE": "01065", "SEXE": 1, "AGE": 40, "POPULATION": [9, 5, 4]}
    pd.DataFrame(rows).to_parquet(placed / OWN[0])
    text_file(placed / OWN[1], "COMMUNE,ZONE\n01065,Mine\n")
    texts = {
        "communes.csv": COMMUNES,
        "POP1B_2019.csv": people_in(c01065=6),
        "members.csv": "CODGEO;DEP;REG;EPCI\n01065;01;84;200000001\n",
    }
    return [text_file(tmp_path / name, text) for name, text in texts.items()]


def test_the_refusal_names_every_file_and_says_which_are_the_users(placed, files):
    before = snapshot(placed)
    with pytest.raises(InputError) as refusal:
        omphale_dag.import_files(placed, files)
    named = {fault.value: "you wrote" in fault.problem for fault in refusal.value.faults}
    assert named == {"data/commune.csv": False, "geography/former_communes.csv": False, OWN[0]: True, OWN[1]: True}
    assert snapshot(placed) == before


def test_overwrite_sets_the_users_files_aside_and_no_others(placed, files):
    before = {file: (placed / file).read_bytes() for file in OWN}
    with pytest.warns(omphale_dag.StudyWarning) as warnings:
        omphale_dag.import_files(placed, files, overwrite=True)
    omphale_dag.import_files(placed, files, overwrite=True)
    (aside,) = (placed / "replaced").iterdir()
    assert {path.relative_to(aside).as_posix(): path.read_bytes() for path in aside.glob("*/*")} == before
    said = " ".join(str(warning.message) for warning in warnings)
    assert all(f"replaced/{aside.name}/{file}" in said for file in OWN)
    assert "Mine" not in (placed / OWN[1]).read_text(encoding="utf-8")
    assert not Study(placed).folder.warnings


def test_a_failure_puts_the_users_files_back(placed, files, monkeypatch):
    before = snapshot(placed)
    replace = Path.replace

    def faulty(path, target):
        if path.name == "commune.csv" and "new" in path.parts:  # the last to move
            raise OSError(28, "No space left on device")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises(RunError, match="No space left"):
        omphale_dag.import_files(placed, files, overwrite=True)
    assert snapshot(placed) == before
    assert not (placed / "replaced").exists()


def test_rows_are_not_added_unasked_to_a_table_that_was_edited(placed, load):
    load("a.csv", "CODGEO;P22_POP\n01065;50\n")
    table = placed / "data/historique_imported.parquet"
    pd.read_parquet(table).assign(POPULATION=51.0).to_parquet(table)
    with pytest.raises(InputError, match=r"historique_imported\.parquet, which you wrote or edited"):
        load("b.csv", "CODGEO;P16_POP\n01065;40\n")
