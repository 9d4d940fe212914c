"""Aggregation and the reference quotients, on cases worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from omphale_dag.model.arrays import AGES, MOTHER_AGES
from omphale_dag.model.quotients.aggregation import small_zones, sum_by_zone, window_years
from omphale_dag.model.quotients.emigration import emigration_quotients
from omphale_dag.model.quotients.fertility import birth_child_ratios, fertility_quotients
from omphale_dag.model.quotients.mortality import life_expectancy, mortality_quotients, survival
from omphale_dag.model.quotients.rates import reference_rates
from omphale_dag.model.results.indicators import age_structure
from tests.model.cases import ZONES, cells, corrections, flow_rows, flows

PEOPLE = np.full((ZONES, 2, 100), 1000.0)
BIRTHS = cells((ZONES, 2, 36), {(0, 0, 11): 300, (0, 0, 16): 200, (0, 1, 16): 400})  # mothers of 25 and 30
OLD_AGE_LAW = 0.04 * 1.1 ** np.arange(20)  # ages 80 to 99


def old_deaths():
    deaths = np.zeros((ZONES, 2, 101))
    deaths[..., 81:] = 1000 * OLD_AGE_LAW
    return deaths


def test_the_window_is_the_five_years_around_the_cycle():
    assert list(window_years(2007)) == [2005, 2006, 2007, 2008, 2009]


@pytest.mark.parametrize(("ages", "first", "last"), [(AGES, 0, 8 + 16), (MOTHER_AGES, 1 + 2, 4 + 8 + 16)])
def test_ages_beyond_the_axis_are_folded_into_its_ends(ages, first, last):
    age, count = np.array([12, 14, 52, 99, 107]), np.array([1.0, 2, 4, 8, 16])
    summed = sum_by_zone(np.full(5, 2), np.full(5, 2), age, count, ZONES, ages)
    assert (summed[2, 1, 0], summed[2, 1, -1], summed.sum()) == (first, last, 31)


def test_a_zone_is_small_under_50_000_people():
    population = cells((ZONES, 2, 100), {(0, 0, 5): 50_000, (1, 1, 5): 49_999, (2, 0, 5): 60_000})
    assert corrections(small_zones(population), "small_zone") == [(1, 49_999, 49_999)]


def test_mortality_is_over_the_population_and_for_newborns_over_the_births_of_their_sex():
    deaths = old_deaths() + cells((ZONES, 2, 101), {(0, 0, 0): 2, (0, 1, 0): 1, (0, 1, 80): 30})
    quotients = mortality_quotients(deaths, PEOPLE, BIRTHS).quotients
    assert quotients[0, :, 0] == approx([2 / 500, 1 / 400])
    assert quotients[0, 1, 79:81] == approx([0, 0.03])  # ages 78 and 79 are neither filled nor smoothed


def test_old_age_mortality_is_the_least_squares_line_after_filling_zeros_from_the_territory():
    deaths = old_deaths() * np.random.default_rng(1).uniform(0.7, 1.3, (ZONES, 2, 101))
    deaths[1, 0, 91] = 0
    filled = deaths[1, 0, 81:] / 1000
    filled[10] = deaths[:, 0, 91].sum() / 3000
    line = np.polynomial.Polynomial.fit(AGES[80:], np.log(filled), 1)
    assert_allclose(mortality_quotients(deaths, PEOPLE, BIRTHS).quotients[1, 0, 81:], np.exp(line(AGES[80:])))


def test_an_old_age_with_no_deaths_anywhere_is_left_out_of_the_regression():
    deaths = old_deaths()
    deaths[:, 0, 98] = 0
    mortality = mortality_quotients(deaths, PEOPLE, BIRTHS)
    assert_allclose(mortality.quotients[2, 0, 81:], OLD_AGE_LAW)
    assert [row[:3] for row in corrections(mortality.anomalies, "age_left_out_of_fit")] == [
        (zone, 1, 97) for zone in range(ZONES)
    ]


def test_more_deaths_than_people_give_a_quotient_of_1():
    mortality = mortality_quotients(old_deaths() + cells((ZONES, 2, 101), {(2, 1, 61): 1500}), PEOPLE, BIRTHS)
    assert mortality.quotients[2, 1, 61] == 1
    assert corrections(mortality.anomalies, "mortality_above_one") == [(2, 2, 60, 1.5, 1)]


def test_events_without_people_give_0_and_an_anomaly():
    people = PEOPLE - cells(PEOPLE.shape, {(0, 1, 30): 1000})
    mortality = mortality_quotients(old_deaths() + cells((ZONES, 2, 101), {(0, 1, 31): 4}), people, BIRTHS)
    assert corrections(mortality.anomalies, "deaths_without_population") == [(0, 2, 30, 4, 0)]
    fertility, anomalies = fertility_quotients(BIRTHS, people)
    assert corrections(anomalies, "births_without_women") == [(0, 30, 600, 0)]
    assert mortality.quotients[0, 1, 31] == fertility[0, 16] == 0


def test_fertility_counts_children_of_both_sexes_over_women():
    quotients, _ = fertility_quotients(BIRTHS, PEOPLE * np.array([[7], [4]]))
    assert_allclose(quotients, cells((ZONES, 36), {(0, 11): 300 / 4000, (0, 16): 600 / 4000}))


@pytest.mark.parametrize("step", [1, 5])
def test_birth_child_ratios(step):
    ratios, anomalies = birth_child_ratios(BIRTHS, PEOPLE - 100 * AGES.clip(0, 9), step)
    assert ratios[0] == approx(np.array([2000, 1800, 1600, 1400, 1200][:step]) / 900)
    assert {row[0] for row in corrections(anomalies, "no_birth_child_ratio")} == {1, 2}


@pytest.mark.parametrize("family", ["headship", "activity"])
def test_a_rate_above_1_becomes_1(family):
    rates, anomalies = reference_rates(cells(PEOPLE.shape, {(0, 0, 40): 800, (1, 1, 50): 1250}), PEOPLE, family)
    assert (rates[0, 0, 40], rates[1, 1, 50]) == (0.8, 1)
    assert corrections(anomalies, f"{family}_above_one") == [(1, 2, 50, 1.25, 1)]


def test_emigration_is_dated_by_the_start_age_and_children_born_since_have_none():
    census = flows((0, 0, 1, 99, 60), (0, 1, 1, 99, 10), (0, 1, 1, 104, 30), (0, 1, 2, 4, 9), (2, 0, 2, 5, 3))
    assert flow_rows(emigration_quotients(census, 5, ZONES)) == {(0, 1, 1, 94): 0.4, (2, 0, 2, 0): 1}


def test_moves_between_reservoirs_count_in_the_denominator_only():
    census = flows((1, 0, 2, 20, 10), (1, 1, 2, 20, 60), (1, 2, 2, 20, 30))
    assert flow_rows(emigration_quotients(census, 1, study_zones=1)) == {(1, 0, 2, 19): 0.1}


def test_survival_follows_the_cohort_and_stays_at_the_top_age():
    dying = cells((5, 101), {(0, 31): 0.1, (2, 33): 0.5, (2, 31): 0.9, (1, 100): 0.2, (4, 100): 0.5})
    assert survival(dying)[[30, 95, 98, 99]] == approx([0.9 * 0.5, 0.5, 0.8 * 0.5, 0.8 * 0.5])


@pytest.mark.parametrize(
    ("quotients", "years"),
    [
        ({}, 1 + 99 + 15),
        ({-1: 1}, 0.25),
        ({0: 1}, 1),
        ({60: 1}, 61),
        ({-1: 0.2, 60: 1}, 0.25 + 0.75 * 0.8 + 60 * 0.8),
        ({39: 0.5, 79: 1}, 1 + 39 + 40 * 0.5),
        ({99: 0.5}, 1 + 99 + (1 - 0.5**15)),
    ],
)
def test_life_expectancy(quotients, years):
    assert life_expectancy(cells(101, {age + 1: q for age, q in quotients.items()})) == approx(years)


def test_age_structure():
    found = age_structure(cells((2, 100), {(0, 19): 1, (1, 20): 1, (0, 64): 1, (1, 65): 1}))
    assert found == {"population": 4, "mean_age": 42.5, "share_under_20": 0.25, "share_65_and_over": 0.25}
