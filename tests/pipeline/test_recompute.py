"""Only what changed recomputes, and all that changed does."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import omphale_dag
from tests.pipeline.editing import double_year, edit_table, replace_text
from tests.support import OMPHALE, cli, compute, result, write_scenario

QUOTIENTS = {"mortality_quotients", "fertility_quotients", "birth_child_ratios", "emigration_quotients"}
INPUTS = {"communes", "census", "census_flows", "registered_deaths", "registered_births"}


def run(study, *options):
    outcome = cli("run", study, "--json", *options)
    assert outcome.code == 0, outcome.err
    return outcome.json


def computed(study, zoning="departements", cycle=2008, scenario="trend"):
    return {entry for record in compute(study, zoning, cycle, scenario) for entry in record.computed}


def test_a_second_run_computes_nothing(computed_study):
    assert computed(computed_study, None, None, None) == set()


@pytest.mark.slow
def test_touching_files_and_editing_comments_computes_nothing(computed_study):
    for path in computed_study.glob("[!.]*/*"):
        os.utime(path)
    for path in computed_study.glob("scenarios/*.toml"):
        replace_text(path, "[[rule]]", "# Why we chose this.\n\n[[rule]]")
    (row,) = run(computed_study, "--zoning", "valley", "--cycle", 2008)
    assert (row["zoning"], row["cycle"], row["computed"]) == ("valley", 2008, [])
    assert {*QUOTIENTS, "calibration:central", "benchmark_projection_steps:trend"} <= set(row["reused"])


@pytest.mark.slow
def test_editing_deaths_leaves_other_quotients_and_other_windows_alone(computed_study):
    double_year(computed_study, "data/deces.csv", "DECES", 2006)
    first, second = run(computed_study, "--zoning", "departements", "--scenario", "trend")
    assert (first["cycle"], second["cycle"]) == (2008, 2013)
    assert QUOTIENTS & set(first["computed"]) == {"mortality_quotients"}
    assert "projection_steps:trend" in first["computed"]
    assert second["computed"] == []


@pytest.mark.parametrize(
    ("file", "column", "year", "quotients"),
    [
        ("data/naissances.csv", "NAISSANCES", 2010, QUOTIENTS - {"emigration_quotients"}),
        ("data/naissances.csv", "NAISSANCES", 2011, set()),
        ("data/flux_2008.csv", "FLUX", 2008, {"emigration_quotients"}),
        ("data/pop_legale_2008.csv", "POPULATION", 2008, QUOTIENTS - {"emigration_quotients"}),
    ],
)
def test_an_edit_recomputes_the_quotients_that_read_it(computed_study, file, column, year, quotients):
    double_year(computed_study, file, column, year)
    assert QUOTIENTS & computed(computed_study) == quotients


def test_a_table_that_comes_out_the_same_stops_the_recomputing(computed_study):
    edit_table(computed_study, "data/deces.csv", lambda frame: frame[::-1])
    assert computed(computed_study) == {"registered_deaths", "mean_deaths", "input_totals"}


def test_editing_a_hypothesis_recomputes_its_component_and_what_follows(computed_study):
    edit_table(computed_study, "hypotheses/activity.csv", lambda frame: frame.query("ANNEE < '2050'"))
    stages = {entry.partition(":")[0] for entry in computed(computed_study)}
    assert stages - {"scenario_rules"} == {"projected_activity", "labour_force"}


@pytest.mark.slow
def test_a_new_scenario_computes_only_its_own_stages(computed_study):
    write_scenario(computed_study, "new", {"component": "emigrants", "method": "cancel"}, extends="trend")
    (row,) = run(computed_study, "--zoning", "valley", "--cycle", 2013)
    assert all(entry.endswith(":new") for entry in row["computed"])
    assert {"foreign_exchanges:new", "projection_steps:new"} <= set(row["computed"])
    assert "projected_mortality:new" in row["reused"]


@pytest.mark.slow
def test_a_new_zoning_reuses_the_parsed_inputs_and_the_benchmark(computed_study, monkeypatch):
    (computed_study / "zonings/paris.csv").write_text("COMMUNE,ZONE\n75001,east\n75002,west\n")
    monkeypatch.setattr("omphale_dag.store.catalogue.read_sheet", lambda *_: pytest.fail("a file was parsed again"))
    (row,) = run(computed_study, "--zoning", "paris", "--cycle", 2008, "--scenario", "central")
    assert {*INPUTS, "benchmark_projection_steps:central", "benchmark_calibration:central"} <= set(row["reused"])
    assert not [entry for entry in row["computed"] if entry.startswith("benchmark")]
    assert {*QUOTIENTS, "calibration:central"} <= set(row["computed"])


def test_undoing_an_edit_finds_the_earlier_results_again(computed_study):
    path = computed_study / "scenarios/trend.toml"
    replace_text(path, "2050", "2030")
    assert "projection_steps:trend" in computed(computed_study)
    replace_text(path, "2030", "2050")
    assert computed(computed_study) == set()


def test_results_after_edits_equal_those_of_an_empty_store(computed_study, tmp_path):
    before = result(computed_study, "population", "valley", 2008, "central")
    double_year(computed_study, "data/deces.csv", "DECES", 2010)
    double_year(computed_study, "hypotheses/balance.csv", "VALEUR", 2020)
    replace_text(computed_study / "zonings/valley.csv", "34002,city", "34002,hills")
    after, cold = (
        result(computed_study, "population", "valley", 2008, "central", home) for home in (None, tmp_path / "h")
    )
    pd.testing.assert_frame_equal(after, cold, check_exact=True)
    assert not after.equals(before)


@pytest.mark.slow
def test_changing_the_models_code_recomputes_what_it_affects(computed_study, tmp_path):
    package = shutil.copytree(Path(omphale_dag.__file__).parent, tmp_path / "code/omphale_dag")
    replace_text(package / "model/projection/births.py", "BOY_SHARE = 0.512", "BOY_SHARE = 0.52")
    replace_text(
        package / "model/quotients/fertility.py", '"""Reference', '# A comment changes nothing.\n"""The reference'
    )
    command = [*OMPHALE, "run", computed_study, "--json", "--zoning=departements", "--cycle=2008", "--scenario=trend"]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    (row,) = json.loads(subprocess.check_output(command, cwd=package.parent, env=environment))
    assert {"projection_steps:trend", "annualisation:trend", "households:trend"} <= set(row["computed"])
    assert {*INPUTS, *QUOTIENTS, "projected_mortality:trend", "foreign_exchanges:trend"} <= set(row["reused"])
