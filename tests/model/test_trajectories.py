from dataclasses import replace

import numpy as np
import pytest

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.constraints.constraint import Bound, Constraint, Measure
from omphale_dag.model.engine import Inputs, project
from omphale_dag.model.housing.needs import Housing
from omphale_dag.model.intervals import uncertainty
from omphale_dag.model.intervals.past_errors import all_misses, misses, rescaled
from omphale_dag.model.intervals.simulation import Central, Simulation
from omphale_dag.model.intervals.spreads import PERCENTILES, share_under, spreads
from omphale_dag.model.intervals.trajectories import simulate
from omphale_dag.model.intervals.uncertainty import LocalError, Wander
from omphale_dag.model.projection.steps import advance
from omphale_dag.model.quotients import emigration
from omphale_dag.model.quotients.flows import sum_flows
from omphale_dag.results.intervals import Fan
from tests.model.cases import ZONES, drivers

ERROR = LocalError(own=0.004, by_size=-0.2, shared=0.003, persistence=0.9)


def scenario(step=1, reservoirs=0):
    timeline, rng = Timeline(2010, step, 2020), np.random.default_rng(0)
    years, steps, everywhere = len(timeline.years), len(timeline.step_starts), ZONES + reservoirs
    origin, destination, sex, age = np.indices((everywhere, everywhere, 2, 100)).reshape(4, -1)
    quotients = sum_flows(origin, destination, sex + 1, age, rng.random(len(age)) / 50, everywhere)
    given = drivers(
        timeline,
        mortality=np.full((years, ZONES, 2, 101), 0.01),
        fertility=np.full((years, ZONES, 36), 0.055),
        emigration=[quotients.select(quotients.origin != quotients.destination)] * steps,
        immigrants=np.full((steps, ZONES, 2, 100), 3.0 * step),
        reservoir_survivors=np.full((steps, reservoirs, 2, 100), 500.0),
    )
    found = project(Inputs(np.array([200.0, 500, 900])[:, None, None] * np.ones((2, 100)), given, timeline))
    central = Central(given, timeline, found.uncalibrated, 1.1 * found.population, np.full_like(found.population, 0.4))
    return central, found.steps.births.sum(axis=-1)


def asked(count=40, reservoirs=0, **changes):
    return replace(Simulation(count, 1, [ERROR], np.eye(ZONES + reservoirs), 2010, 2010), **changes)


def met(central, zones, measure, years, bound=Bound.EQUAL, room=0):
    """A constraint that the scenario meets, with so much room to spare."""
    wanted = {year: central.totals.of(measure, zones, year) + room for year in years}
    steps = tuple(range(2010, years[0]) if measure.is_size else years)
    return Constraint(None, 1, "", zones, measure, wanted, bound, steps, zones, "revert", None, zones)


def totals(central, simulation, **options):
    """(step, trajectory, zone)"""
    return np.array([reached.uncalibrated.sum(axis=-1) for reached in simulate(central, simulation, **options)])


@pytest.fixture
def steady_nation(monkeypatch):
    for name in ("FERTILITY", "MORTALITY", "BALANCE"):
        monkeypatch.setattr(uncertainty, name, Wander(0, 0))


@pytest.mark.parametrize("dense", [0, 2])
def test_a_step_of_several_trajectories_is_the_step_of_each(monkeypatch, dense):
    monkeypatch.setattr(emigration, "DENSE", dense)
    planned = next(scenario()[0].drivers.by_step())
    people = 100 * np.random.default_rng(1).random((5, ZONES, 2, 100))
    together = advance(2010, people, planned).population
    assert together == pytest.approx(np.array([advance(2010, one, planned).population for one in people]), rel=1e-12)


@pytest.mark.parametrize(("step", "reservoirs"), [(1, 0), (5, 0), (1, 2)])
def test_with_no_error_every_quantile_is_the_calibrated_scenario(steady_nation, step, reservoirs):
    central, births = scenario(step, reservoirs)
    simulation = asked(4, reservoirs, errors=[ERROR.times(0)])
    found = list(spreads(central, births, simulation, [], np.array([0.1, 0.9])))
    assert [spread.year for spread in found] == list(range(2010, 2021))
    for spread, people in zip(found, central.population, strict=True):
        assert pytest.approx(np.tile(people[..., 65:75].sum(axis=(1, 2)), (2, 1))) == spread.quantiles["aged_65_74"].T
        assert spread.quantiles["households"][:, 0] == pytest.approx(0.4 * people.sum(axis=(1, 2)))
    assert found[-1].quantiles["births"][:, 1] == pytest.approx(births[-1])


