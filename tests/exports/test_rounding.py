import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omphale_dag import InputError
from omphale_dag.results.exports.age_groups import AgeGroups
from omphale_dag.results.exports.rounding import round_table, round_to_total


def test_the_largest_remainders_are_rounded_up():
    assert round_to_total(np.array([1.4, 2.45, 3.15])).tolist() == [1, 3, 3]
    assert round_to_total(np.array([1.6, 2.55, -3.2])).tolist() == [2, 2, -3]


def test_a_row_with_an_unknown_value_has_no_total_to_reach():
    np.testing.assert_equal(round_to_total(np.array([[1.4, np.nan, 1.3], [1.4, 0, 1.3]])), [[1, np.nan, 1], [2, 0, 1]])


def test_a_zero_stays_zero_and_no_sign_changes_even_for_a_distant_total():
    assert round_to_total(np.array([0, 0.1, 7.0]), 6).tolist() == [0, 0, 6]


def test_columns_do_not_drift_when_every_row_leans_the_same_way():
    whole = round_table(np.tile([10.6, 20.4], (100, 1)), np.full(100, 31.0))
    assert whole.sum(axis=0).tolist() == [1060, 2040]
    assert set(whole.sum(axis=1)) == {31}


@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(1, 21), st.sampled_from([1, 1000]))
def test_a_rounded_table_adds_up_and_stays_near(seed, rows, columns, scale):
    random = np.random.default_rng(seed)
    values = random.random((rows, columns)) * scale * (random.random((rows, columns)) > 0.2)
    totals = round_to_total(values.sum(axis=1))
    whole = round_table(values, totals)
    assert (whole.sum(axis=1) == totals).all()
    assert whole.sum() == round(values.sum())
    assert (whole == np.rint(whole)).all()
    assert np.abs(whole - values).max() < 1
    assert np.abs(whole.sum(axis=0) - values.sum(axis=0)).max() < 2


@pytest.mark.parametrize("choice", ["0,20,65", "20, 65", "0-19,20-64,65+", "0-19,20-64,65-120", [0, 20, 65]])
def test_ways_to_write_the_same_age_groups(choice):
    groups = AgeGroups.of(choice)
    assert groups.labels == ["Aged 0 to 19", "Aged 20 to 64", "Aged 65 and over"]
    assert groups.sums(np.ones(100)).tolist() == [20, 45, 35]


@pytest.mark.parametrize(
    "choice",
    [
        "",
        [],
        "young",
        "0,,20",
        "20,10",
        "0,20,20",
        "0,100",
        "-5,20",
        "0-20,20+",
        "10-6",
        "0+,5",
    ],
)
def test_age_groups_that_are_unclear_or_overlap_are_refused(choice):
    with pytest.raises(InputError, match="0,20,65"):
        AgeGroups.of(choice)
