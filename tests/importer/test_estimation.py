import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from omphale_dag.importer.estimation import GROUP_STARTS, age_shares, grouped, in_lumps, shares, smooth_ages

STARTS = GROUP_STARTS.tolist()


def counts(*shape):
    return arrays(float, shape, elements=st.integers(0, 10**5))


@given(counts(3, 2, 20), st.none() | counts(2, 100))
def test_single_ages_keep_each_group_and_are_never_negative(groups, shape):
    ages = smooth_ages(groups, STARTS, shape)
    assert ages.min() >= 0
    assert grouped(ages).sum(axis=-1) == pytest.approx(groups)


def test_the_open_group_is_not_treated_as_five_closed_ages():
    truth = 1000 * np.exp(-((np.arange(120) / 88) ** 12))
    ages = smooth_ages(np.add.reduceat(truth, STARTS), STARTS)
    assert ages[95] > ages[96] > ages[97] > ages[98] < ages[99]
    assert ages[:90] == pytest.approx(truth[:90], rel=0.02)


def test_a_small_cohort_is_copied_from_the_national_pyramid():
    nation = np.where(np.arange(100) == 72, 600.0, 1000.0)
    assert smooth_ages(grouped(nation).sum(axis=-1) / 50, STARTS, nation) == pytest.approx(nation / 50)


def test_fitting_finds_a_table_from_its_margins_and_odds():
    truth = np.array([[90.0, 150, 60], [10, 50, 40]])
    odds = truth / truth[0] * np.array([[1], [7]])
    found = age_shares(truth.sum(axis=1), odds, truth.sum(axis=0))
    assert found * truth.sum(axis=1, keepdims=True) == pytest.approx(truth, rel=1e-6)


@given(counts(2, 3), counts(3, 5), counts(2, 5))
def test_fitting_loses_nobody_whatever_the_margins(totals, odds, pyramid):
    found = age_shares(totals, odds, pyramid)
    assert found.min() >= 0
    assert found.sum(axis=-1) == pytest.approx(np.ones((2, 3)))


def test_lumps_keep_each_flow_and_together_the_profile():
    profile = shares(np.arange(1.0, 8))
    lumps = in_lumps(np.tile(profile, (500, 1)), np.full(500, 3.0), 0)
    assert lumps.sum(axis=1) == pytest.approx(np.ones(500))
    assert np.count_nonzero(lumps, axis=1).max() <= 3
    assert lumps.mean(axis=0) == pytest.approx(profile, abs=0.003)
