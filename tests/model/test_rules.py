"""Each method of a scenario rule, on cases worked by hand."""

import numpy as np
import pytest
from pytest import approx

from omphale_dag.model.arrays import Timeline
from omphale_dag.model.rules.components import axes_of
from omphale_dag.model.rules.foreign import foreign_exchanges
from omphale_dag.model.rules.migration_rules import Emigration
from omphale_dag.model.rules.quotient_rules import project_quotients
from omphale_dag.model.rules.rule import Hypothesis, RuleError
from tests.model.cases import ZONES, cells, corrections, flow_rows, flows, hypothesis
from tests.support import rule_of

YEARLY, STEPS = Timeline(2000, 1, 2004), Timeline(2000, 5, 2020)
FALLING = hypothesis(2000, 0.5, 0.4, 0.3, 0.2, 0.1)
MOVES = flows((0, 1, 2, 30, 0.1), (0, 2, 2, 30, 0.4))
OVERSEAS = np.array([False, False, True])
ARRIVALS = cells((ZONES, 2, 100), {(0, 0, 30): 10, (1, 0, 30): 30, (1, 1, 50): 60, (2, 0, 30): 60})


def projected(component, *rules, start=0.2):
    axes = axes_of(component, YEARLY)
    reference = np.full((ZONES, len(axes.sexes), len(axes.ages)), start)
    return project_quotients(reference, [rule_of(component, **keys) for keys in rules], axes, component)


def path(component, *rules, start=0.2):
    return projected(component, *rules, start=start)[0][:, 1, -1, 20]


@pytest.mark.parametrize(
    ("component", "keys", "expected"),
    [
        ("mortality", {"method": "override"}, [0.5, 0.4, 0.3, 0.2, 0.1]),
        ("mortality", {"method": "parallel"}, [0.2, 0.16, 0.12, 0.08, 0.04]),
        ("mortality", {"method": "parallel", "years": (2001, 2003)}, [0.2, 0.2, 0.15, 0.1, 0.1]),
        ("mortality", {"method": "parallel", "years": (2001, 2003), "after": "revert"}, [0.2, 0.2, 0.15, 0.1, 0.2]),
        ("mortality", {"method": "override", "years": (2001, 2002)}, [0.2, 0.4, 0.3, 0.2, 0.2]),
        ("mortality", {"method": "override", "years": (2001, 2002), "after": "stay"}, [0.2, 0.4, 0.3, 0.3, 0.3]),
        ("headship", {"method": "logistic", "years": (2000, 2001)}, [1 / 5, 1 / 7, 1 / 7, 1 / 7, 1 / 7]),
        ("fertility", {"method": "converge", "target_year": 2002, "years": (2000, 2001)}, [0.2, *[0.28] * 4]),
        ("mortality", {"method": "parallel", "years": (1990, 2001)}, [0.2, 0.16, 0.16, 0.16, 0.16]),
        ("fertility", {"method": "converge", "target_year": 2002}, [0.2, 0.4 * 0.7, 0.3, 0.2, 0.1]),
        ("headship", {"method": "logistic"}, [1 / 5, 1 / 7, 3 / 31, 1 / 17, 1 / 37]),
    ],
)
def test_methods_that_follow_a_hypothesis(component, keys, expected):
    assert path(component, keys | {"hypothesis": FALLING}) == approx(expected)


def test_a_rule_acts_on_the_result_of_those_before_it():
    override, hold = {"method": "override", "hypothesis": FALLING}, {"method": "hold", "years": (2001, 2003)}
    assert path("activity", override, hold) == approx([0.5, 0.4, 0.4, 0.4, 0.4])
    assert path("activity", hold, override) == approx([0.5, 0.4, 0.3, 0.2, 0.1])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [0.5, 0.4, 0.4, 0.4, 0.4]),
        ({"years": (2000, 2003)}, [0.5, 0.4, 0.4, 0.4, 0.2]),
        ({"after": "revert"}, [0.5, 0.4, 0.2, 0.2, 0.2]),
    ],
)
def test_even_a_shock_does_not_end_because_its_hypothesis_ran_out(keys, expected):
    rule = {"method": "override", "hypothesis": hypothesis(2000, 0.5, 0.4), **keys}
    assert path("mortality", rule) == approx(expected)


