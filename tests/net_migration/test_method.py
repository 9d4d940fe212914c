"""Each "Test" of the method, on populations built here with plain loops."""

import numpy as np
import pytest

from omphale_dag.model.net_migration import methods, settings
from omphale_dag.model.net_migration.backdating import backdate
from omphale_dag.model.net_migration.estimation import History, estimate, regressed
from omphale_dag.model.net_migration.projection import project_years
from omphale_dag.model.net_migration.residuals import residuals
from omphale_dag.model.net_migration.settings import METHODS, Choice, SettingError

ZONES = 3
DYING = np.broadcast_to(2e-4 * np.exp(0.07 * np.arange(101)), (ZONES, 2, 101))
PERIODS = [1, 2, 3, 6, 7, 8, 9]


def live(years, factors, seed=0):
    """The history of a random population under DYING and these (age from -1) migration factors."""
    rng = np.random.default_rng(seed)
    people, born = rng.uniform(500, 900, (ZONES, 2, 100)), rng.uniform(10, 30, (years + 1, ZONES, 2, 36))
    pyramids, deaths = [], []
    for year in range(years + 1):
        pyramids.append(people)
        cohorts = np.concatenate([born[year].sum(axis=-1, keepdims=True), people], axis=-1)
        deaths.append(cohorts * DYING)
        alive = cohorts * (1 - DYING) * factors
        people = alive[..., :100].copy()
        people[..., 99] += alive[..., 100]
    return History(np.stack([pyramids[0], pyramids[-1]]), np.stack(deaths), born)


def true_residuals(history):
    years = len(history.births)
    return residuals(*history.pyramids, history.births.sum(axis=-1), np.broadcast_to(DYING, (years, *DYING.shape)))


def test_backdating_keeps_the_total_and_moves_each_age_down():
    rng = np.random.default_rng(1)
    counted, pyramid, deaths = (
        rng.uniform(5, 9, (ZONES, 2, 100)),
        rng.uniform(20, 25, (2, 100)),
        rng.uniform(5, 9, (ZONES, 2)),
    )
    nation = counted.sum(axis=0)
    january = backdate(counted, nation, pyramid, deaths, 0.2057)
    assert january.sum(axis=-1) == pytest.approx(counted.sum(axis=-1) - counted[..., 0] + 0.2057 * deaths)
    guess = [counted[1, 0, a + 1] * pyramid[0, a] / nation[0, a + 1] for a in (10, 97)]
    assert january[1, 0, 10] / january[1, 0, 97] == pytest.approx(guess[0] / guess[1])
    assert january[1, 0, 98] / january[1, 0, 99] == pytest.approx(pyramid[0, 98] / pyramid[0, 99])


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_fraction_of_the_nation_has_its_mortality(method):
    nation = live(6, 1.0).merged([0])
    zones = History(
        *(x * np.array([0.1, 0.35])[:, None, None] for x in (nation.pyramids, nation.deaths, nation.births))
    )
    found = estimate(zones, nation, Choice(method))
    assert found.mortality == pytest.approx(DYING[:2])
    assert found.net_migration == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("years", "first_age"), [*((n, None) for n in PERIODS), (6, 2), (6, 89), (7, 2), (7, 88)])
def test_raw_quotients_reproduce_every_cohort_but_one(years, first_age):
    history = live(years, np.random.default_rng(2).uniform(0.95, 1.05, 101))
    factors = methods.net_factors(true_residuals(history), Choice("raw", first_age=first_age))
    skipped = 42 - years // 2 if first_age is None else first_age
    for age in set(range(-1, 99 - years)) - {skipped}:
        passed = slice(age + 1, age + 1 + years)
        end = history.cohorts[0][..., age + 1] * (factors * (1 - DYING))[..., passed].prod(axis=-1)
        assert end == pytest.approx(history.pyramids[1][..., age + years])


@pytest.mark.parametrize("years", [3, 5, 9])
def test_desmoothing_gives_a_profile_back(years):
    half, (a, c) = years // 2, (14, 30)
    ages = np.arange(-1, 100)
    peaked = (ages > a - 3 + half) & (ages < c + 3 - half)
    profile = np.where(peaked, np.random.default_rng(3).uniform(0.8, 1.3, 101), 1.01)
    mean = np.exp(np.convolve(np.log(np.pad(profile, half, mode="edge")), np.ones(years) / years, "valid"))
    assert methods.desmooth(mean, years, a - 3, 1) == pytest.approx(profile)
    assert methods.desmooth(mean, years, c + 3, -1) == pytest.approx(profile)


