"""What must hold for any population."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.projection.annualisation import every_year
from omphale_dag.model.projection.calibration import fit
from omphale_dag.model.projection.steps import run_steps
from omphale_dag.model.quotients.emigration import emigration_quotients, moves
from omphale_dag.model.quotients.flows import sum_flows
from omphale_dag.model.quotients.mortality import life_expectancy, mortality_quotients
from omphale_dag.model.rules.foreign import foreign_exchanges
from omphale_dag.model.rules.rule import Hypothesis
from tests.model.cases import ZONES, drivers
from tests.support import rule_of

RANDOM = st.integers(0, 2**32).map(np.random.default_rng)
TIMELINES = st.builds(Timeline, st.just(2000), st.sampled_from([1, 5]), st.integers(2001, 2017))
FILLS = st.sampled_from([0.05, 0.5, 1])
SHAPE = (ZONES, 2, 100)


def counts(rng, shape, largest, fill=1):
    return rng.uniform(0, largest, shape) * (rng.random(shape) < fill)


def census_flows(rng, rows=2000):
    return sum_flows(*rng.integers([0, 0, 1, 0], [ZONES, ZONES, 3, 105], (rows, 4)).T, rng.random(rows), ZONES)


def world(rng, timeline, fill=1):
    """With a low `fill`, many cells are empty or have more emigrants than people."""
    years, steps = len(timeline.years), len(timeline.step_starts)
    abroad = counts(rng, (2, steps, *SHAPE), 5, fill) * (np.arange(100) >= timeline.step)
    return counts(rng, SHAPE, 1000, fill), drivers(
        timeline,
        mortality=counts(rng, (years, ZONES, 2, 101), 0.1),
        fertility=counts(rng, (years, ZONES, 36), 0.15),
        birth_child_ratios=counts(rng, (ZONES, timeline.step), 2, fill),
        emigration=[emigration_quotients(census_flows(rng), timeline.step, ZONES)] * steps,
        immigrants=abroad[0],
        emigrants=abroad[1],
    )


@given(RANDOM, TIMELINES, FILLS)
def test_every_person_is_accounted_for(rng, timeline, fill):
    start, moving = world(rng, timeline, fill)
    steps = run_steps(start, moving, timeline)
    events = moving.immigrants - moving.emigrants + steps.arrivals - steps.departures - steps.deaths
    growth = events.sum(axis=(2, 3)) + steps.children + steps.corrections
    assert_allclose(np.diff(steps.population.sum(axis=(2, 3)), axis=0), growth, atol=1e-7)
    assert_allclose(steps.arrivals.sum(axis=1), steps.departures.sum(axis=1), atol=1e-9)
    assert steps.population.min() >= 0


@given(RANDOM, TIMELINES)
def test_sparse_moves_equal_the_dense_formula(rng, timeline):
    census, step = census_flows(rng), timeline.step
    dense = np.zeros((ZONES, *SHAPE))
    dense[census.origin, census.destination, census.sex - 1, census.age] = census.values
    shares = np.zeros_like(dense)
    shares[..., :-step] = (dense / dense.sum(axis=1, keepdims=True).clip(1e-300))[..., step:]
    shares[range(ZONES), range(ZONES)] = 0
    start, quotients = counts(rng, SHAPE, 1000), emigration_quotients(census, step, ZONES)
    steps = run_steps(start, drivers(timeline, emigration=[quotients] * len(timeline.step_starts)), timeline)
    assert_allclose(steps.arrivals[0], np.einsum("osa,odsa->dsa", start, shares))
    assert_allclose(moves(quotients, start).origin_totals(), np.einsum("osa,odsa->osa", start, shares))


@given(RANDOM, TIMELINES)
def test_twice_the_people_give_twice_the_projection(rng, timeline):
    start, moving = world(rng, timeline)
    doubled = replace(moving, immigrants=2 * moving.immigrants, emigrants=2 * moving.emigrants)
    assert_allclose(
        run_steps(2 * start, doubled, timeline).population, 2 * run_steps(start, moving, timeline).population
    )


@given(RANDOM, FILLS)
def test_years_between_steps_are_never_negative_and_keep_the_steps(rng, fill):
    timeline = Timeline(2000, 5, 2017)
    start, moving = world(rng, timeline, fill)
    steps = run_steps(start, moving, timeline)
    yearly, _ = every_year(steps.population, steps.arrivals, steps.departures, moving, timeline)
    assert np.isfinite(yearly).all() and yearly.min() >= 0
    assert (yearly[::5] == steps.population).all()


@given(RANDOM, TIMELINES, FILLS)
def test_the_split_gives_the_national_balance_exactly(rng, timeline, fill):
    step, balance = timeline.step, rng.normal(0, 50, (7, 2, 101))
    rule = rule_of("foreign_balance", "split_metropolitan", hypothesis=Hypothesis(2000, balance))
    overseas = np.array([False, True, False])
    immigrants, emigrants = foreign_exchanges([rule], counts(rng, SHAPE, 40, fill), overseas, timeline)[:2]
    expected = np.zeros((len(timeline.step_starts), 2, 100))
    for i, j, age in np.ndindex(len(expected), step, 100):
        if age >= j:  # younger children were born during the step
            expected[i, :, min(age + step - j, 99)] += balance[min(i * step + j, 6), :, age + 1]
    assert_allclose((immigrants - emigrants).sum(axis=1), expected, atol=1e-9)
    assert min(immigrants.min(), emigrants.min()) >= 0
    assert not immigrants[:, 1].any() and not emigrants[:, 1].any()


@given(RANDOM)
def test_fitted_zones_add_up_and_a_fit_to_their_own_sum_changes_nothing(rng):
    population, pyramid = counts(rng, (4, *SHAPE), 1000), counts(rng, (4, 2, 100), 3000)
    assert_allclose(fit(population, pyramid).sum(axis=1), pyramid)
    assert_allclose(fit(population, population.sum(axis=1)), population)


@given(RANDOM, FILLS)
def test_mortality_is_a_probability_however_thin_the_counts(rng, fill):
    deaths, people, births = (counts(rng, (ZONES, 2, ages), 10, fill) for ages in (101, 100, 36))
    quotients = mortality_quotients(deaths, people, births).quotients
    assert ((quotients >= 0) & (quotients <= 1)).all()


@given(RANDOM, st.integers(0, 100))
def test_less_mortality_at_any_age_gives_a_longer_life(rng, position):
    quotients = rng.uniform(0.001, 0.05, 101)
    assert life_expectancy(quotients * (np.arange(101) != position)) > life_expectancy(quotients)
