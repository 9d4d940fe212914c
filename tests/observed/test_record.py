"""A zone's record, and the fitting of observed populations, on cases worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omphale_dag.model.observed.rebase import AgeGroups, fitted, rebased_pyramid
from omphale_dag.model.observed.record import record_of
from omphale_dag.model.projection.calibration import Pyramid
from omphale_dag.model.rules.foreign import Keys, leaving_key

NAN = np.nan
ONE_DEPARTEMENT = np.zeros(3, dtype=int)


def test_the_record_is_the_growth_of_the_share_between_comparable_censuses():
    """The total stays at 300, and 2013 is too close to 2015."""
    people = np.array([[100, 100, 100], [1, 1, 298], [120, 90, 90.0]])
    record = record_of(people, np.array([2010, 2013, 2015]), np.array([0, 1, 1]), ONE_DEPARTEMENT)
    assert_allclose(record.growth, np.log([1.2, 0.9]) / 5)
    assert_allclose(record.expected(2016, 2), 0.7 * record.growth * (0.95 + 0.95**2) / 2)


def test_a_commune_that_a_census_lacks_is_not_taken_for_empty():
    people = np.array([[NAN, 1000, 0, 500], [100, 1000, 700, 500.0]])
    record = record_of(people, np.array([2010, 2015]), np.array([0, 0, 1, 2]), np.zeros(4, dtype=int))
    assert_allclose(record.growth, [0, NAN, 0])


def test_a_commune_that_is_counted_in_another_is_not_taken_for_growth():
    """The first zone's communes merge, and the second's split."""
    people = np.array([[100, 900, 0, 1000, 500], [0, 1000, 100, 900, 500.0]])
    record = record_of(people, np.array([2010, 2015]), np.array([0, 0, 1, 1, 2]), np.zeros(5, dtype=int))
    assert_allclose(record.growth, 0, atol=1e-15)


def test_a_record_that_misled_has_the_larger_miss():
    people = np.array([[1000, 1000, 1000], [1000, 1100, 900], [1000, 1000, 1000.0]])
    miss = record_of(people, np.array([2005, 2010, 2015]), np.arange(3), ONE_DEPARTEMENT).miss
    assert miss[0] < miss[1] < miss[2]


def test_pieces_take_their_totals_and_their_departements_age_groups():
    """The groups add up to 200 and the totals to 400, which win."""
    groups = AgeGroups(np.array([0, 20]), np.array([[[10, 80], [30, 80.0]]]))
    people = fitted(np.ones((2, 2, 100)), np.array([100, 300.0]), np.zeros(2, dtype=int), groups)
    assert_allclose(people.sum(axis=(1, 2)), [100, 300])
    assert_allclose(people[..., :20].sum(axis=(0, 2)), [20, 60])


def test_a_cohort_keeps_its_gap_to_the_calibration_pyramid():
    pyramid, observed = (
        Pyramid(np.array([0]), np.arange(2010, 2016), np.full((6, 2, 100), 10.0)),
        np.full((1, 2, 100), 10.0),
    )
    observed[0, 1, [0, 30]] = 8, 12
    later = rebased_pyramid(pyramid, observed, 2012)
    assert later.years.tolist() == [2013, 2014, 2015]
    assert_allclose(later.people[1, 1, [1, 2, 3, 30, 32]], [10 * 0.8**0.9, 8, 10, 10, 12])


def test_a_zone_with_few_old_people_gives_fewer_old_emigrants():
    """Both have as many arrivals. From 60, the first has 4 people in 64 and the second 40 in 100."""
    residents = np.ones((2, 2, 100))
    residents[0, :, 60:] = 0.1
    keys = Keys(np.ones(2, dtype=bool), np.ones((2, 100)), np.full((2, 2, 100), 0.5), np.full((2, 1, 1), 0.5))
    weight = (4 / 64) / (0.5 * 44 / 164)
    assert leaving_key(keys, residents)[0, 0, [20, 80]] == pytest.approx([0.5, weight / (1 + weight)])
