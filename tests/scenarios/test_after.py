"""No series jumps back because its rule or its hypothesis ran out."""

import numpy as np
import pandas as pd
import pytest

from omphale_dag import InputError, project

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")

GAIN = {"component": "mortality", "method": "life_expectancy_gain", "gain": 4, "target_year": 2017}


def run(study, *rules, cycle=2013, **keys):
    return project(study, {"horizon": 2024, "rule": list(rules), **keys}, zoning="departements", cycle=cycle)


def of_herault(found, column):
    return found.table("indicators").query("zone == '34'").set_index("year")[column]


def test_past_its_hypotheses_a_scenario_goes_on_smoothly(computed_template):
    last = int(pd.read_csv(computed_template / "hypotheses/population.csv")["ANNEE"].max())
    found = run(computed_template, extends="central", horizon=last + 4)
    assert of_herault(found, "life_expectancy_men")[last + 3] == of_herault(found, "life_expectancy_men")[last]
    assert of_herault(found, "total_fertility")[last + 3] == of_herault(found, "total_fertility")[last]
    assert of_herault(found, "population").pct_change().diff().loc[last:].abs().max() < 0.001
    assert of_herault(found, "household_size").diff().loc[last:].max() < 0
    fitted, free = (
        found.table(name).query("zone != '971'").groupby(["year", "sex", "age"])["population"].sum()
        for name in ("population", "population_uncalibrated")
    )
    assert abs((fitted / free)[last] - 1).max() > 0.01
    np.testing.assert_allclose((fitted / free)[last + 4], (fitted / free)[last])


def test_a_gain_stays_unless_the_rule_or_else_the_scenario_says_revert(computed_template):
    def gained(after=None, **keys):
        found = run(computed_template, GAIN | {"years": [2013, 2015], "after": after}, **keys)
        years = of_herault(found, "life_expectancy_men")
        return years[2020] - years[2013]

    assert gained() == pytest.approx(2)
    assert gained("revert") == pytest.approx(0)
    with pytest.raises(InputError, match="only a target or a programme"):
        gained("continue")
    for after, expected in ((None, 0), ("stay", 2)):
        found = run(computed_template, GAIN | {"years": [2013, 2015], "after": after}, after="revert")
        assert of_herault(found, "life_expectancy_men").diff(7)[2020] == pytest.approx(expected)


def test_a_rule_that_stays_does_not_undo_one_that_starts_later(computed_template):
    births = {"component": "fertility", "method": "tfr_gain", "gain": 0.2}
    early, late = (births | {"years": [first, first + 2], "target_year": first + 2} for first in (2013, 2018))
    fertility = of_herault(run(computed_template, late, early), "total_fertility")
    assert (fertility[[2017, 2023]] - fertility[2013]).tolist() == pytest.approx([0.2, 0.4])


def test_a_rule_that_stays_elsewhere_leaves_a_place_s_rules_in_their_order(computed_template):
    late = {"component": "mortality", "method": "hold", "years": [2018, 2024]}
    gain = GAIN | {"zone": "34", "target_year": 2023}
    elsewhere = late | {"zone": "75", "years": [2013, 2015]}
    for rules in ((late | {"zone": "34"}, gain), (late, gain | {"years": [2018, 2024]})):
        years = of_herault(run(computed_template, *rules, elsewhere), "life_expectancy_men")
        assert years[2023] - years[2013] == pytest.approx(4)


@pytest.mark.parametrize(("after", "years"), [("stay", 5), ("revert", 2)])
def test_the_horizon_does_not_change_the_migrants_of_a_step(computed_template, after, years):
    rule = {"component": "foreign_balance", "method": "gain_national", "gain": 1000, "target_year": 2009}
    for horizon in (2015, 2024):
        found = run(computed_template, rule | {"years": [2008, 2014]}, cycle=2008, horizon=horizon, after=after)
        assert found.table("immigrants").query("year == 2013")["immigrants"].sum() == pytest.approx(1000 * years)
