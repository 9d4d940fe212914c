"""Steps, the years between them and calibration, on cases worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.projection.annualisation import every_year, net_migrants, net_quotients
from omphale_dag.model.projection.calibration import Pyramid, calibrate
from omphale_dag.model.projection.steps import run_steps
from tests.model.cases import ZONES, cells, corrections, drivers, flows

SHAPE, STEP = (ZONES, 2, 100), Timeline(2000, 5, 2005)
RATIOS = np.ones((ZONES, 5))


@pytest.mark.parametrize(("horizon", "starts"), [(2001, [2000]), (2005, [2000]), (2006, [2000, 2005])])
def test_steps_run_until_they_cover_the_horizon(horizon, starts):
    timeline = Timeline(2000, 5, horizon)
    assert (timeline.step_starts.tolist(), timeline.last) == (starts, starts[-1] + 5)


def test_a_step_goes_abroad_then_deaths_then_moves_then_arrivals_then_births():
    given = drivers(
        STEP,
        emigrants=cells((1, *SHAPE), {(0, 0, 1, 30): 200}),
        mortality=cells((6, ZONES, 2, 101), {(2, 0, 1, 28): 0.25, (2, 1, 1, 28): 0.9}),
        emigration=[flows((0, 1, 2, 25, 0.1))],
        immigrants=cells((1, *SHAPE), {(0, 1, 1, 30): 40}),
        fertility=cells((6, ZONES, 36), {(5, 1, 16): 0.1, (0, 0, 11): 0.5}),
        birth_child_ratios=RATIOS * [1, 0.9, 0.8, 0.7, 0.6],
    )
    steps = run_steps(cells(SHAPE, {(0, 1, 25): 1000}), given, STEP)
    # 1000 − 200 abroad = 800, of whom 200 die and 60 move. With 40 immigrants, 100 women have 10 children.
    expected = cells(SHAPE, {(0, 1, 30): 540, (1, 1, 30): 100})
    expected[1, :, :5] = np.outer([5.12, 4.88], [1, 0.9, 0.8, 0.7, 0.6])
    assert_allclose(steps.population[1], expected)
    assert (steps.deaths.sum(), steps.births.sum(), steps.children.sum()) == approx((200, 10, 40))


def test_the_oldest_cohorts_are_summed_at_99():
    start = cells(SHAPE, {(0, 0, 93): 1, (0, 0, 94): 2, (0, 0, 97): 4, (0, 0, 99): 8})
    assert run_steps(start, drivers(STEP), STEP).population[1, 0, 0, 97:].tolist() == [0, 1, 14]


@pytest.mark.parametrize("step", [1, 5])
def test_a_negative_population_becomes_0_and_is_reported(step):
    timeline = Timeline(2000, step, 2001)
    given = drivers(timeline, emigrants=cells((1, *SHAPE), {(0, 2, 0, 40 + step): 130}))
    steps = run_steps(cells(SHAPE, {(2, 0, 40): 100}), given, timeline)
    assert not steps.population[1].any()
    assert steps.corrections.tolist() == [[0, 0, 30]]
    assert corrections(steps.anomalies, "negative_population") == [(2000 + step, 2, 1, 40 + step, -30, 0)]


def between_steps(start, end, net):
    moving = drivers(STEP, birth_child_ratios=RATIOS, immigrants=net[None])
    nobody = np.zeros_like(net[None])
    return every_year(np.stack([start, end]), nobody, nobody, moving, STEP)


def test_raw_net_quotients_read_the_end_age_two_years_on_and_the_ratios_for_children():
    ratios = RATIOS * [1.1, 1.21, 1.21, 0.605, 0.605]
    yearly = net_quotients(cells(SHAPE, {(0, 0, 30): 31}), cells(SHAPE, {(0, 0, 30): 32}), ratios, 2000)
    assert yearly.raw[0, 0, 1 + 28] == approx(1)  # a cohort that grows 32 times doubles every year
    assert yearly.quotients[0, 0, 1 + 28] == 0  # the median removes a lone peak
    assert yearly.quotients[0, 0, :5] == approx([0.1, 0.1, 0, -0.5, 0])


@pytest.mark.parametrize("present", [50, 50 + 1e-12, 20])
def test_a_cohort_of_migrants_alone_has_a_raw_net_quotient_of_0(present):
    yearly = net_quotients(cells(SHAPE, {(1, 1, 30): 50}), cells(SHAPE, {(1, 1, 30): present}), RATIOS, 2000)
    assert not yearly.raw.any()
    assert [row[:4] for row in corrections(yearly.anomalies, "no_net_quotient")] == [(2000, 1, 2, 28)]


def test_a_cell_with_no_internal_flow_keeps_its_foreign_balance_between_steps():
    nothing, start = np.zeros(SHAPE), np.full(SHAPE, 100.0)
    end = np.full(SHAPE, 100 * 1.1**5)
    population, _ = between_steps(start, end, net_migrants(nothing, nothing, end - start, nothing, 5))
    assert population[:, 0, 0, 50] == approx(100 * 1.1 ** np.arange(6))  # without it, the path would be straight


def test_the_gap_is_closed_age_by_age_and_no_year_between_steps_is_negative():
    population, anomalies = between_steps(cells(SHAPE, {(0, 0, 40): 100}), np.zeros(SHAPE), np.zeros(SHAPE))
    assert [population[i, 0, 0, 40 + i] for i in range(6)] == [100, 100, 100, 100, 100, 0]
    assert population.min() == 0
    assert corrections(anomalies, "negative_population") == [
        (2000 + i, 0, 1, 45, approx(-20 * i), 0) for i in (1, 2, 3, 4)
    ]


def test_calibration_scales_three_times_and_leaves_other_zones_and_years_alone():
    population = np.zeros((4, *SHAPE))
    population[:, :, 0, :2] = [[10, 30], [40, 20], [7, 7]]
    target = Pyramid(np.array([0, 1]), np.array([2001]), cells((1, 2, 100), {(0, 0, 0): 150, (0, 0, 1): 50}))
    fitted = np.array([[10.0, 30], [40, 20]])
    for _ in range(3):
        fitted *= [[80], [120]] / fitted.sum(axis=1, keepdims=True)
        fitted *= [150, 50] / fitted.sum(axis=0)
    expected = population.copy()
    expected[1, :2, 0, :2] = fitted
    assert_allclose(calibrate(population, [target], 2000)[0], expected)


def test_a_target_for_an_age_that_no_zone_has_is_reported_as_missed():
    population = np.ones((1, *SHAPE))
    population[..., 1, 99] = 0
    _, anomalies = calibrate(population, [Pyramid(np.arange(ZONES), np.array([2000]), np.full((1, 2, 100), 6.0))], 2000)
    assert corrections(anomalies, "calibration_target_missed") == [(2000, 0, 2, 99, 6, 0)]
