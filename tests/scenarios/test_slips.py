"""Figures that are possible, but are more likely a slip of their author's."""

import shutil

import pytest

import omphale_dag
from tests.pipeline.editing import write_hypothesis
from tests.support import write_scenario

BIRTHS = {"component": "fertility", "method": "tfr_gain", "gain": 0.2, "target_year": 2070}
LIVES = {"component": "mortality", "method": "life_expectancy_gain", "gain": 3, "target_year": 2070}


@pytest.fixture(scope="module")
def folder(template, tmp_path_factory):
    """Its cycle 2008 has five-year steps, and 2013 has one-year steps."""
    return shutil.copytree(template, tmp_path_factory.mktemp("slips") / "study")


def said(study, rule, cycle=2013):
    write_scenario(study, "x", rule, horizon=2023)
    found = omphale_dag.check(study, zoning="departements", cycle=cycle, scenario="x")["message"]
    return "\n".join(found[found.str.contains("rule 1")])


@pytest.mark.parametrize(
    ("sound", "slip", "words"),
    [
        (BIRTHS, {"gain": 1.8}, "adds 1.8 children per woman. If that is the level"),
        (LIVES, {"gain": 85}, "adds 85 years. If that is the level"),
        (BIRTHS, {"target_year": 2300}, "Check its `target_year`"),
    ],
)
def test_a_level_for_a_gain_or_a_mistyped_year_is_warned_of(folder, sound, slip, words):
    assert words in said(folder, sound | slip)
    assert not said(folder, sound)


@pytest.mark.parametrize(("youngest", "fits", "other", "words"), [(5, 2008, 2013, "large"), (1, 2013, 2008, "small")])
def test_migrants_made_for_another_step_are_warned_of(folder, youngest, fits, other, words):
    write_hypothesis(folder, "h", lambda *_: 100, ages=range(youngest, 100))
    rule = {"component": "immigrants", "method": "share_national", "hypothesis": "h"}
    assert f"five times too {words}" in said(folder, rule, other)
    assert not said(folder, rule, fits)