@pytest.mark.parametrize("years", [*PERIODS, 17])
@pytest.mark.parametrize(
    "choice",
    [
        *map(Choice, METHODS),
        Choice("composite", {"B": 18, "C": 30, "D": 96}),
        Choice("composite", {"A": 20, "C": 26, "D": 70}),
        Choice("composite", {"D": 60}),
    ],
    ids=str,
)
def test_one_constant_quotient_comes_back(years, choice):
    factors = methods.net_factors(true_residuals(live(years, 1.02)), choice)
    last = {"raw": 97, "smoothed": 97 - years // 2}.get(choice.method, 96 - years // 2)
    if choice.method == "composite":
        bound = (choice.bounds or {"D": 85})["D"]
        last = min(last, bound - 3)
        assert (factors[..., bound + 4 :] == 1).all()
    assert factors[..., : last + 2] == pytest.approx(1.02)


def test_composite_follows_its_table_of_bands():
    gained = true_residuals(live(6, np.random.default_rng(4).uniform(0.95, 1.05, 101)))
    m = methods.median_mean(gained)[0, 0]
    u, v = methods.desmooth(m, 6, 9, 1), methods.desmooth(m, 6, 31, -1)
    wanted = {
        a: (m if a <= 12 else u if a <= 20 else v if a <= 28 else m if a <= 85 else m**0)[a + 1] for a in range(-1, 100)
    }
    for bound, before, after in ((12, m, u), (20, u, v), (28, v, m), (85, m, m**0)):
        for j in range(-2, 3):
            wanted[bound + j] = (before[bound + j + 1] ** (3 - j) * after[bound + j + 1] ** (3 + j)) ** (1 / 6)
    medians = {a: np.median([wanted[a - 1], wanted[a], wanted[a + 1]]) for a in [*range(9, 18), *range(23, 32)]}
    found = methods.composite(gained, {"A": 12, "B": 20, "C": 28, "D": 85})[0, 0]
    assert found == pytest.approx(list((wanted | medians).values()))


def test_the_first_years_births_are_the_regressed_ones():
    history = live(7, 1.01)
    nation = history.merged(range(ZONES))
    found = estimate(history, nation, Choice("composite"))
    series = (np.stack([x, x]) for x in (found.mortality, found.fertility, found.net_migration))
    births = project_years(history.pyramids[1], *series).births[0].sum(axis=-1)
    totals = history.births.sum(axis=(2, 3))
    lines = np.polyfit(np.arange(8), totals / totals.sum(axis=1, keepdims=True), 1)
    assert births == pytest.approx((7 * lines[0] + lines[1]) * totals[-1].sum())


def test_a_share_whose_trend_falls_under_zero_is_replaced_by_its_mean():
    events, anomalies = regressed(np.array([[3.0], [0], [0], [0]]), np.full((4, 1), 100.0), "births")
    assert events.ravel() == pytest.approx([0.75, 0.75])
    assert [anomaly.kind for anomaly in anomalies] == ["negative_trend_of_births"]


@pytest.mark.parametrize("method", METHODS)
def test_tiny_and_empty_zones_give_finite_results_and_anomalies(method):
    big, rng = live(6, 1.0), np.random.default_rng(5)
    size = np.array([0, 0.001, 0.01])[:, None, None]
    tiny = History(*(rng.poisson(x * size).astype(float) for x in (big.pyramids, big.deaths, big.births)))
    found = estimate(tiny, big.merged([0]), Choice(method))
    series = (np.stack([x] * 41) for x in (found.mortality, found.fertility, found.net_migration))
    population = project_years(tiny.pyramids[1], *series).population
    assert np.isfinite(population).all()
    assert population.min() >= 0
    assert "empty_cohort" in {anomaly.kind for anomaly in found.anomalies}


def test_default_bounds_move_up_for_a_long_period():
    assert settings.bounds(9, None) == {"A": 12, "B": 18, "C": 24, "D": 85}
    assert settings.bounds(17, None) == {"A": 18, "B": 24, "C": 30, "D": 85}
    assert settings.bounds(42, None) == {"A": 43, "B": 49, "C": 55, "D": 85}


@pytest.mark.parametrize(
    ("choice", "years", "advice"),
    [
        (Choice("composite"), 43, "1 to 42"),
        (Choice("composite", {"A": 6, "B": 18, "C": 24, "D": 85}), 6, "from 7 to"),
        (Choice("composite", {"A": 12, "B": 17, "C": 24, "D": 85}), 6, "from 18 to"),
        (Choice("composite", {"B": 18, "C": 89, "D": 96}), 9, "from 24 to 88"),
        (Choice("composite", {"D": 97}), 6, "to 96"),
        (Choice("composite", {"A": 12, "D": 85}), 6, "A, C, D"),
        (Choice("raw", first_age=90), 6, "from 2 to 89"),
        (Choice("smoothed"), 0, "1 to 98"),
    ],
)
def test_what_the_method_forbids_is_refused_with_the_range(choice, years, advice):
    with pytest.raises(SettingError) as refusal:
        settings.check_period(choice, years)
    assert advice in refusal.value.advice
