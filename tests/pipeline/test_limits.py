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