def test_local_errors_are_moves_so_they_add_up_to_nothing_at_every_age(steady_nation):
    central, _ = scenario()
    *_, last = simulate(central, asked(constraints=[met(central, (0,), Measure.GROWTH, [2010, 2011])]))
    assert last.uncalibrated[:, 1].sum(axis=-1).std() > 1000
    assert np.abs(last.uncalibrated.sum(axis=1) / central.uncalibrated[-1].sum(axis=0).ravel() - 1).max() < 1e-12


def test_a_zone_strays_as_far_as_its_error_says(steady_nation):
    central, _ = scenario(reservoirs=1)
    found = totals(central, asked(600, 1))[-1] / central.uncalibrated[-1].sum(axis=(1, 2))
    sizes = central.uncalibrated[0].sum(axis=(1, 2))
    assert found.std(axis=0) == pytest.approx(np.sqrt(ERROR.variance(sizes, 10)), rel=0.1)
    assert np.median(found, axis=0) == pytest.approx(1, abs=1e-3)
    assert 0.1 < np.corrcoef(found.T)[1, 2] < 0.6


def test_the_seed_decides_and_neither_the_batches_nor_the_threads_do(monkeypatch):
    central, _ = scenario(reservoirs=1)
    first = totals(central, asked(21, 1), batch=21)
    assert totals(central, asked(21, 1), batch=4) == pytest.approx(first, rel=1e-12)
    assert np.array_equal(totals(central, asked(21, 1), batch=21), first)
    by_threads = []
    for threads in (1, 5):
        monkeypatch.setattr("omphale_dag.model.intervals.trajectories.MOST_THREADS", threads)
        by_threads.append(totals(central, asked(21, 1), batch=2))
    assert np.array_equal(*by_threads)
    assert not np.allclose(totals(central, asked(21, 1, seed=2)), first, rtol=1e-3)


def test_a_group_is_surer_than_the_sum_of_its_bounds():
    *_, last = spreads(*scenario(), asked(100), [np.arange(ZONES)], np.array([0.1, 0.9]))
    widths = np.diff(last.quantiles["population"])[:, 0]
    assert 0 < widths[-1] < 0.7 * widths[:-1].sum()


@pytest.mark.parametrize("step", [1, 5])
def test_observed_years_have_no_spread(step):
    found = spreads(*scenario(step), asked(counted=2013, observed=2013), [], np.array([0.1, 0.9]))
    assert [bool(np.diff(one.quantiles["population"]).all()) for one in found] == [False] * 4 + [True] * 7


@pytest.mark.parametrize("reservoirs", [0, 1])
def test_what_a_target_settles_has_no_spread(reservoirs):
    central, _ = scenario(reservoirs=reservoirs)
    central = replace(central, housing=Housing(*np.zeros((7, 11, ZONES))))
    held = [met(central, (0,), Measure.POPULATION, [2016]), met(central, (1,), Measure.DWELLINGS, [2014, 2015])]
    found = totals(central, asked(40, reservoirs, constraints=held))
    assert found[5, :, 0] == pytest.approx(central.uncalibrated[6, 0].sum())
    assert min(found[2, :, 0].std(), found[8, :, 0].std(), found[3, :, 1].std()) > 100
    assert found[5, :, 1] - found[3, :, 1] == pytest.approx(
        np.diff(central.uncalibrated[[4, 6], 1].sum(axis=(1, 2)))[0]
    )


def test_nested_targets_both_hold_in_every_trajectory():
    central, _ = scenario(reservoirs=1)
    held = [met(central, zones, Measure.POPULATION, [2016]) for zones in ((0,), (0, 1))]
    found = totals(central, asked(40, 1, constraints=held))[5]
    assert np.abs(found[:, :2] / central.uncalibrated[6, :2].sum(axis=(1, 2)) - 1).max() < 1e-6
    assert found[:, 2].std() > 100


def test_a_ceiling_stops_only_the_trajectories_that_would_pass_it():
    central, _ = scenario(reservoirs=1)
    ceiling = met(central, (0,), Measure.POPULATION, [2011], Bound.AT_MOST, room=110)
    free, capped = (totals(central, asked(40, 1, constraints=held))[0, :, 0] for held in ([], [ceiling]))
    highest = central.uncalibrated[1, 0].sum() + 100
    assert free.min() < highest < free.max()
    assert capped == pytest.approx(np.minimum(free, highest))


def test_the_sum_of_a_wander():
    assert Wander(2, 0.5).summed(2) == pytest.approx(2 * 3**0.5)
    draws = Wander(2, 0.5).draws((0,), 20_000, 1)
    assert sum(next(draws) for _ in range(6)).std() == pytest.approx(Wander(2, 0.5).summed(6), rel=0.02)