def test_logistic_takes_a_hypothesis_of_0_or_1_as_it_is():
    rule = {"method": "logistic", "hypothesis": hypothesis(2000, 0.5, 1, 0, 0.5)}
    assert path("activity", rule) == approx([0.2, 1, 0, 0.2, 0.2])


def test_tfr_gain_adds_its_gain_by_the_target_year():
    series, _ = projected("fertility", {"method": "tfr_gain", "gain": 0.4, "target_year": 2002}, start=0.05)
    assert series[:, 0, 0].sum(axis=-1) == approx([1.8, 2, 2.2, 2.2, 2.2])


def test_a_rule_changes_its_window_and_nothing_else():
    window = {"years": (2001, 2002), "zones": (0, 2), "sexes": (2,), "ages": (-1, 3)}
    series, _ = projected("mortality", {"method": "override", "hypothesis": FALLING, **window})
    expected = np.zeros(series.shape, dtype=bool)
    expected[1:3, [0, 2], 1, :5] = True
    assert ((series != 0.2) == expected).all()


def test_a_hypothesis_limits_the_window_to_what_it_lists_and_may_have_no_hole():
    values = np.full((2, 2, 101), np.nan)
    values[:, 0, 41:44] = 0.9
    rule = {"method": "override", "hypothesis": Hypothesis(2003, values, "h.csv")}
    assert np.argwhere(projected("headship", rule)[0][:, 0] == 0.9).tolist() == [
        [year, 0, age] for year in (3, 4) for age in (40, 41, 42)
    ]
    values[1, 0, 42] = np.nan
    with pytest.raises(RuleError, match="no row for year 2004, sex 1, age 41"):
        projected("headship", rule)


@pytest.mark.parametrize("component", ["mortality", "headship", "activity"])
def test_a_rule_that_takes_a_quotient_above_1_gives_1_and_an_anomaly(component):
    window = {"zones": (2,), "sexes": (1,), "ages": (70, 70)}
    rule = {"method": "parallel", "hypothesis": hypothesis(2000, 0.25, 0.75), "after": "revert", **window}
    series, anomalies = projected(component, rule, start=0.5)
    assert series.max() == 1
    assert corrections(anomalies, f"{component}_above_one") == [(2001, 2, 1, 70, 1.5, 1)]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"method": "tfr_gain", "gain": -2, "target_year": 2002}, "fertility quotient of -"),
        ({"method": "tfr_gain", "gain": 1, "target_year": 2000}, "target_year"),
        ({"method": "converge", "hypothesis": FALLING, "target_year": 2001, "years": (2002, 2004)}, "target_year"),
        ({"method": "hold", "years": (2005, 2010)}, "no year"),
        ({"method": "override", "hypothesis": hypothesis(1990, 0.1)}, "no year"),
        ({"method": "hold", "ages": (50, 60)}, "no age"),
        ({"method": "hold", "sexes": (1,)}, "no sex"),
    ],
)
def test_a_rule_that_cannot_be_applied_is_an_error(keys, problem):
    with pytest.raises(RuleError, match=problem):
        projected("fertility", keys, start=0.05)


def moves_by_step(*rules):
    steps = Emigration(MOVES, [rule_of("internal_migration", **keys) for keys in rules], STEPS, ZONES)
    steps.checked_totals()
    return [flow_rows(step) for step in steps]


def test_affine_starts_at_the_first_step_in_its_window_and_does_not_compound():
    pair = {"zones": (0,), "destinations": (1,), "years": (2002, 2012), "ages": (30, 31)}
    steps = moves_by_step({"method": "affine", "scale": 2, "shift": 0.05, **pair})
    assert [step[0, 1, 2, 30] for step in steps] == approx([0.1, 0.25, 0.25, 0.1])
    assert [step[0, 1, 1, 31] for step in steps] == approx([0, 0.05, 0.05, 0])  # where the census saw no move
    assert [step[0, 2, 2, 30] for step in steps] == [0.4] * 4


