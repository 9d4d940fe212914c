"""`check` and `status`, and the commands as Python functions."""

import inspect

import pandas as pd
import pytest

import omphale_dag
from tests.pipeline.editing import double_year, replace_text, set_cell
from tests.support import cli, compute


def states(study, **where):
    found = omphale_dag.status(study, **where).fillna({"scenario": ""})
    return found.set_index(["zoning", "cycle", "scenario"])["state"].to_dict()


def test_check_and_status_store_nothing(study):
    checked, status = cli("check", study), cli("status", study)
    assert (checked.code, status.code) == (0, 0)
    assert "No fault" in checked.out
    assert status.out.count("never run") == 2 * (4 + 5)  # two cycles; `more_students` is only for `valley`
    assert not (study / ".omphale").exists()


def test_check_gives_each_fault_as_a_row(study):
    set_cell(study, "data/deces.csv", 6, "DECES", "-4")
    fault = {"level": "error", "file": "data/deces.csv", "row": 6, "value": "-4"}
    assert omphale_dag.check(study)[list(fault)].to_dict("records") == [fault]
    outcome = cli("check", study, "--json")
    assert outcome.code == 2
    assert fault.items() <= outcome.json[0].items()


def test_a_stray_file_is_a_warning_and_no_fault(study):
    (study / "data/decess.csv").write_text("AGE\n")
    outcome = cli("check", study)
    assert outcome.code == 0
    assert "data/decess.csv" in outcome.err and "'deces'" in outcome.err


def test_status_names_the_input_that_made_a_result_stale(computed_study):
    assert set(states(computed_study).values()) == {"up to date"}
    double_year(computed_study, "data/deces.csv", "DECES", 2014)
    for row in cli("status", computed_study, "--json").json:
        expected = ("stale", ["data/deces.csv"]) if row["cycle"] == 2013 else ("up to date", [])
        assert (row["state"], row["inputs"]) == expected


def test_staleness_follows_extends_and_goes_no_further(computed_study):
    replace_text(computed_study / "scenarios/more_births.toml", "gain = 0.2", "gain = 0.3")
    assert {job[2] for job, state in states(computed_study).items() if state == "stale"} == {"more_births"}
    replace_text(computed_study / "scenarios/trend.toml", "2050", "2030")
    assert {job[2] for job, state in states(computed_study).items() if state != "stale"} == {""}


def test_a_failure_shows_until_its_input_changes(computed_study):
    where = {"zoning": "valley", "cycle": 2008, "scenario": "more_students"}
    path, job = computed_study / "scenarios/more_students.toml", tuple(where.values())
    replace_text(path, "scale = 1.2", "scale = 99")
    with pytest.raises(omphale_dag.InputError):
        compute(computed_study, **where)
    assert states(computed_study, **where)[job] == "failed"
    replace_text(path, "scale = 99", "scale = 1.3")
    assert states(computed_study, **where)[job] == "stale"


def test_the_home_comes_from_the_option_then_the_environment(computed_study, tmp_path, monkeypatch):
    home = (computed_study / ".omphale").rename(tmp_path / "home")
    monkeypatch.setenv("OMPHALE_HOME", str(home))
    assert set(states(computed_study).values()) == {"up to date"}
    assert set(states(computed_study, home=tmp_path / "other").values()) == {"never run"}


@pytest.mark.slow
def test_run_table_and_export_as_functions(study, tmp_path):
    where = {"zoning": "departements", "cycle": 2013, "scenario": "trend"}
    (ran,) = omphale_dag.run(str(study), **where).to_dict("records")
    assert (ran["zoning"], ran["cycle"]) == ("departements", 2013)
    assert {"mortality_quotients", "projection_steps:trend"} <= set(ran["computed"])
    population = omphale_dag.table(study, "population", **where)
    assert list(population) == ["zone", "sex", "age", "year", "population"]
    assert len(population) == 4 * 2 * 100 * len(range(2013, 2051))
    (path,) = omphale_dag.export(study, tmp_path / "out", table="population", **where)["path"]
    pd.testing.assert_frame_equal(pd.read_csv(path, dtype={"zone": str}), population, check_dtype=False)


@pytest.mark.parametrize("name", omphale_dag.__all__)
def test_each_public_name_is_there_and_described(name):
    assert inspect.getdoc(getattr(omphale_dag, name))
