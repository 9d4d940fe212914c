"""The one sequence, and steering it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.calibration import Pyramid, calibrate
from omphale_dag.model.emigration import Mover
from omphale_dag.model.engine import Inputs, project
from tests.model.cases import ZONES, cells, drivers, flow_rows, flows

SHAPE = (ZONES, 2, 100)


def test_a_step_is_steered_from_the_population_reached():
    """Zone 0 sends away whoever is above 600, in two years that each bring it 50 immigrants."""
    timeline = Timeline(2000, 1, 2002)
    arriving = cells((2, *SHAPE), {(0, 0, 0, 31): 50, (1, 0, 0, 32): 50})
    given = Inputs(cells(SHAPE, {(0, 0, 30): 1000}), drivers(timeline, immigrants=arriving), timeline)

    def steer(year, population, planned):
        share = 1 - 600 / population[0].sum()
        return replace(planned, emigration=Mover(flows((0, 2, 1, year - 1970, share))))

    found = project(given, steer)
    assert_allclose(found.population.sum(axis=(2, 3)), [[1000, 0, 0], [650, 0, 400], [650, 0, 450]])
    used = [flow_rows(step) for step in found.steps.drivers.emigration]
    assert used == [{(0, 2, 1, 30): pytest.approx(0.4)}, {(0, 2, 1, 31): pytest.approx(50 / 650)}]


@pytest.mark.parametrize("step", [1, 5])
def test_the_recorded_drivers_give_the_steered_projection_again(step):
    rng, timeline = np.random.default_rng(3), Timeline(2000, step, 2014)
    years, steps = len(timeline.years), len(timeline.step_starts)
    planned = drivers(
        timeline,
        mortality=rng.uniform(0, 0.05, (years, ZONES, 2, 101)),
        fertility=rng.uniform(0, 0.1, (years, ZONES, 36)),
        immigrants=rng.uniform(0, 3, (steps, *SHAPE)),
    )
    kept = planned.mortality.copy()
    given = Inputs(rng.uniform(50, 100, SHAPE), planned, timeline)

    def steer(year, population, plan):
        if year < 2005:
            return plan
        crowding = population.sum() / given.start.sum()
        moving = Mover(flows((1, 0, 2, 20, 0.1 * crowding)))
        changed = {name: getattr(plan, name) * crowding for name in ("mortality", "fertility", "immigrants")}
        return replace(plan, emigration=moving, **changed)

    steered = project(given, steer)
    again = project(replace(given, drivers=steered.steps.drivers))
    assert_array_equal(again.population, steered.population)
    assert_array_equal(steered.population[:6], project(given).population[:6])
    assert not np.allclose(steered.population[6:], project(given).population[6:])
    assert_array_equal(planned.mortality, kept)
    assert steered.steps.drivers.emigrants is planned.emigrants


def test_steering_that_could_not_be_recorded_is_refused():
    timeline = Timeline(2000, 1, 2002)
    with pytest.raises(ValueError, match="birth-child ratios"):
        project(
            Inputs(np.ones(SHAPE), drivers(timeline), timeline),
            lambda year, population, plan: replace(plan, birth_child_ratios=2 * plan.birth_child_ratios),
        )


def test_a_year_calibrated_alone_is_that_year_of_the_whole():
    rng = np.random.default_rng(5)
    population, central = rng.uniform(1, 9, (2, 6, *SHAPE))
    pyramid = Pyramid(np.array([0, 2]), np.arange(2001, 2005), rng.uniform(5, 20, (4, 2, 100)))
    pyramids = [pyramid.relative_to(central, 2000)]
    whole = calibrate(population, pyramids, 2000)[0]
    for i in range(6):
        assert_array_equal(calibrate(population[i : i + 1], pyramids, 2000 + i)[0][0], whole[i])
