"""What is beyond a limit is refused with that limit, and takes no sound scenario down with it."""

import shutil

import pandas as pd
import pytest

import omphale_dag
from tests.pipeline.editing import replace_text
from tests.support import cli, compute, write_scenario

HOLD = {"component": "mortality", "method": "hold"}


def long_chain(study):
    for link in range(500):
        write_scenario(study, f"link{link}", extends=f"link{link - 1}" if link else "trend")
    return "link499"


def inherited_rules(study):
    write_scenario(study, "parent", *[HOLD] * 3000, horizon=2020, cycles=[2008])
    return write_scenario(study, "child", *[HOLD] * 3000, extends="parent", cycles=[2013]).stem


def written(text, name="odd"):
    def write(study):
        (study / f"scenarios/{name}.toml").write_text(text, encoding="utf-8")
        return name

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "words"),
    [
        (long_chain, "limit of 100 scenarios"),
        (inherited_rules, "6,000 rules, and the limit is 5,000"),
        (written("cycles = " + "[" * 500 + "]" * 500), "nested beyond the limit of 20"),
        (written("cycles = " + "[" * 50 + "]" * 50), "nested beyond the limit of 20"),
        (written("cycles" + ".a" * 2000 + " = 1"), "nested beyond the limit of 20"),
        (written("horizon = " + "9" * 5000), "limit of 18 digits"),
        (written("horizon = 0x" + "f" * 5000), "limit of 18 digits"),
        (written('extends = "trend"', "n" * 240), "limit of 150 letters"),
        (written('extends = "trend"', "é" * 120), "limit of 150 letters"),
    ],
)
def test_a_scenario_beyond_a_limit_fails_alone(computed_study, write, words):
    name = write(computed_study)
    write_scenario(computed_study, "sound", horizon=2015)
    with pytest.raises(omphale_dag.InputError, match=words):
        compute(computed_study, "departements", 2013, [name, "sound"])
    found = omphale_dag.status(computed_study, zoning="departements", cycle=2013, scenario=[name, "sound"])
    assert found["state"].tolist()[1:] == ["failed", "up to date"]


def test_too_many_zones_for_the_horizon_are_refused_by_check(study):
    codes = [f"34{letter}{number:02}" for letter in "123456789" for number in range(100)]
    codes = [departement + code[2:] for departement in ("01", "34", "75") for code in codes]
    communes = pd.read_csv(study / "data/commune.csv", dtype=str)
    added = pd.DataFrame({"ID_COMMUNE": codes, "ID_DEPT": [code[:2] for code in codes]})
    communes = pd.concat([communes, added]).drop_duplicates("ID_COMMUNE")
    communes.to_csv(study / "data/commune.csv", index=False)
    zoning = pd.DataFrame({"COMMUNE": communes["ID_COMMUNE"], "ZONE": "z" + communes["ID_COMMUNE"]})
    zoning.to_csv(study / "zonings/fine.csv", index=False)
    write_scenario(study, "far", horizon=2213)
    found = omphale_dag.check(study, zoning="fine", cycle=2013, scenario="far").query("level == 'error'")
    assert "over 201 years is beyond the limit of 500,000" in found["message"].item()


@pytest.mark.parametrize("name", ["a|b", "z" * 240])
def test_a_badly_named_zoning_is_bad_input(study, name):
    shutil.copy(study / "zonings/valley.csv", study / f"zonings/{name}.csv")
    outcome = cli("run", study, "--zoning", name)
    assert outcome.code == 2
    assert "Rename the file" in outcome.err


def test_a_comparisons_table_holds_no_formula(computed_study, tmp_path):
    replace_text(computed_study / "zonings/valley.csv", "hills", "=1+1")
    compute(computed_study, "valley", 2013, "trend")
    omphale_dag.compare(computed_study, tmp_path / "out", zoning="valley", cycle=2013, scenario="trend", zone="=1+1")
    assert pd.read_csv(tmp_path / "out/comparison.csv")["zone"].tolist() == ["'=1+1"]
