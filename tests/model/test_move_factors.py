"""Factors on zones' arrivals and departures."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.engine import Inputs, project
from omphale_dag.model.projection.move_factors import pull_between, pulling
from omphale_dag.model.quotients.emigration import Factors, Mover
from omphale_dag.store.move_factors import factors_frame, frame_factors
from tests.model.cases import ZONES, drivers, flow_rows, flows

PEOPLE = np.full((ZONES, 2, 100), 1000.0)
MOVES = flows((0, 1, 1, 20, 0.1), (0, 2, 1, 20, 0.3), (1, 0, 2, 40, 0.2), (2, 1, 2, 70, 0.05), (1, 2, 1, 5, 0.1))


def by_zone(outward, inward):
    return Factors("test", *(np.array(values, dtype=float).reshape(-1, 1, 1) for values in (outward, inward)))


def test_a_quotient_is_multiplied_by_its_origin_and_its_destination():
    mover = Mover(MOVES).with_factors(by_zone([0.5, 1, 1], [1, 3, 1]))
    assert_allclose(list(flow_rows(mover.applied()).values()), [0.15, 0.15, 0.1, 0.2, 0.15])
    assert_allclose(mover.arrivals(PEOPLE).sum(axis=(1, 2)), [200, 300, 250])
    assert_allclose(mover.departures(PEOPLE).sum(axis=(1, 2)), [300, 300, 150])
    assert_allclose(mover.between_zones(PEOPLE).toarray(), [[0, 150, 150], [200, 0, 100], [0, 150, 0]])


@pytest.mark.parametrize("elsewhere", [0.0, 0.25])
def test_no_cohort_sends_more_people_than_it_has(elsewhere):
    mover = Mover(MOVES, elsewhere=elsewhere).with_factors(by_zone([1, 1, 1], [1, 17, 1]))
    assert_allclose(mover.arrivals(PEOPLE)[:, 0, 20], np.array([0, 850, 150]) * (1 - elsewhere))
    assert mover.departures(PEOPLE)[0, 0, 20] == pytest.approx(1000 * (1 - elsewhere))


@pytest.mark.parametrize("extra", [[30, -50, 20], [np.nan, 120, np.nan], [-40, 25, np.nan]])
def test_the_pull_gives_the_net_moves_wanted(extra):
    mover, extra = Mover(MOVES), np.array(extra, dtype=float)
    pull = pull_between(mover.between_zones(PEOPLE), extra, np.ones(ZONES), largest=50, precision=1e-12)
    gained = mover.with_factors(pulling("test", pull)).net(PEOPLE) - mover.net(PEOPLE)
    asked = ~np.isnan(extra)
    assert_allclose(gained[asked], extra[asked], atol=1e-6)
    assert (pull[~asked] == 1).all()


def test_the_stored_factors_give_the_steered_projection_again():
    rng, timeline, names = np.random.default_rng(1), Timeline(2000, 1, 2004), ["c", "a", "b"]
    given = Inputs(PEOPLE, drivers(timeline, emigration=[MOVES] * 4), timeline)
    banded = np.ones((ZONES, 2, 4))
    banded[0, 0, 1], banded[1, 1, 3] = 2, 0.5

    def steer(year, population, planned):
        added = pulling("second", rng.uniform(0.5, 2, ZONES)), Factors("first", banded, 1 / banded, (0, 18, 25, 40))
        return added[: year - 2000]

    steered = project(given, steer)
    stored = frame_factors(factors_frame(steered.steps.drivers.move_factors, names, timeline), names, timeline)
    again = project(replace(given, drivers=replace(given.drivers, move_factors=stored)))
    assert_array_equal(again.population, steered.population)
    assert not np.allclose(steered.population, project(given).population)
    assert [factors.cause for factors in stored[-1]] == ["second", "first"]
