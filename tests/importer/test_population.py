import gzip
import json

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.messages.catalogue import render
from omphale_dag.study.files import SourceFile
from omphale_dag.study.provenance import provenance
from tests.importer.files import POP1B, people_in, sums, text_file, workbook
from tests.importer.public import zipped

CELLS = {("01065", 1, 0): 1.5, ("01065", 2, 15): 2.0, ("2A004", 2, 99): 7.0}
LONG = POP1B + "COM;01065;x;1;000;1.5\nCOM;01065;x;2;015;2\nCOM;2A004;x;2;099;3\nCOM;2A004;x;2;100;4\n"
MELODI = """"GEO";"GEO_OBJECT";"SEX";"AGE";"RP_MEASURE";"TIME_PERIOD";"OBS_VALUE"
"01065";"COM";"M";"Y_LT1";"POP";"2018";1.5
"01065";"COM";"F";"Y15";"POP";"2018";2
"01065";"COM";"_T";"Y15";"POP";"2018";2
"01065";"COM";"F";"Y15T24";"POP";"2018";2
"01065";"COM";"F";"_T";"POP";"2018";2
"01065";"UU2020";"F";"Y15";"POP";"2018";900
"2A";"DEP";"F";"Y99";"POP";"2018";3
"2A004";"COM";"F";"Y99";"POP";"2018";3
"2A004";"COM";"F";"Y_GE100";"POP";"2018";4
"""
WIDE = [
    ["CODGEO", "LIBGEO", "SEXE1_AGED100000", "SEXE2_AGED100015", "SEXE2_AGED100099", "SEXE2_AGED100100"],
    [1065, "x", 1.5, 2, 0, 0],
    ["2A004", "x", 0, 0, 3, 4],
]


def cells(study, year=2018):
    return sums(study, f"pop_legale_{year}", "COMMUNE", "SEXE", "AGE")


def estimates(path, total=1000):
    groups = [f"{age} à {age + 4} ans" for age in range(0, 95, 5)] + ["95 ans et plus", "Total"]
    counts = [60] * 15 + [45, 30, 15, 8, 2, total]
    titles = ["Départements", "", "Hommes", *[""] * 20, "Femmes"]
    rows = [["Estimation"], titles, ["", "", *groups * 2], [1, "Ain", *counts * 2], ["France", "", *counts * 2]]
    return workbook(path, **{"À savoir": [["Notes"]], "2019": rows, "2018": rows})


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        LONG.replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(("Population en 2018\n\n" + LONG.lower() + "\n;;;;;\n").encode()),
        MELODI,
    ],
    ids=["clean", "from a spreadsheet", "packed, under a title", "Melodi"],
)
def test_each_layout_gives_the_same_population(placed, load, content):
    load("download_2018", content)
    assert cells(placed) == CELLS
    assert (placed / "data/cycles.csv").read_text() == "ANNEE,PAS\n2018,1\n"


def test_the_wide_workbook(placed, tmp_path):
    omphale_dag.import_files(placed, workbook(tmp_path / "BTX_TD_POP1B_2018.xlsx", COM=[["Title"], *[[]] * 9, *WIDE]))
    assert cells(placed) == CELLS


def test_parquet_and_a_zip_with_a_dictionary(placed, tmp_path):
    pd.read_csv(text_file(tmp_path / "long.csv", LONG), sep=";").to_parquet(tmp_path / "POP1B_2018.parquet")
    files = tmp_path / "POP1B_2018.parquet", zipped(tmp_path / "long.csv", "POP1B_2013.zip")
    omphale_dag.import_files(placed, files)
    assert cells(placed) == cells(placed, 2013) == CELLS


@pytest.mark.parametrize(
    ("column", "infants", "expected"),
    [
        ("AGED100", 990, {0: 990, 1: 1000, 30: 7}),
        ("AGEREV", 50, {0: 50, 1: 1000, 30: 7}),
        ("AGED100", 50, {0: 1050, 29: 7}),
        ("AGED", 990, {0: 1990, 29: 7}),
    ],
)
def test_ages_by_difference_of_years_are_lowered(placed, load, column, infants, expected):
    load("POP1B_2018.csv", f"CODGEO;SEXE;{column};NB\n01065;1;0;{infants}\n01065;1;1;1000\n01065;1;30;7\n")
    assert sums(placed, "pop_legale_2018", "AGE") == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("COM;01093;x;3;020;1", "row 7: SEXE is '3'"),
        ("COM;01093;x;1;abc;1", "row 7: AGED100 is 'abc'"),
        ("COM;01093;x;1;020;-1", "row 7: NB is '-1'"),
        ("COM;01093;x;1;020;", "row 7: NB is ''"),
        ("DEP;01;x;1;020;1", "row 7: NIVGEO is 'DEP'"),
        ("COM;01093;x;1", "row 7: .* has fewer cells than the header"),
        ("COM;01065;x;2;015;2", "'01065', which is there twice"),
    ],
)
def test_a_bad_row_is_named(load, row, message):
    with pytest.raises(InputError, match=message):
        load("POP1B_2018.csv", f"{LONG}\n{row}\n")


