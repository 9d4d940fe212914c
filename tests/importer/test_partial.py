"""Nothing partial or unrecognised passes as whole, and files are read as a study's own are."""

import zipfile

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.importer import sources
from tests.importer.files import BIRTHS, DEATHS, POP1B, people_in, sums, workbook

MONTHS = "ADEC;MDEC;ANAIS;SEXE;COMDOM\n"


def year_of(year, *counts):
    return "".join(f"{year};{month:02};1940;F;01065\n" * count for month, count in enumerate(counts, 1))


def by_age(counts):
    return POP1B + "".join(f"COM;01065;x;{sex};{age:03};{n}\n" for sex in (1, 2) for age, n in counts.items())


@pytest.mark.parametrize("months", [[20] * 2, [20] * 11, [300] * 11 + [100]], ids=["two", "eleven", "December cut"])
def test_part_of_a_year_is_left_out_or_refused(placed, load, months):
    with pytest.raises(InputError, match="no whole year"):
        load("deaths.csv", MONTHS + year_of(2021, *months))
    with pytest.warns(StudyWarning, match="left out .* deaths dated 2021"):
        load("deaths.csv", MONTHS + year_of(2020, *[20] * 12) + year_of(2021, *months))
    assert [path.name for path in placed.glob("data/deces*.parquet")] == ["deces_2020.parquet"]


@pytest.mark.parametrize("text", [DEATHS + "2019;01;1;1950;01;01065\n", BIRTHS + "2019;31;01;01;1\n"])
def test_an_extract_of_events_names_the_departements_without_any(load, text):
    load("POP1B_2018.csv", people_in(c01065=10))
    with pytest.warns(StudyWarning, match="in 6 of the study's départements: 14, 15"):
        load("events.csv", text)


def test_five_year_groups_are_spread_and_labelled(placed, load):
    assert load("POP1B_2018.csv", by_age(dict.fromkeys(range(0, 100, 5), 500)))["status"][0] == "estimated"
    people = sums(placed, "pop_legale_2018", "AGE")
    assert [people[age] for age in range(95)] == pytest.approx([200] * 95)
    assert sum(people.values()) == pytest.approx(20_000)


def test_an_open_group_is_spread_and_labelled(placed, load):
    assert "90 and over" in load("POP1B_2018.csv", by_age(dict.fromkeys(range(90), 100) | {90: 500}))["detail"][0]
    people = sums(placed, "pop_legale_2018", "AGE")
    assert sum(people[age] for age in range(90, 100)) == pytest.approx(1000)
    assert people[89] == 200
    assert 250 > people[90] > people[98] > 0


def test_a_population_cut_off_at_some_age_is_marked(load):
    assert "such as men aged 60" in load("POP1B_2018.csv", by_age(dict.fromkeys(range(60), 500)))["detail"][0]


@pytest.mark.parametrize(
    ("cells", "people"),
    [
        (["6.120", "1.104,25"], 7224.25),
        (["6.120", "104.25"], 110.37),
        (["6 120", "104,25"], 6224.25),
        (["6.120", "4"], None),
    ],
)
@pytest.mark.parametrize("block", [1, 1 << 20])
def test_numbers_are_settled_by_their_whole_column(placed, load, monkeypatch, cells, people, block):
    monkeypatch.setattr(sources, "BLOCK", block)
    text = people_in(c01065=cells[0], c01093=cells[1])
    if people is None:
        with pytest.raises(InputError, match=r"row 2: NB is '6\.120'"):
            load("POP1B_2018.csv", text)
    else:
        load("POP1B_2018.csv", text)
        assert sums(placed, "pop_legale_2018", "AGE") == pytest.approx({30: people})


@pytest.mark.parametrize("block", [1, 1 << 20])
def test_quoting(placed, load, monkeypatch, block):
    monkeypatch.setattr(sources, "BLOCK", block)
    text = POP1B + 'COM;01065;"two\nlines";2;030;5\n\nCOM; "01093"; "a;b";2;030;7\nSource : Insee\n'
    with pytest.raises(InputError, match="row 7: a quotation mark opens"):
        load("POP1B_2018.csv", text + 'COM;2A004;"x;2;030;1\nCOM;2B033;y;2;030;1\n')
    load("POP1B_2018.csv", text)
    assert sums(placed, "pop_legale_2018", "COMMUNE") == {"01065": 5, "01093": 7}


