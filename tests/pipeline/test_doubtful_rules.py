"""A rule or a table that would give a wrong figure is refused or reported, never applied in silence."""

import pytest

import omphale_dag
from omphale_dag import InputError
from tests.pipeline.editing import edit_table, write_hypothesis
from tests.support import compute, result, write_scenario

AFFINE = {"component": "internal_migration", "method": "affine"}


def following(study, component, method, value):
    write_hypothesis(study, "h", value if callable(value) else lambda *_: value)
    write_scenario(study, "x", {"component": component, "method": method, "hypothesis": "h"}, horizon=2015)


@pytest.mark.parametrize(
    ("component", "method", "value", "words"),
    [
        ("headship", "logistic", 55, "percentages"),
        ("mortality", "parallel", -0.1, "-0.1"),
        ("emigrants", "override", -3, "-3"),
        ("population", "calibrate_national", -5, "negative"),
        ("population", "calibrate_national", 0, "nobody"),
    ],
)
def test_check_finds_an_impossible_hypothesis(study, component, method, value, words):
    following(study, component, method, value)
    (message,) = omphale_dag.check(study, zoning="departements", cycle=2008, scenario="x")["message"]
    assert all(word in message for word in ("scenarios/x.toml", "rule 1", "hypotheses/h.csv", words))


def test_fertility_per_thousand_is_refused(computed_study):
    following(computed_study, "fertility", "override", 55)
    with pytest.raises(InputError, match=r"rule 1.*55"):
        compute(computed_study, "departements", 2008, "x")


def test_a_reservoirs_other_moves_count_towards_its_sum_of_1(computed_study):
    write_scenario(computed_study, "x", AFFINE | {"shift": 0.9, "zone": "75", "destination": "city"}, horizon=2015)
    with pytest.raises(InputError, match=r"rule 1.*sum to 1\..*'75'"):
        compute(computed_study, "valley", 2008, "x")


def test_immigrants_with_no_arrivals_to_share_by_are_reported(computed_study):
    following(computed_study, "immigrants", "share_national", 1000)
    edit_table(computed_study, "data/pop_legale_2008.csv", lambda f: f.query("not (TYPE_POP == '5' and AGE == '40')"))
    lost = result(computed_study, "anomalies", "departements", 2008, "x").query("kind == 'immigrants_not_placed'")
    assert 40 in lost["age"].tolist()


def test_a_logistic_rule_that_starts_from_1_is_reported(computed_study):
    following(computed_study, "headship", "logistic", lambda year, *_: 1 if year == 2008 else 0.9)
    assert "headship_level_lost" in set(result(computed_study, "anomalies", "departements", 2008, "x")["kind"])


def test_flows_without_stayers_are_refused(computed_study):
    edit_table(computed_study, "data/flux_2008.csv", lambda frame: frame.query("ORIGINE != DESTINATION"))
    assert omphale_dag.check(computed_study)["message"].str.contains("no stayers in 2008").any()
    with pytest.raises(InputError, match=r"flux_2008\.csv.*stayers"):
        compute(computed_study, "departements", 2008, "trend")