def test_a_comma_that_may_mark_thousands_is_not_guessed(load):
    with pytest.raises(InputError, match="'1,280', which is a decimal or over a thousand"):
        load("POP1B_2018.csv", 'CODGEO,SEXE,AGED100,NB\n01065,1,30,"1,280"\n01065,1,31,990\n')


def test_the_year_is_never_guessed(placed, load):
    with pytest.raises(InputError, match="--cycle"):
        load("population.csv", LONG)
    with pytest.raises(InputError, match="name says 2013"):
        load("population_2013.csv", LONG, cycle=2018)
    load("population.csv", LONG, cycle=2018)
    assert cells(placed) == CELLS


def test_an_export_that_repeats_the_total_in_each_group_is_refused(placed, load, tmp_path):
    rows = "".join(f"01065;COM;F;{age};2018;500\n" for age in ("_T", "Y0", "Y1", "Y2"))
    with pytest.raises(InputError, match="add up to 1,500, not to 500"):
        load("melodi.csv", "GEO;GEO_OBJECT;SEX;AGE;TIME_PERIOD;OBS_VALUE\n" + rows)
    with pytest.raises(InputError, match="add up to 1,000, not to 60"):
        omphale_dag.import_files(placed, estimates(tmp_path / "estimates.xlsx", total=60))


def test_estimates_alone_make_a_study_of_departements(empty, tmp_path):
    omphale_dag.import_files(empty, estimates(tmp_path / "estimates.xlsx"))
    ages = pd.Series(sums(empty, "pop_legale_2019", "AGE"))
    assert ages.groupby(ages.index // 5).sum().tolist() == pytest.approx([120] * 15 + [90, 60, 30, 16, 4])
    assert sums(empty, "pop_legale_2019", "COMMUNE") == pytest.approx({"01000": 2000})
    assert provenance(SourceFile.open(empty / "data/pop_legale_2019.parquet", "")).estimated


def test_estimates_are_shared_by_another_census(placed, load, tmp_path):
    load("POP1B_2018.csv", people_in(c01065=1, c01093=3))
    omphale_dag.import_files(placed, estimates(tmp_path / "estimates.xlsx"), cycle=2019)
    assert sums(placed, "pop_legale_2019", "COMMUNE") == pytest.approx({"01065": 500, "01093": 1500})


def test_estimates_are_not_put_in_a_real_commune_without_a_census(placed, load, tmp_path):
    with pytest.warns(StudyWarning, match="stand-in"):
        omphale_dag.import_files(placed, estimates(tmp_path / "estimates.xlsx"), cycle=2018)
    assert sums(placed, "pop_legale_2018", "COMMUNE") == pytest.approx({"01000": 2000})
    load("members.csv", "CODGEO;DEP;REG;EPCI\n01065;01;84;1\n01093;01;84;2\n", around="01")
    assert omphale_dag.check(placed, zoning="epci_01")["message"].str.contains("lacks 01000").any()
    with pytest.warns(StudyWarning, match="commune_stand_ins.csv holds nobody"):
        load("POP1B_2018.csv", people_in(c01065=1), overwrite=True)


def test_a_note_that_had_no_key_has_its_french_before_and_after_another_import(empty, tmp_path):
    file, beside = estimates(tmp_path / "estimates.xlsx"), empty / "data/pop_legale_2019.parquet.source.json"

    def in_french():
        notes = provenance(SourceFile.open(empty / "data/pop_legale_2019.parquet", "")).estimated
        return [render(note, "fr") for note in notes]

    omphale_dag.import_files(empty, file)
    content = json.loads(beside.read_text(encoding="utf-8"))
    del content["messages"]
    beside.write_text(json.dumps(content), encoding="utf-8")
    french = ["Les âges détaillés sont estimés par lissage de tranches quinquennales."]
    assert in_french() == french
    omphale_dag.import_files(empty, file, overwrite=True)
    assert in_french() == french