def test_a_table_of_unknown_kind_in_a_zip_is_named(placed, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "files.zip", "w") as archive:
        archive.writestr("meta.csv", "COD_VAR;LIB_VAR\nA;a\n")
        archive.writestr("cars.csv", "CODGEO;CARS\n01065;3\n")
    with pytest.raises(InputError, match=r"cars.csv\): this is not a file of a known kind"):
        omphale_dag.import_files(placed, path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("POP1B_2018.csv", people_in(c01065=1))
    with pytest.warns(StudyWarning, match=r"cars.csv\): .* was not imported"):
        omphale_dag.import_files(placed, path)


def test_the_older_layout_of_pop1b(placed, load):
    load("POP1B_2010.txt", "NIVEAU;CODGEO;REG;DEP;C_AGED10;C_SEXE;NB\nCOM;01065;82;01;7;2;10,5\n")
    assert sums(placed, "pop_legale_2010", "SEXE", "AGE") == {(2, 7): 10.5}


def test_melodi_statuses(placed, load):
    text = "GEO;GEO_OBJECT;AGE;SEX;TIME_PERIOD;OBS_STATUS;OBS_VALUE\n01065;COM;Y0;M;2023;A;10\n01093;COM;Y0;M;2023;K;\n"
    with pytest.raises(InputError, match="row 4: OBS_VALUE is ''"):
        load("melodi.csv", text + "2A004;COM;Y0;M;2023;A;\n")
    with pytest.warns(StudyWarning, match="only missing values for 2A004"):
        report = load("melodi.csv", text + "2A004;COM;Y0;M;2023;M;\n")
    assert "counted in another (status K): 01093" in report["detail"].str.cat()


def test_a_missing_age_is_0_only_where_the_total_shows_it(placed, load):
    text = "GEO;GEO_OBJECT;AGE;SEX;TIME_PERIOD;OBS_VALUE\n01065;COM;Y0;M;2023;10\n01065;COM;Y1;M;2023;s\n"
    for total in ("", "01065;COM;_T;M;2023;14\n"):
        with pytest.raises(InputError, match="some ages have no figure in 01065"):
            load("melodi.csv", text + total)
    load("melodi.csv", text + "01065;COM;_T;M;2023;10\n")
    assert sums(placed, "pop_legale_2023", "AGE") == {0: 10}


@pytest.mark.parametrize("order", [1, -1])
def test_mayotte_completes_a_census_and_is_never_counted_twice(placed, load, order):
    for name, text in [("POP1B_2017.csv", people_in(c01065=4)), ("mayotte_2017.csv", people_in(c97611=2))][::order]:
        load(name, text)
    with pytest.raises(InputError, match="also has Mayotte"):
        load("POP1B_2017.csv", people_in(c01065=4, c97611=2), overwrite=True)
    assert sum(pd.read_parquet(path)["POPULATION"].sum() for path in placed.glob("data/pop*.parquet")) == 6


def test_mayotte_alone_is_a_census_under_either_name(placed, load):
    load("mayotte_2017.csv", people_in(c97611=2))
    load("births.csv", BIRTHS + "2017;30;976;976;1\n2017;30;01;01;1\n")
    assert sums(placed, "naissances_2017", "COMMUNE")["97611"] == pytest.approx(1)
    for path in list(placed.glob("data/*_mayotte*")):
        path.rename(path.with_name(path.name.replace("_mayotte", "")))
    load("mayotte_2017.csv", people_in(c97611=3), overwrite=True)
    assert [pd.read_parquet(path)["POPULATION"].sum() for path in placed.glob("data/pop*.parquet")] == [3]


def test_totals_in_a_later_geography_name_the_communes_that_lose_their_events(placed, load):
    changes = "MOD,DATE_EFF,TYPECOM_AV,COM_AV,TYPECOM_AP,COM_AP\n32,2025-01-01,COM,01093,COM,01065\n"
    load("changes.csv", changes, overwrite=True)
    with pytest.warns(StudyWarning, match=r"01093 \(in 01065\). Keep each pair"):
        load("base_deces.csv", "CODGEO;DECESD21\n01065;7\n")


def test_a_departement_that_joins_the_estimates_later_is_kept(empty, tmp_path):
    groups = ["0 à 4 ans", "5 à 9 ans", "10 ans et plus"]
    top = [["", "", "Hommes", "", "", "Femmes", "", ""], ["", "", *groups, *groups], ["34", "Hérault", *[10] * 6]]
    path = workbook(tmp_path / "estimates.xlsx", **{"2013": top, "2018": [*top, ["976", "Mayotte", *[5] * 6]]})
    omphale_dag.import_files(empty, path, cycle=[2013, 2018])
    assert sums(empty, "pop_legale_2018", "COMMUNE") == pytest.approx({"34000": 60, "97600": 30})


@pytest.mark.parametrize("level", ["EPCI", "LIBEPCI"])
def test_namesakes_are_told_apart(placed, load, level):
    load("epci.csv", "CODGEO;EPCI;LIBEPCI;DEP;REG\n01065;21;CC du Val;01;84\n01093;22;CC du Val;01;84\n", level=level)
    zones = pd.read_csv(placed / f"zonings/{level.lower()}.csv")["ZONE"]
    assert zones[:2].tolist() == ["CC du Val (21)", "CC du Val (22)"]


def test_a_misspelt_level_is_read_or_refused_and_never_passed_over(placed, load):
    text = "GEO;GEO_OBJECT;AGE;SEX;TIME_PERIOD;OBS_VALUE\n01065;com;Y0;M;2 023;10\n01;DEP;Y0;M;2023;10\n"
    with pytest.raises(InputError, match="row 4: GEO_OBJECT"):
        load("melodi.csv", text + "01093;<b>COM</b>;Y0;M;2023;3\n")
    load("melodi.csv", text)
    assert sums(placed, "pop_legale_2023", "COMMUNE") == {"01065": 10}
