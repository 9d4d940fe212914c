"""The one sequence, and steering it."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.engine import Inputs, project
from omphale_dag.model.projection.calibration import Pyramid, calibrate
from omphale_dag.model.quotients.emigration import Factors
from tests.model.cases import ZONES, cells, drivers, flows

SHAPE = (ZONES, 2, 100)


def test_a_step_is_steered_from_the_population_reached():
    """Zone 0 sends away whoever is above 600, in two years that each bring it 50 immigrants."""
    timeline = Timeline(2000, 1, 2002)
    arriving = cells((2, *SHAPE), {(0, 0, 0, 31): 50, (1, 0, 0, 32): 50})
    leaving = [flows((0, 2, 1, 30, 0.1), (0, 2, 1, 31, 0.1))] * 2
    given = Inputs(
        cells(SHAPE, {(0, 0, 30): 1000}), drivers(timeline, immigrants=arriving, emigration=leaving), timeline
    )

    def steer(year, population, planned):
        share = 1 - 600 / population[0].sum()
        return [Factors("cap", np.full((ZONES, 1, 1), share / 0.1), np.ones((ZONES, 1, 1)))]

    found = project(given, steer)
    assert_allclose(found.population.sum(axis=(2, 3)), [[1000, 0, 0], [650, 0, 400], [650, 0, 450]])
    again = project(replace(given, drivers=found.steps.drivers))
    assert_array_equal(again.population, found.population)


def test_a_year_calibrated_alone_is_that_year_of_the_whole():
    rng = np.random.default_rng(5)
    population, central = rng.uniform(1, 9, (2, 6, *SHAPE))
    pyramid = Pyramid(np.array([0, 2]), np.arange(2001, 2005), rng.uniform(5, 20, (4, 2, 100)))
    pyramids = [pyramid.relative_to(central, 2000)]
    whole = calibrate(population, pyramids, 2000)[0]
    for i in range(6):
        assert_array_equal(calibrate(population[i : i + 1], pyramids, 2000 + i)[0][0], whole[i])
