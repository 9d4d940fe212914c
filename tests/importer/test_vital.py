import struct

import pytest

from omphale_dag import InputError, StudyWarning
from tests.importer.files import BIRTHS, DEATHS, flat_pyramids, people_in, sums

ROWS = ["2019;75;1;2019;01;01065", "2019;75;2;2018;01;01065", "2019;01;2;1939;75;75114", "2019;01;2;1909;2A;2A004"]
EXPECTED = {("01065", 1, -1): 1, ("01065", 2, 0): 1, ("75056", 2, 79): 1, ("2A004", 2, 99): 1}


def dbase(header, rows, deleted=()):
    names = header.strip().lower().split(";")
    fields = b"".join(struct.pack("<11sc4xB15x", name.encode(), b"C", 6) for name in names)
    start = struct.pack("<4BIHH20x", 3, 117, 5, 9, len(rows) + len(deleted), 33 + len(fields), 1 + 6 * len(names))
    marked = [*((" ", row) for row in rows), *(("*", row) for row in deleted)]
    records = "".join(mark + "".join(cell.ljust(6) for cell in row.split(";")) for mark, row in marked)
    return start + fields + b"\r" + records.encode() + b"\x1a"


@pytest.mark.parametrize(
    "content", [DEATHS + "\n".join(ROWS), dbase(DEATHS, ROWS, deleted=ROWS[:1])], ids=["CSV", "dBase"]
)
def test_deaths_are_by_residence_and_cohort_and_the_top_age_is_open(placed, load, content):
    load("deaths", content)
    assert sums(placed, "deces_2019", "COMMUNE", "SEXE", "AGE") == EXPECTED


def test_a_death_before_the_birthday_is_not_dated_by_completed_age(placed, load):
    load("deaths.csv", "ADEC;MDEC;ANAIS;MNAIS;SEXE;COMDOM\n2019;01;1939;12;1;01065\n2019;12;1939;01;1;01065\n")
    assert sums(placed, "deces_2019", "AGE") == {79: 2}


def test_a_dbase_file_that_is_cut_short(load):
    with pytest.raises(InputError, match="cut short"):
        load("deaths.dbf", dbase(DEATHS, ROWS)[:-20])


def test_deaths_of_people_who_lived_elsewhere_are_counted_aloud(placed, load):
    report = load("deaths.csv", DEATHS + "\n".join([*ROWS, "2019;01;1;1950;99;", "2019;01;1;1950;987;98735"]))
    assert report["detail"].str.contains("left out 2 deaths").any()
    assert sums(placed, "deces_2019", "COMMUNE", "SEXE", "AGE") == EXPECTED


def test_a_few_events_do_not_make_a_year(placed, load):
    with pytest.warns(StudyWarning, match="left out 1 deaths dated 2018"):
        load("deaths.csv", DEATHS + "\n".join([*ROWS * 20, "2018;01;1;1950;01;01065"]))
    assert not (placed / "data/deces_2018.parquet").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEATHS + "2019;01;1;2020;01;01065\n", "row 2: ANAIS is '2020'"),
        (BIRTHS + "2019;30;01;01;1\n", "First import the population"),
    ],
)
def test_what_is_missing_is_said(load, text, message):
    with pytest.raises(InputError, match=message):
        load("events.csv", text)


def test_deaths_known_by_departement_are_shared(placed, load):
    load("POP1B_2018.csv", flat_pyramids(c01065=1, c01093=3, c2A004=1, c2B033=1))
    report = load("deaths.csv", DEATHS + "2019;01;1;1950;1;\n2019;01;1;1950;20;\n2019;01;1;1950;01;065\n")
    expected = {"01065": 1.25, "01093": 0.75, "2A004": 0.5, "2B033": 0.5}
    assert sums(placed, "deces_2019", "COMMUNE") == pytest.approx(expected)
    assert report["status"][0] == "estimated"


def test_births_go_to_the_mothers_home_by_her_age_on_1_january(placed, load):
    load("POP1B_2018.csv", people_in(c01065=10, c01093=30))
    load("births.csv", BIRTHS.replace("DEPDOM", "depdomm") + "2019;31;01;75;1\n" * 8 + "2019;31;99;75;2\n")
    expected = {("01065", 1, 30): 2, ("01093", 1, 30): 6}
    assert sums(placed, "naissances_2019", "COMMUNE", "SEXE", "AGE") == pytest.approx(expected)


def test_a_commune_with_more_young_children_gets_more_births(placed, load):
    load("POP1B_2018.csv", people_in(c01065=500, c01093=500) + "COM;01065;x;1;000;150\nCOM;01093;x;1;001;50\n")
    load("births.csv", BIRTHS + "2019;31;01;01;1\n" * 9)
    # Each would have 100 children at the same level: (150 + 50) to (50 + 50).
    assert sums(placed, "naissances_2019", "COMMUNE") == pytest.approx({"01065": 6, "01093": 3})


def test_clipped_mothers_are_spread_and_their_totals_kept(placed, load):
    load("POP1B_2018.csv", flat_pyramids(c01065=10))
    load("births.csv", BIRTHS + "2019;17;01;01;1\n" * 11 + "2019;18;01;01;1\n" + "2019;46;01;01;2\n" * 16)
    expected = {14: 1, 15: 3, 16: 7, 17: 1, 45: 8, 46: 4, 47: 2, 48: 1, 49: 1}
    assert sums(placed, "naissances_2019", "AGE") == pytest.approx(expected)
