"""The formats insee and otelo."""

import numpy as np
import pandas as pd
import pytest

from omphale_dag.results.exports import insee
from omphale_dag.results.exports.otelo import carried_back, file_names
from tests.exports.support import JOB, ZONES, export, read

CELL = ["ZONE", "SEXE", "AGE"]


@pytest.fixture(scope="module")
def tables(computed_template, tmp_path_factory):
    out = tmp_path_factory.mktemp("insee")
    assert export(computed_template, out, "--format", "insee").code == 0
    return {path.stem: read(path) for path in (out / JOB).iterdir()}


def values(table):
    return table.set_index(list(table)[:-1]).iloc[:, 0].sort_index()


@pytest.mark.parametrize(
    ("name", "columns", "ours"),
    [
        ("POPULATION_CAL", "ZONE SEXE AGE ANNEE POPULATION", f"{JOB}/population"),
        ("POPULATION_NCAL", "ZONE SEXE AGE ANNEE POPULATION", f"{JOB}/population_uncalibrated"),
        ("DECES", "ZONE SEXE AGE ANNEE_PAS DECES", f"{JOB}/deaths"),
        ("NAISSANCES", "ZONE AGE ANNEE NAISSANCES", f"{JOB}/births"),
        ("QD", "ZONE SEXE AGE ANNEE QD", f"{JOB}/projected_mortality"),
        ("QF", "ZONE AGE ANNEE QF", f"{JOB}/projected_fertility"),
        ("RATIO_NAI_ENF", "ZONE AGE RATIO", "valley__2008/birth_child_ratios"),
        ("IMMIG_ETR", "ZONE SEXE AGE ANNEE_PAS IMMIG_ETR", f"{JOB}/immigrants"),
        ("POPULATION_MEN", "ZONE SEXE AGE ANNEE MENAGES", f"{JOB}/households"),
        ("POPULATION_ACT", "ZONE SEXE AGE ANNEE ACTIFS", f"{JOB}/labour_force"),
    ],
)
def test_renamed_tables_hold_our_figures(tables, plain, name, columns, ours):
    assert list(tables[name]) == columns.split()
    assert tables[name].to_numpy().tolist() == read(plain / f"{ours}.csv").to_numpy().tolist()


def test_emigrants_are_by_age_at_the_steps_start(tables, plain):
    ours = values(read(plain / JOB / "emigrants.csv"))
    assert list(tables["EMIG_ETR"]) == [*CELL, "ANNEE_PAS", "EMIG_ETR"]
    assert values(tables["EMIG_ETR"])["city", 1, 20, 2013] == ours["city", 1, 25, 2013] > 0
    assert tables["EMIG_ETR"]["EMIG_ETR"].sum() == pytest.approx(ours.sum())


def test_insees_own_layouts_have_whole_numbers_that_keep_the_totals(tables, computed_template, tmp_path):
    assert export(computed_template, tmp_path, "--format", "insee-layout").code == 0
    assert (tmp_path / JOB / "DECES.csv").read_bytes().startswith(b"ZONE;SEXE;AGE;ANNEE_PAS;POPULATION\r\n")
    laid = {path.stem: pd.read_csv(path, sep=";") for path in (tmp_path / JOB).iterdir()}
    assert {"QMEN", "QACT", "AGREGE_POPREF", "AGREGE_DEC", "AGREGE_NAI", "AGREGE_TOP_FLUX"} <= set(laid)
    for name in ("DECES", "EMIG_ETR", "IMMIG_ETR"):
        whole = laid[name].groupby(["ZONE", "ANNEE_PAS"])["POPULATION"].sum()
        assert whole.tolist() == tables[name].groupby(["ZONE", "ANNEE_PAS"])[name].sum().round().tolist()
    births = laid["NAISSANCES"]
    assert list(births)[-4:] == ["ANNEE_PAS", "NAISSANCES", "GARS", "FILLES"] and births["ANNEE_PAS"].min() == 2008
    assert births["GARS"].sum() / births["NAISSANCES"].sum() == pytest.approx(0.512, abs=0.001)
    assert (births["GARS"] + births["FILLES"] == births["NAISSANCES"]).all() and births["FILLES"].min() >= 0
    assert laid["QD"]["AGE"].min() == 0 and 0 < laid["QD"]["QD"].median() < 0.1
    arrived = tables["AGREGE_FLUX"].query("DESTINATION == 'city' and ORIGINE != 'city'")["FLUX"].sum()
    assert laid["AGREGE_IMMIG"].query("ZONE == 'city'")["IMMIG"].sum() == round(arrived)


def test_otelos_base_year_is_reached_at_the_first_years_growth():
    totals = np.array([[121 * 1.1**year, 0] for year in range(7)])
    np.testing.assert_allclose(carried_back(totals, 2)[:3], [[100, 0], [110, 0], [121, 0]])
    np.testing.assert_array_equal(carried_back(totals, -3), totals)


