import gzip
import hashlib
import json
from pathlib import Path

import pytest

import omphale_dag
from omphale_dag import InputError, RunError
from tests.importer.files import BIRTHS, COMMUNES, DEATHS, people_in, snapshot, sums, text_file
from tests.support import cli

DEATH = DEATHS + "2019;01;1;1950;01;01065\n"


def test_init_then_import_say_what_is_lacking(tmp_path):
    study = tmp_path / "new" / "study"
    assert "Code officiel géographique" in cli("init", study).out
    assert cli("init", study).code == 2
    texts = {"b": BIRTHS + "2019;31;01;01;1\n", "d": DEATH, "p_2018": people_in(c01065=5), "c": COMMUNES}
    done = cli("import", study, *(text_file(tmp_path / name, text) for name, text in texts.items()))
    assert done.code == 0
    assert "Wrote data/naissances_2019.parquet (estimated)" in done.out
    assert "cycle 2018, the deaths of 2016, 2017, 2018, 2020: on insee.fr" in done.out
    assert "cycle 2018, the flows" in done.out
    assert "the population:" not in done.out
    mark = json.loads((study / "data/naissances_2019.parquet.source.json").read_text(encoding="utf-8"))
    assert mark["sources"] == {"b": hashlib.sha256(texts["b"].encode()).hexdigest()}
    assert mark["estimated"]


def test_json_is_alone_on_standard_output(placed, tmp_path):
    rows = cli("import", placed, text_file(tmp_path / "deaths.csv", DEATH), "--json").json
    assert rows[0] == {"status": "written", "file": "data/deces_2019.parquet", "detail": ""}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n", "not a file of a known kind. Its columns are A, B"),
        ("", "not a file of a known kind"),
        (bytes(range(256)), "not a file of a known kind"),
        (DEATHS, "no rows"),
        (gzip.compress(DEATH.encode())[:-12], "cut short"),
        (b"PK\x03\x04 and no more", "cut short"),
        (None, "cannot be read"),
    ],
)
def test_a_failed_import_changes_nothing(placed, tmp_path, content, message):
    good, bad, before = text_file(tmp_path / "p_2018.csv", people_in(c01065=5)), tmp_path / "bad", snapshot(placed)
    done = cli("import", placed, good, bad if content is None else text_file(bad, content))
    assert (done.code, message in done.err) == (2, True), done.err
    assert snapshot(placed) == before


@pytest.mark.slow
@pytest.mark.parametrize("failing", range(8))
def test_a_disk_that_fails_midway_changes_nothing(placed, load, monkeypatch, failing):
    load("p_2018.csv", people_in(c01065=5))
    load("deaths.csv", DEATH)
    before, replace, calls = snapshot(placed), Path.replace, iter(range(100))

    def faulty(path, target):
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises(RunError, match="No space left"):
        load(
            "deaths.csv",
            DEATH + "2019;01;1;1950;01;01093\n" + "2018;01;1;1950;01;01093\n" + "2017;01;1;1950;01;01093\n",
            overwrite=True,
        )
    assert snapshot(placed) == before


def test_nothing_is_overwritten_unasked(placed, load):
    load("p_2018.csv", people_in(c01065=5))
    before = snapshot(placed)
    with pytest.raises(InputError, match="--overwrite"):
        load("p_2018.csv", people_in(c01065=6))
    assert snapshot(placed) == before
    load("p_2018.csv", people_in(c01065=6), overwrite=True)
    assert sums(placed, "pop_legale_2018", "COMMUNE") == {"01065": 6}


def test_the_users_own_tables_are_left_alone(placed, load):
    text_file(placed / "data/deces.csv", "ANNEE,COMMUNE,SEXE,AGE,DECES\n2019,01065,1,3,1\n")
    cycles = text_file(placed / "data/cycles.csv", "ANNEE,PAS\n2010,5\n")
    with pytest.raises(InputError, match=r"already has deces for 2019, in data/deces\.csv"):
        load("deaths.csv", DEATH, overwrite=True)
    load("p_2018.csv", people_in(c01065=5))
    assert cycles.read_text() == "ANNEE,PAS\n2010,5\n"
    assert (placed / "data/cycles_2018.csv").read_text() == "ANNEE,PAS\n2018,1\n"


def test_two_files_for_one_table(placed, tmp_path):
    with pytest.raises(InputError, match="also gives data/deces_2019"):
        omphale_dag.import_files(placed, [text_file(tmp_path / name, DEATH) for name in "ab"], overwrite=True)


def test_what_must_come_first_is_said(empty, tmp_path):
    deaths = text_file(tmp_path / "deaths.csv", DEATH)
    assert "First import the geographic code" in cli("import", empty, deaths).err
    assert "omphale init" in cli("import", tmp_path / "nowhere", deaths).err
    assert "membership table" in cli("import", empty, deaths, "--level", "EPCI").err