def test_the_chance_of_a_size_in_a_normal_law():
    percentiles = np.percentile(np.random.default_rng(0).normal(100, 10, 400_000), PERCENTILES)
    found = [share_under(percentiles, size) for size in (50, 90, 100, 120, 150)]
    assert found == pytest.approx([0, 0.1587, 0.5, 0.9772, 1], abs=0.002)


def test_a_miss_worked_by_hand():
    """Two equal zones that never grew, of which one then doubles: their shares go from 1/2 to 2/3 and 1/3."""
    people, years = np.array([[5e3, 5e3], [5e3, 5e3], [1e4, 5e3]]), np.array([2000, 2005, 2010])
    assert np.exp(misses(people, years, np.arange(2), np.arange(2), 2005, 2010).errors) == pytest.approx([4 / 3, 2 / 3])


def test_refitting_finds_the_size_of_made_up_errors():
    grown = np.exp(np.random.default_rng(0).normal(0, 0.03, 3000))
    people = 20_000 * np.array([np.ones(3000), np.ones(3000), grown])
    found = rescaled(ERROR, all_misses(people, np.array([2000, 2005, 2010]), np.arange(3000), np.arange(3000)))
    assert found.variance(np.array(20_000), 5) ** 0.5 == pytest.approx(0.03, rel=0.04)


def test_a_departement_whose_total_was_observed_starts_afresh(steady_nation):
    """Zones 0 and 1 make one département, and zone 2 another. Only their totals are known from 2010 to 2018."""
    central, _ = scenario(reservoirs=1)
    keys = {"composition": np.eye(3)[[0, 0, 1, 2]], "observed": 2018}
    late, counted = (totals(central, asked(200, 1, counted=year, **keys))[0] for year in (2010, 2018))
    assert late[:, 0].std() > 3 * counted[:, 0].std()
    for zones in ([0, 1], [2]):
        assert late[:, zones].sum(axis=1).std() == pytest.approx(counted[:, zones].sum(axis=1).std(), rel=0.25)


def test_a_step_that_holds_the_last_observation_keeps_its_national_errors():
    central, _ = scenario(5)
    rebased = replace(central, drivers=replace(central.drivers, observed=central.uncalibrated[:6]))
    simulation = asked(counted=2012, observed=2012)
    assert totals(rebased, simulation) == pytest.approx(totals(central, simulation))


def test_a_chance_counts_from_the_last_observed_year():
    central, births = scenario()
    people = central.population.copy()
    people[1:] *= 0.6
    found = spreads(
        replace(central, population=people), births, asked(counted=2013, observed=2013), [], np.array([0.5])
    )
    fan = Fan(
        np.arange(2010, 2021),
        *np.stack([spread.percentiles[:, 0] for spread in found], axis=1),
        imposed=np.full(11, np.nan),
    )
    assert fan.start(2020) == pytest.approx(people[3, 0].sum())
    assert fan.chance(0.99 * people[0, 0].sum(), 2015) == 0  # it had as many once, and will not have them again


def test_errors_of_makeup_widen_ages_births_and_households_but_not_totals(steady_nation):
    central, births = scenario()
    levels, plain = np.array([0.1, 0.9]), asked(200, errors=[ERROR.times(0)], ages=[(3, 5)])
    *_, last = spreads(central, births, replace(plain, makeup=uncertainty.ANCHORED_MAKEUP), [], levels)
    widths = {name: (bounds[:, 1] / bounds[:, 0] - 1).min() for name, bounds in last.quantiles.items()}
    assert min(widths[name] for name in ("aged_3_5", "aged_85_and_over", "births", "households")) > 0.02
    assert widths["population"] < 0.01


def test_errors_of_age_structure_are_moves(steady_nation):
    central, _ = scenario()
    none = ERROR.times(0)
    first = next(simulate(central, asked(errors=[none], makeup=uncertainty.Makeup(ERROR.times(10), none, none, none))))
    assert first.uncalibrated[:, 0, 50].std() > 1
    assert first.uncalibrated.sum(axis=1) / central.uncalibrated[1].sum(axis=0).ravel() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(("step", "reservoirs"), [(1, 0), (5, 0), (1, 2)])
def test_pooled_moves_give_the_same_intervals_to_a_fraction_of_their_width(step, reservoirs):
    exact = asked(100, reservoirs, makeup=uncertainty.ANCHORED_MAKEUP)
    ends = [
        list(spreads(*scenario(step, reservoirs), simulation, [], np.array([0.1, 0.5, 0.9])))[-1].quantiles
        for simulation in (exact, replace(exact, pooled=True))
    ]
    for name, found in ends[0].items():
        assert (abs(ends[1][name] - found) < 0.05 * np.ptp(found, axis=1, keepdims=True)).all(), name
