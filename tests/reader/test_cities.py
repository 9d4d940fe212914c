"""Arrondissements, where the study has only the city."""

import pandas as pd
import pytest

from omphale_dag.errors import InputError
from omphale_dag.study.layouts import DEATHS, FLOWS, LINKED, ZONING
from omphale_dag.study.reader import refuse_repeats
from tests.reader.support import COMMUNES, HEADER, faults, rows, sheet


def deaths(*cells):
    return HEADER + "".join(f"2013,{commune},1,{age},{count}\n" for commune, age, count in cells)


def flows(*cells):
    return "ANNEE,SEXE,AGE,ORIGINE,DESTINATION,FLUX\n" + "".join(f"2013,1,0,{a},{b},{n}\n" for a, b, n in cells)


def test_arrondissements_are_summed_and_rows_keep_their_numbers(tmp_path):
    found = sheet(tmp_path, deaths((75101, 0, 1), (69381, 0, 2), (75120, 0, 4), (34172, 0, 8), (75101, 1, 16)))
    expected = [["75056", 0, 5], ["69123", 0, 2], ["34172", 0, 8], ["75056", 1, 16]]
    assert found.frame[["commune", "age", "count"]].to_numpy().tolist() == expected
    assert found.frame["commune"].cat.categories.equals(COMMUNES)
    assert list(map(found.row, range(4))) == [2, 3, 5, 6]


def test_a_move_between_arrondissements_is_a_stay(tmp_path):
    content = flows((75101, 75102, 1), (75102, 75101, 2), (75101, 75101, 4), (13201, 75056, 8), (13216, 75056, 16))
    assert [(row[1], row[2], row[-1]) for row in rows(tmp_path, content, FLOWS)] == [
        ("75056", "75056", 7),
        ("13055", "75056", 24),
    ]


@pytest.mark.parametrize(
    ("content", "layout", "cause"),
    [
        (deaths((75101, 0, 1), (75101, 0, 1)), DEATHS, "already in"),
        (deaths((75056, 0, 1), (75101, 0, 1)), DEATHS, "a city and its arrondissement"),
        (deaths((75101, 0, 1), (75056, 0, 1)), DEATHS, "a city and its arrondissement"),
        (deaths((75101, 0, 1), (75121, 0, 1)), DEATHS, "unknown"),
        (flows((75101, 75056, 1), (75056, 75056, 1)), FLOWS, "a city and its arrondissement"),
        ("COMMUNE,ZONE\n75056,a\n75101,a\n", ZONING, "a city and its arrondissement"),
        ("COMMUNE,ZONE\n75101,a\n75101,a\n", ZONING, "already in"),
        ("COMMUNE,ZONE\n75101,a\n75102,b\n", ZONING, "only their city"),
    ],
)
def test_nobody_counts_twice(tmp_path, content, layout, cause):
    (fault,) = faults(tmp_path, content, layout)
    assert fault.row == 3 and cause in fault.problem


def test_a_city_in_one_file_and_its_arrondissements_in_another(tmp_path):
    sheets = [sheet(tmp_path, deaths((code, 0, 1)), name=f"{code}.csv") for code in (75056, 75101)]
    with pytest.raises(InputError, match=r"75101.csv, row 2: .* 75056.csv, row 2. Arrondissements count as their city"):
        refuse_repeats(sheets, DEATHS)


def test_zonings_and_links_name_the_city_once(tmp_path):
    assert rows(tmp_path, "COMMUNE,ZONE\n75101,a\n75102,a\n1065,b\n", ZONING) == [("75056", "a"), ("01065", "b")]
    assert rows(tmp_path, "COMECH,DEPCOM\n75101,1065\n75102,1065\n", LINKED) == [("75056", "01065")]


def test_a_study_by_arrondissement_keeps_them(tmp_path):
    communes = pd.Index(["75101", "75102"])
    assert [row[1] for row in rows(tmp_path, deaths((75101, 0, 1), (75102, 0, 1)), communes=communes)] == list(communes)
    (fault,) = faults(tmp_path, deaths((75056, 0, 1)), communes=communes)
    assert "arrondissements" in fault.advice


def test_an_unknown_arrondissement_joins_its_city(tmp_path):
    text = "ANNEE,COMMUNE,SEXE,AGE,DECES\n2019,13201,1,80,7\n2019,132XX,1,80,2\n"
    assert rows(tmp_path, text) == [(2019, "13055", 1, 80, 9)]