def test_a_cohort_can_be_followed_through_a_step(tables):
    def cell(name, age, year):
        return values(tables[name])["city", 2, age, year]

    survivors = cell("POPULATION_NCAL", 20, 2013) - cell("EMIG_ETR", 20, 2013) - cell("DECES", 20, 2013)
    assert cell("SURVIVANT", 20, 2013) == pytest.approx(survivors)
    leaving = tables["QE"].query("ORIGINE == 'city' and SEXE == 2 and AGE == 20 and ANNEE_PAS == 2013")["QE"].sum()
    assert cell("EMIG", 25, 2013) == pytest.approx(survivors * leaving)
    moved = cell("IMMIG", 25, 2013) - cell("EMIG", 25, 2013) + cell("IMMIG_ETR", 25, 2013)
    assert cell("POPULATION_NCAL", 25, 2018) == pytest.approx(survivors + moved)


def test_emigration_quotients_follow_the_rules(computed_template, tmp_path):
    assert export(computed_template, tmp_path, "--format", "insee", "--table", "QE", scenario="more_students").code == 0
    (path,) = tmp_path.glob("*/*")
    series = values(read(path))["coast", "city", 1, 20]
    np.testing.assert_allclose(series / series[2008], [1, 1, *[1.2] * 7])


def test_top_flux_ranks_the_main_partners(computed_template, plain, tmp_path, monkeypatch):
    monkeypatch.setattr(insee, "PARTNERS", 2)
    assert export(computed_template, tmp_path, "--format", "insee", "--table", "TOP_FLUX").code == 0
    top, flows = read(tmp_path / JOB / "TOP_FLUX.csv"), read(plain / JOB / "flows.csv")
    assert len(top) == 4 * 9 * 2 * 2
    for direction, near, far in (("ENTREE", "destination", "origin"), ("SORTIE", "origin", "destination")):
        main = flows[(flows[near] == "hills") & (flows["year"] == 2018)].groupby(far)["flow"].sum().nlargest(2)
        rows = top[(top["ZONE"] == "hills") & (top["ANNEE_PAS"] == 2018) & (top["SENS"] == direction)]
        assert (rows["RANG"].tolist(), rows["ZONE_ECHANGE"].tolist()) == ([1, 2], main.index.tolist())
        np.testing.assert_allclose(rows["FLUX"], main)


@pytest.mark.parametrize(("name", "kind"), [("POP", 1), ("ACT", 2), ("MEN", 3), ("IMMIG_ETR", 5)])
def test_reference_year_tables_are_the_census_of_the_study_zones(tables, computed_template, name, kind):
    census = read(computed_template / "data/pop_legale_2008.csv")
    census = census[(census["TYPE_POP"] == kind) & (census["COMMUNE"] // 1000 == 34)]
    table = tables[f"AGREGE_{name}"]
    assert list(table)[:-1] == [*CELL, "ANNEE"] and set(table["ANNEE"]) == {2008} and set(table["ZONE"]) == ZONES
    assert table.iloc[:, -1].sum() == pytest.approx(census["POPULATION"].sum())


def test_no_table_has_a_reservoir_but_as_the_far_end_of_a_flow(tables):
    assert {"ANOMALIES", "AGREGE_DECES", "AGREGE_NAISSANCES", "AGREGE_FLUX", "TOP_FLUX"} <= set(tables)
    for table in tables.values():
        assert table.filter(["ZONE", "ORIGINE", "DESTINATION"]).isin(ZONES).any(axis=1).all()


def test_each_otelo_file_adds_up_to_one_zones_households(computed_template, plain, tmp_path):
    assert export(computed_template, tmp_path, "--format", "otelo").code == 0
    assert {path.name for path in tmp_path.glob("*/*")} == {f"MENAGES_{zone}.csv" for zone in ZONES}
    households = read(plain / JOB / "households.csv").groupby(["zone", "year"])["households"].sum()
    for zone in ZONES:
        table = read(tmp_path / JOB / f"MENAGES_{zone}.csv")
        assert list(table) == ["ZONE", *(f"MENAGES_{year}" for year in range(2008, 2051))]
        assert table.pop("ZONE").tolist() == [zone]
        np.testing.assert_allclose(table.sum(), households[zone])


def test_zones_never_share_an_otelo_file():
    names = list(file_names(["a/b", "a?b", "A_B", "Sète", "x" * 300, "x" * 301]))
    assert names[:4] == ["MENAGES_a_b.csv", "MENAGES_a_b~2.csv", "MENAGES_A_B~3.csv", "MENAGES_Sète.csv"]
    assert names[4] != names[5] and len(names[5]) < 100
