"""Deaths and births from totals by commune, and the years that a cycle takes."""

import runpy

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.importer.estimation import fit_margins
from omphale_dag.study.study import Study
from tests.importer.files import BIRTHS, DEATHS, POP1B, flat_pyramids, people_in, snapshot, sums
from tests.support import ROOT

MELODI = "EC_MEASURE;FREQ;GEO;GEO_OBJECT;OBS_STATUS;TIME_PERIOD;OBS_VALUE\n"
NO_RESIDENCE = "ADEC;DEPDEC;SEXE;ANAIS\n"


def totals(measure, years, **counts):
    return MELODI + "".join(f"{measure};A;{c[1:]};COM;A;{year};{n}\n" for year in years for c, n in counts.items())


def deaths_of(year, *ages):
    return NO_RESIDENCE + "".join(f"{year};75;2;{year - age - 1}\n" for age in ages)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_totals_are_kept_and_ages_follow_the_population_in_any_order(placed, load, order):
    files = (
        ("POP1B_2021.csv", POP1B + "COM;01065;x;2;080;100\nCOM;01093;x;2;060;300\n"),
        ("totals.csv", totals("DTH", [2021], c01065=3, c01093=1) + "DTH;A;01;DEP;A;2021;4\n"),
        ("detail.csv", deaths_of(2021, 80, 80, 80, 60)),
    )
    for position in order:
        load(*files[position])
    assert sums(placed, "deces_2021", "COMMUNE", "AGE") == pytest.approx({("01065", 80): 3, ("01093", 60): 1})


def test_fitting_keeps_both_margins():
    seed = np.random.default_rng(0).uniform(0.2, 1, (5, 2, 3))
    given, pattern = np.array([4.0, 0, 9, 1, 7]), np.arange(1.0, 7).reshape(2, 3)
    fitted = fit_margins(seed, given, pattern)
    np.testing.assert_allclose(fitted.sum(axis=(1, 2)), given)
    np.testing.assert_allclose(fitted.sum(axis=0), pattern, rtol=1e-6)


def test_a_year_borrows_the_nearest_ages_until_its_own_come(placed, load):
    load("POP1B_2023.csv", flat_pyramids(c01065=10))
    load("totals.csv", totals("DTH", range(2019, 2025), c01065=2))
    load("2021.csv", deaths_of(2021, 50, 50))
    report = load("2023.csv", deaths_of(2023, 70, 70)).set_index("file")
    assert "borrowed from 2023" in report.loc["data/deces_2024.parquet", "detail"]
    assert sums(placed, "deces_2024", "AGE") == pytest.approx({70: 2})
    assert not (placed / "data/deces_2020.parquet").exists()  # no cycle needs it
    assert "borrowed" not in load("2024.csv", deaths_of(2024, 90, 90))["detail"].str.cat()
    assert sums(placed, "deces_2024", "AGE") == pytest.approx({90: 2})


def test_a_residence_wins_over_totals_and_an_edited_table_is_left_alone(placed, load):
    load("POP1B_2021.csv", flat_pyramids(c01065=10, c01093=10))
    load("2019.csv", DEATHS + "2019;75;1;1950;01;01093\n")
    load("totals.csv", totals("DTH", [2019, 2020], c01065=2))
    assert sums(placed, "deces_2019", "COMMUNE") == {"01093": 1}
    assert sums(placed, "deces_2020", "COMMUNE", "AGE") == pytest.approx({("01065", 68): 2})
    path = placed / "data/deces_2020.parquet"
    pd.read_parquet(path).assign(DECES=5.0).to_parquet(path)
    load("POP1B_2021.csv", flat_pyramids(c01065=20, c01093=10), overwrite=True)
    assert sums(placed, "deces_2020", "COMMUNE") == {"01065": 5}


def test_births_take_their_commune_from_totals_and_their_ages_from_the_departement(placed, load):
    load("POP1B_2018.csv", flat_pyramids(c01065=10, c01093=10, c75056=10))
    load("births.csv", BIRTHS + "2019;26;01;75;1\n" * 4 + "2019;36;75;75;2\n" * 2)
    load("base.csv", "CODGEO;NAISD18;NAISD19\n1065;1;3\n01093;;1\n75056;1;2\n75101;1;2\n")
    expected = {("01065", 1, 25): 3, ("01093", 1, 25): 1, ("75056", 2, 35): 2}
    assert sums(placed, "naissances_2019", "COMMUNE", "SEXE", "AGE") == pytest.approx(expected)


