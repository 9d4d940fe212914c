"""The faults that others have met in INSEE's commune codes."""

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from tests.importer.files import COMMUNES, FLOW_BASE, MIGCOM, POP1B, people_in, snapshot, sums, text_file


def population(study):
    (file,) = study.glob("data/pop_legale_2018*.parquet")  # Mayotte alone has a file of its own
    return sums(study, file.stem, "COMMUNE")


@pytest.mark.parametrize(
    ("people", "expected"),
    [
        pytest.param({"c1065": 3, "c2a004": 5}, {"01065": 3, "2A004": 5}, id="a lost zero, and a code with a letter"),
        pytest.param({"c20004": 3, "c20033": 5}, {"2A004": 3, "2B033": 5}, id="Corsica as 20"),
        pytest.param({"c75101": 3, "c75120": 5}, {"75056": 8}, id="arrondissements alone"),
        pytest.param({"c75101": 3, "c75120": 5, "c75056": 8}, {"75056": 8}, id="a city and its arrondissements"),
        pytest.param({"c14011": 3, "c14376": 5}, {"14581": 8}, id="merged, then given another code"),
        pytest.param({"c44060": 3}, {"49382": 3}, id="a new code without a merger"),
        pytest.param({"c01100": 3, "c01093": 5}, {"01093": 8}, id="a commune déléguée"),
        pytest.param({"c98511": 3}, {"97611": 3}, id="Mayotte as 985"),
        pytest.param({"c15031": 3, "c15141": 5}, {"15031": 3, "15141": 5}, id="before a merger that was undone"),
    ],
)
def test_codes_are_brought_to_the_study(placed, load, people, expected):
    load("POP1B_2018.csv", people_in(**people))
    assert population(placed) == expected


def test_two_files_of_one_year_code_a_merged_commune_differently(placed, load):
    load("POP1B_2018.csv", people_in(c14581=10))
    load("flows.csv", FLOW_BASE + "14011;x;14011;x;7\n14011;x;14581;x;3\n")
    assert sums(placed, "flux_2018", "ORIGINE", "DESTINATION") == pytest.approx({("14581", "14581"): 10})


def test_a_commune_that_split_again_is_counted_once_and_named(placed, load):
    with pytest.warns(StudyWarning, match=r"split off another.*15031 \(in 15141\)"):
        load("POP1B_2018.csv", people_in(c15141=8))
    assert population(placed) == {"15141": 8}


def test_a_file_newer_than_the_study_is_brought_back(placed, load):
    older = COMMUNES.replace("COM,15031,84,15,Celles,\n", "")
    load("older.csv", older, overwrite=True)
    load("POP1B_2018.csv", people_in(c15031=3, c15141=5))
    assert population(placed) == {"15141": 8}


def test_parisians_who_stay_are_not_migrants(placed, load):
    rows = ["75056;75101;75101;030;4;1;1;1;11", "75056;75101;75120;030;2;3;1;1;11", "01065;ZZZZZ;75101;030;1;5;1;1;11"]
    load("FD_MIGCOM_2018.csv", MIGCOM + "\n".join(rows))
    expected = {("75056", "75056"): 6, ("75056", "01065"): 1}
    assert sums(placed, "flux_2018", "ORIGINE", "DESTINATION") == pytest.approx(expected)


def test_each_code_that_cannot_be_placed_is_named_with_its_people(placed, load):
    before, text = snapshot(placed), people_in(c01065=1, c01999=1234, c33333=7.5, c01500=4)
    with pytest.raises(InputError) as error:
        load("POP1B_2018.csv", text)
    assert "'01999', with 1,234 people" in str(error.value)
    assert "'33333', with 7.5 people" in str(error.value)
    assert "'01500', with 4 people, may be any of 01065, 01093" in str(error.value)
    assert snapshot(placed) == before
    with pytest.warns(StudyWarning, match="'01999', with 1,234 people"):
        load("POP1B_2018.csv", text, skip_unplaced=True)
    assert population(placed) == {"01065": 1}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "mac-roman"])
def test_names_keep_their_accents(empty, tmp_path, encoding):
    saved = COMMUNES.replace("Ajaccio", "Cœur-d’Été").encode(encoding)
    omphale_dag.import_files(empty, text_file(tmp_path / "communes.csv", saved))
    names = pd.read_csv(empty / "data/commune.csv", encoding="utf-8")["LIBELLE"]
    assert {"Châtillon", "Cœur-d’Été"} <= set(names)


def test_excel_is_told_the_encoding_of_files_with_accents(placed):
    assert (placed / "data/commune.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_new_communes_may_not_strand_the_tables(placed, load):
    load("POP1B_2018.csv", POP1B + "COM;15031;x;1;040;5\n")
    before = snapshot(placed)
    with pytest.raises(InputError, match=r"pop_legale_2018.*15031"):
        load("older.csv", COMMUNES.replace("COM,15031,84,15,Celles,\n", ""), overwrite=True)
    assert snapshot(placed) == before
