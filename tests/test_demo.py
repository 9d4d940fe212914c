import pandas as pd
import pytest

import omphale_dag
from omphale_dag.synthetic.country import FRANCE
from omphale_dag.synthetic.writing import write_study
from tests.support import cli


def test_the_made_up_study_has_no_fault_or_warning(template):
    assert omphale_dag.check(template).empty


def test_the_same_seed_gives_the_same_files_and_another_seed_does_not(template, tmp_path):
    for seed, same in ((1, True), (2, False)):
        write_study(tmp_path, seed, ("01", "34", "75", "971"))
        assert ((tmp_path / "data/deces.csv").read_bytes() == (template / "data/deces.csv").read_bytes()) is same


def test_the_demos_city_builds_its_programme(tmp_path):
    write_study(tmp_path, 1, ("01", "34", "75", "971"))
    assert omphale_dag.check(tmp_path).empty
    needs = omphale_dag.project(tmp_path, "programme").table("housing_needs_by_period")
    assert needs.query("zone == 'city'")["total_per_year"].tolist() == pytest.approx([1400, 1400])


@pytest.mark.slow
def test_the_demos_observed_scenario_has_the_last_census(tmp_path):
    write_study(tmp_path, 1, ("01", "34", "75", "971"), observed=True)
    assert omphale_dag.check(tmp_path).empty
    people = omphale_dag.project(tmp_path, "observed", zoning="valley").table("population").query("year == 2019")
    counted = pd.read_csv(tmp_path / "data/historique.csv").query("ANNEE == 2019 and COMMUNE in (34001, 34002)")
    assert people.query("zone == 'city'")["population"].sum() == pytest.approx(counted["POPULATION"].sum())


def test_france_has_every_departement():
    assert len(set(FRANCE)) == 101
    assert {"01", "2A", "2B", "95", "976"} <= set(FRANCE)


@pytest.mark.slow
def test_a_second_demo_keeps_edits_and_says_that_it_is_made_up(computed_study):
    scenario = computed_study / "scenarios/trend.toml"
    scenario.write_text(scenario.read_text() + "# mine\n")
    outcome = cli("demo", computed_study)
    assert outcome.code == 0
    assert "made up" in outcome.out
    assert scenario.read_text().endswith("# mine\n")
    indicators = pd.read_csv(computed_study / "results/valley__2013__central/indicators.csv")
    assert set(indicators["zone"]) == {"city", "coast", "hills", "suburbs"}


def test_the_demo_never_writes_over_another_folder(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert cli("demo", tmp_path).code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