def test_births_pooled_as_97_go_to_the_overseas_departements(empty, tmp_path):
    (empty / "data/commune.csv").write_text("ID_COMMUNE,ID_DEPT\n97101,971\n97411,974\n97611,976\n")
    (tmp_path / "POP1B_2013.csv").write_text(people_in(c97101=10, c97411=30, c97611=50))
    (tmp_path / "births.csv").write_text(BIRTHS + "2012;31;97;97;1\n" * 8)
    omphale_dag.import_files(empty, tmp_path.glob("*.csv"))
    assert sums(empty, "naissances_2012", "COMMUNE") == pytest.approx({"97101": 2, "97411": 6})


def test_other_totals_need_overwrite(placed, load):
    load("a.csv", totals("DTH", [2020, 2021], c01065=2))
    before = snapshot(placed)
    with pytest.raises(InputError, match="other totals of deaths for 2021"):
        load("b.csv", totals("DTH", [2021], c01065=3))
    assert snapshot(placed) == before
    load("b.csv", totals("DTH", [2021], c01065=3), overwrite=True)
    assert "01065,2,3\n" in (placed / "registers/deces_totals.csv").read_text()


@pytest.mark.slow
def test_a_cycle_takes_the_latest_five_years_on_request_and_its_own_when_they_come(placed, load):
    load("POP1B_2023.csv", flat_pyramids(c01065=10))
    load("deaths.csv", deaths_of(2023, 70))
    assert "DS_ETAT_CIVIL_DECES_COMMUNES" in load("births.csv", BIRTHS + "2023;31;01;01;1\n")["detail"].str.cat()
    both = totals("DTH", range(2019, 2025), c01065=1) + totals("LVB", range(2019, 2025), c01065=1)[len(MELODI) :]
    assert "--latest-years" in load("totals.csv", both)["detail"].str.cat()
    assert Study(placed).cycle(2023).window == range(2021, 2026)
    assert "deaths of 2025" not in load("totals.csv", both, latest_years=True)["detail"].str.cat()
    assert Study(placed).cycle(2023).window == range(2020, 2025)
    load("POP1B_2022.csv", flat_pyramids(c01065=10))
    assert Study(placed).cycle(2023).window == range(2020, 2025)
    load("2025.csv", both.replace("2019", "2025"), latest_years=True)
    assert (placed / "data/cycles.csv").read_text() == "ANNEE,PAS\n2022,1\n2023,1\n"


@pytest.mark.parametrize("last", [2022, 2026])
def test_the_five_years_hold_the_cycle(placed, last):
    (placed / "data/cycles.csv").write_text(f"ANNEE,PAS,FIN_ETAT_CIVIL\n2023,1,{last}\n")
    with pytest.raises(InputError, match=f"row 2: FIN_ETAT_CIVIL is {last}. It must be from 2023 to 2025"):
        Study(placed).cycles()


def test_an_extract_of_the_totals_is_marked(load):
    load("POP1B_2021.csv", flat_pyramids(c01065=100, c75056=100))
    load("detail.csv", deaths_of(2021, 80))
    with pytest.warns(StudyWarning, match=r"incomplete: there are none in 1 commune\(s\).*75056"):
        report = load("totals.csv", totals("DTH", [2021], c01065=200))
    assert "The detail file has 1 deaths and the totals 200" in report["detail"][0]
    assert "incomplete: there are none" in report["detail"][0]


def test_overseas_deaths_take_the_ages_of_those_who_died_there(placed, load):
    load("POP1B_2021.csv", flat_pyramids(c01065=10, c75056=10, c97611=10))
    load("totals.csv", totals("DTH", [2021], c01065=1, c75056=1, c97611=2))
    load("detail.csv", deaths_of(2021, 80, 80) + "2021;976;2;1970\n" * 2)
    expected = {("01065", 80): 1, ("75056", 80): 1, ("97611", 50): 2}
    assert sums(placed, "deces_2021", "COMMUNE", "AGE") == pytest.approx(expected)


def test_a_few_events_under_a_city_are_added_to_its_arrondissements(placed, load):
    load("totals.csv", totals("DTH", [2021], c75056=2, c75101=30, c75102=40))
    assert "75056,72\n" in (placed / "registers/deces_totals.csv").read_text()


@pytest.mark.slow
def test_life_expectancy_from_the_real_totals_of_2019(shared, tmp_path):
    (found,) = runpy.run_path(str(ROOT / "benchmarks/deaths_from_totals.py"))["gaps"](shared / "real/sources", tmp_path)
    assert np.median(found.abs()) < 0.3
    assert found.abs().max(axis=None) < 2