def test_hold_carries_on_a_cancelled_flow():
    steps = moves_by_step({"method": "cancel", "years": (2005, 2005)}, {"method": "hold", "years": (2005, 2010)})
    assert [step[0, 2, 2, 30] for step in steps] == [0.4, 0, 0, 0]


def test_quotients_that_no_rule_changes_are_never_copied():
    assert all(step is MOVES for step in Emigration(MOVES, [], STEPS, ZONES))


def test_a_rule_keeps_its_first_values_when_another_ends():
    short, long = {"scale": 0.5, "years": (2000, 2005)}, {"scale": 0.8, "years": (2005, 2015)}
    steps = moves_by_step({"method": "affine", **short}, {"method": "affine", **long})
    assert [step[0, 2, 2, 30] for step in steps] == approx([0.2, 0.16, 0.16, 0.16])


def abroad(*rules, timeline=STEPS):
    return foreign_exchanges(rules, ARRIVALS, OVERSEAS, timeline)[:2]


def men(first_year, *yearly):
    """A hypothesis of people, from one {age: count} a year."""
    values = [cells((2, 101), {(0, age + 1): count for age, count in year.items()}) for year in yearly]
    return Hypothesis(first_year, np.stack(values))


@pytest.mark.parametrize(
    ("method", "immigrants", "emigrants"),
    [("share_metropolitan", [200, 600, 0], [80, 720, 0]), ("share_national", [80, 240, 480], [50, 450, 300])],
)
def test_immigrants_are_shared_by_age_and_emigrants_by_all_ages(method, immigrants, emigrants):
    rules = [
        rule_of(name, method, hypothesis=men(2005, {30: 800}), after="revert") for name in ("immigrants", "emigrants")
    ]
    for found, expected in zip(abroad(*rules), (immigrants, emigrants), strict=True):
        assert found[1, :, 0, 30] == approx(expected)
        assert found.sum() == approx(800)


def test_migrants_keep_the_figure_of_the_last_step_and_not_of_a_year_without_rows():
    given = men(2000, {30: 800}, {}, {}, {}, {}, {30: 500}, {}, {}, {}, {})
    immigrants, _ = abroad(rule_of("immigrants", "share_national", hypothesis=given))
    assert immigrants.sum(axis=(1, 2, 3)) == approx([800, 500, 500, 500])


def test_hold_may_start_between_two_steps_and_end_ages_under_the_step_are_ignored():
    override = rule_of("emigrants", "override", hypothesis=men(2002, {4: 9, 5: 7}), zones=(1,), after="revert")
    _, emigrants = abroad(override, rule_of("emigrants", "hold", years=(2002, 2010), after="revert"))
    assert emigrants[:, 1, 0, 5].tolist() == [0, 7, 7, 0]
    assert emigrants.sum() == 14


@pytest.mark.parametrize(
    ("balance", "immigrants", "emigrants"),
    [(10, [10, 30, 0], [3, 27, 0]), (-20, [10, 30, 0], [6, 54, 0]), (100, [25, 75, 0], [0, 0, 0])],
)
def test_the_split_raises_arrivals_only_where_they_cannot_cover_the_balance(balance, immigrants, emigrants):
    rule = rule_of("foreign_balance", "split_metropolitan", hypothesis=men(2000, {29: balance}))
    found = abroad(rule, timeline=YEARLY)
    assert found[0][3, :, 0, 30] == approx(immigrants)  # the hypothesis keeps its last year
    assert found[1][3, :, 0, 30] == approx(emigrants)


def test_the_split_follows_the_cohort_and_uses_all_ages_where_nobody_arrived():
    yearly = men(2000, {60: 100, 94: 1, 97: 2}, {61: 20, 60: 500}, {}, {}, {64: 3, 98: 4, 99: 8})
    immigrants, _ = abroad(rule_of("foreign_balance", "split_metropolitan", hypothesis=yearly))
    assert immigrants[0, :, 0, 65] == approx([12.3, 110.7, 0])
    assert immigrants[0, :, 0, 99].sum() == approx(15)
