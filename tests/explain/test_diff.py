import shutil

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from tests.support import cli, compute, result, write_scenario

PARTITION = ["--zoning", "valley", "--cycle", "2008"]
JOB = "valley", 2008, "trend"


def add_to(study, table, column, query, amount):
    path = study / f"data/{table}.csv"
    frame = pd.read_csv(path, dtype=dict.fromkeys(("COMMUNE", "ORIGINE", "DESTINATION"), str))
    frame.loc[frame.query(query).index[0], column] += amount
    frame.to_csv(path, index=False)


def changes(study, **options):
    found = omphale_dag.diff(study, zoning="valley", cycle=2008, scenario="trend", **options)
    return found[found["change"] != "same"].set_index("name")


@pytest.fixture(scope="module")
def corrected(computed_template, tmp_path_factory):
    """Run again after 50 deaths were added in one cell."""
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("corrected") / "study")
    add_to(study, "deces", "DECES", "COMMUNE == '34001' and ANNEE == 2007 and SEXE == 1 and AGE == 60", 50)
    compute(study, "valley", 2008)
    return study


def test_it_names_the_input_and_measures_each_stage(corrected):
    found = changes(corrected)
    assert found.query("kind == 'input'").index.tolist() == ["data/deces.csv"]
    mean = found.loc["mean_deaths"]
    assert (mean["cells_changed"], mean["where"]) == (1, "zone city, sex 1, age 60")
    assert mean["largest_change"] == pytest.approx(10) == mean["total_after"] - mean["total_before"]
    assert found.loc["registered_deaths", "where"] == "year 2007, commune 34001, sex 1, age 60"
    assert not any("fertility" in name or "central" in name for name in found.index)
    assert found.loc["calibration:trend", "total_after"] < found.loc["calibration:trend", "total_before"]


def test_the_command_prints_what_moved(corrected):
    outcome = cli("diff", corrected)
    assert outcome.code == 0
    assert "data/deces.csv" in outcome.out
    assert "+10 at zone city, sex 1, age 60" in outcome.out
    assert "not yet two runs of departements__2008" in outcome.err


def test_runs_are_chosen_by_the_start_of_their_id(corrected):
    first, second = (row["run"][:8] for row in cli("diff", corrected, *PARTITION, "--list", "--json").json)
    rows = cli("diff", corrected, "--from", second, "--to", first, "--json").json
    assert next(row for row in rows if row["name"] == "mean_deaths")["largest_change"] == pytest.approx(-10)
    assert "No result moved" in cli("diff", corrected, "--from", first, "--to", first).out
    unknown = cli("diff", corrected, "--from", "nothing")
    assert (unknown.code, "--list" in unknown.err) == (2, True)


def test_one_run_is_not_enough(computed_template):
    outcome = cli("diff", computed_template, *PARTITION)
    assert (outcome.code, "not yet two runs" in outcome.err) == (2, True)


def test_other_zones_and_another_horizon_are_not_changes_from_zero(computed_study):
    compute(computed_study, *JOB)
    before = result(computed_study, "population", *JOB)
    for file, old, new in (("zonings/valley.csv", "hills", "=uplands"), ("scenarios/trend.toml", "2050", "2028")):
        (computed_study / file).write_text((computed_study / file).read_text().replace(old, new))
    with pytest.warns(omphale_dag.StudyWarning, match="out of date"):
        changes(computed_study)
    compute(computed_study, *JOB)
    found = changes(computed_study)
    population = found.loc["calibration:trend"]
    assert "year, zone" in population["note"]
    assert "n’ont pas la même étendue (année, zone)" in cli("diff", computed_study, *PARTITION, "--lang", "fr").out
    assert population["largest_change"] == pytest.approx(0, abs=1e-6)
    assert population["total_before"] == pytest.approx(
        before.query("zone != 'hills' and year <= 2028")["population"].sum()
    )
    assert found.loc["zones"].set_index("table").loc["membership", "cells_changed"] == 4


def test_totals_outlive_a_table_that_is_no_longer_stored(corrected, tmp_path):
    study = shutil.copytree(corrected, tmp_path / "study")
    open_session(study, None).artefacts.path(changes(study).loc["mean_deaths", "sha256_before"]).unlink()
    mean = changes(study).loc["mean_deaths"]
    assert mean["total_after"] - mean["total_before"] == pytest.approx(10)
    assert "no longer stored" in mean["note"]


def test_a_changed_migration_rule_shows_in_the_stage_that_applies_it(computed_study):
    rule = {"component": "internal_migration", "method": "affine", "zone": "city", "years": [2013, 2013]}
    for scale in (1.0, 0.5):
        write_scenario(computed_study, "x", rule | {"scale": scale}, extends="trend", horizon=2023)
        compute(computed_study, "valley", 2008, "x")
    found = omphale_dag.diff(computed_study, zoning="valley", cycle=2008, scenario="x")
    (row,) = found.query("name == 'projected_emigration:x'").itertuples()
    assert (row.change, row.cells_changed, row.where) == ("changed", 1, "year 2013, zone city")
    quotients = result(computed_study, "emigration_quotients", "valley", 2008).query("origin == 'city'")
    assert row.total_before - row.total_after == pytest.approx(quotients.iloc[:, -1].sum() / 2)
