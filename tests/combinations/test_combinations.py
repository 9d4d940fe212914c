"""A sample of seeds. OMPHALE_COMBINATIONS=500 takes the first 500 instead."""

import os

import pytest

from tests.combinations.checking import case_of, failures, refusal
from tests.combinations.study import Study

QUICK = [12, 28]
SLOW = [9, 45, 32, 76]  # the last has a budget of land
MANY = int(os.environ.get("OMPHALE_COMBINATIONS", 0))
SEEDS = range(1, MANY + 1) if MANY else [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)]


@pytest.fixture(scope="module")
def small_study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("combinations"))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_property_holds(small_study, seed):
    small_study.projected.clear()
    case = case_of(seed, small_study)
    found = failures(case, small_study)
    assert not found, f"{found}\nSee: python -m tests.combinations {seed} --reduce"
    assert MANY or not refusal(case, small_study), "a seed of the sample is refused, so it tests nothing"
