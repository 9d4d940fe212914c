"""A rule does what its words say, or is refused, or comes with a warning."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omphale_dag
from omphale_dag import InputError, project
from omphale_dag.api.what_if import open_what_if
from omphale_dag.results.report.cautions import unused_rows
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import Subject
from tests.pipeline.editing import write_hypothesis
from tests.support import write_scenario

BIRTHS = {"component": "fertility", "method": "tfr_gain", "gain": 1}
ARRIVALS = {"component": "foreign_balance", "method": "gain_national", "gain": 50_000}
MOVES = {"component": "internal_migration", "method": "affine", "scale": 1.2, "destination": "34"}


@pytest.fixture(scope="module")
def folder(template, tmp_path_factory):
    """Its cycle 2008 has five-year steps, and 2013 has one-year steps."""
    study = shutil.copytree(template, tmp_path_factory.mktemp("windows") / "study")
    write_hypothesis(study, "people", lambda *_: 100)
    write_hypothesis(study, "fertile", lambda _, sex, age: 0.3 * (sex == 2), ages=range(14, 50))
    return study


def run(study, *rules, cycle=2008, horizon=2026, table="population"):
    return project(study, {"horizon": horizon, "rule": list(rules)}, zoning="departements", cycle=cycle).table(table)


def said(study, *rules, horizon=2026, cycle=2008, **keys):
    """What `check` says, as {level: text}."""
    write_scenario(study, "x", *rules, horizon=horizon, **keys)
    found = omphale_dag.check(study, zoning="departements", cycle=cycle, scenario="x")
    return found[found["message"].str.contains("x.toml")].groupby("level")["message"].agg("\n".join).to_dict()


def following(component, method, hypothesis="h", **keys):
    return {"component": component, "method": method, "hypothesis": hypothesis, **keys}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "years", "nearest"),
    [
        (BIRTHS | {"target_year": 2015}, [2014, 2017], [2013, 2018]),
        (BIRTHS | {"target_year": 2015}, [2013, 2017], [2013, 2018]),  # nothing has changed yet in 2013
        (following("fertility", "override", "fertile"), [2015, 2016], [2014, 2018]),
        (following("immigrants", "override", "people"), [2014, 2017], [2013, 2017]),
        (following("foreign_balance", "split_national", "people"), [2015, 2015], [2013, 2017]),
        (MOVES, [2014, 2016], [2013, 2017]),
    ],
)
def test_a_window_that_no_step_reads_is_refused_with_years_that_work(folder, rule, years, nearest):
    rule = rule | {"after": "revert"}
    assert f"nearest years that work are {nearest}" in said(folder, rule | {"years": years})["error"]
    assert "five-year" not in str(said(folder, rule | {"years": nearest}))
    assert "error" not in said(folder, rule | {"years": years}, cycle=2013)


def test_a_rule_between_steps_still_runs_if_a_later_one_starts_from_it(folder):
    rules = BIRTHS | {"years": [2014, 2016], "target_year": 2016}, {"component": "fertility", "method": "hold"}
    assert "error" not in said(folder, rules[0], rules[1] | {"years": [2016, 2030]}, after="revert")
    assert "error" in said(folder, rules[1] | {"years": [2016, 2030]}, rules[0], after="revert")


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (MOVES | {"years": [2012, 2013]}, "changes the moves of 2013 to 2017"),
        (BIRTHS | {"years": [2013, 2026], "target_year": 2015}, "changes the births of 2013 to 2022"),
        (following("fertility", "parallel"), "The last step ends in 2028"),
    ],
)
def test_a_window_that_insees_method_shifts_is_kept_with_a_warning(folder, rule, words):
    write_hypothesis(folder, "h", lambda *_: 0.05, years=range(2008, 2027))
    found = said(folder, rule, after="revert")
    assert list(found) == ["warning"]
    assert words in found["warning"]


@pytest.mark.parametrize(
    ("years", "by_step"),  # the gain is 0 in the first year, and whole from the second
    [
        ([2014, 2017], [0, 3, 0, 0]),
        ([2012, 2013], [0, 1, 0, 0]),
        ([2010, 2019], [2, 5, 2, 0]),
        ([2021, 2026], [0, 0, 1, 4]),
    ],
)
@pytest.mark.parametrize("keys", [{"gain": 50_000}, {"method": "total_national", "total": 50_000}])
def test_a_step_takes_the_migrants_of_the_years_in_the_window(folder, years, by_step, keys):
    rule = {"component": "foreign_balance", "method": "gain_national", "years": years, "target_year": years[0] + 1}
    people = run(folder, rule | keys | {"after": "revert"}, table="immigrants").groupby("year")["immigrants"].sum()
    assert people.reindex(range(2008, 2026, 5), fill_value=0).tolist() == pytest.approx(np.multiply(by_step, 50_000))


RAISING = [
    BIRTHS | {"zone": "34", "target_year": 0},
    following("fertility", "override", "fertile", zone="34"),
    {"component": "mortality", "method": "life_expectancy_gain", "gain": 2, "zone": "34", "target_year": 0},
    ARRIVALS | {"zone": "34", "gain": 2000, "target_year": 0},
    following("immigrants", "override", "people", zone="34"),
    MOVES,
    {"component": "internal_migration", "method": "cancel", "zone": "34"},
]


@pytest.fixture(scope="module")
def size(folder):
    def of(*rules, cycle):
        return run(folder, *rules, cycle=cycle).query("zone == '34'").groupby("year")["population"].sum().to_numpy()

    without = {cycle: of(cycle=cycle) for cycle in (2008, 2013)}
    return lambda rule, cycle: of(rule, cycle=cycle) / without[cycle] - 1


@pytest.mark.slow
@pytest.mark.parametrize("rule", RAISING, ids=lambda rule: f"{rule['component']}-{rule['method']}")
@settings(max_examples=12)
@given(st.sampled_from([2008, 2008, 2013]), st.integers(0, 9), st.integers(1, 9), st.integers(1, 9))
def test_a_rule_that_should_raise_a_population_never_lowers_it(size, rule, cycle, delay, length, ramp):
    first = cycle + delay
    rule = rule | {"years": [first, first + length]} | ({"target_year": first + ramp} if "target_year" in rule else {})
    try:
        change = size(rule, cycle)
    except InputError as error:
        assert "nearest years that work" in str(error)
        return
    if (rule["component"], cycle) == ("mortality", 2008):
        # INSEE's interpolation leaves a trace in the years of a step that come before the first life is saved.
        change = np.delete(change, [year for year in range(delay + 2) if year % 5])
    assert change.min() > -1e-12
    assert change[-1] > 0


@pytest.mark.parametrize(
    ("component", "method", "value", "words"),
    [
        ("mortality", "override", 12, "per 1,000"),
        ("fertility", "override", 55, "per 1,000"),
        ("headship", "override", 45, "percentages"),
        ("activity", "override", 70, "percentages"),
        ("internal_migration", "override", 3, "percentages"),
        ("population", "calibrate_national", 8, "not thousands"),
        ("population", "calibrate_national", 8e6, "not thousands"),
        ("immigrants", "share_national", 1e6, "people a year"),
        ("emigrants", "override", 1e6, "people a year"),
        ("foreign_balance", "split_national", -1e5, "people a year"),
    ],
)
def test_check_refuses_a_hypothesis_in_the_wrong_unit(folder, component, method, value, words):
    write_hypothesis(folder, "h", lambda *_: value)
    assert words in said(folder, following(component, method))["error"]


def test_check_refuses_net_migration_in_percent(folder):
    write_hypothesis(folder, "h", lambda *_: -1.5)
    keys = {"model": "net_migration", "net_migration": {"start": 2008}, "cycle": 2013}
    assert "percentages" in said(folder, following("net_migration", "override"), **keys)["error"]


@pytest.mark.parametrize("rule", [BIRTHS | {"gain": 15}, ARRIVALS | {"gain": 5e7}, MOVES | {"shift": 5}])
def test_check_refuses_a_key_in_the_wrong_unit(folder, rule):
    assert "unit" in said(folder, rule | ({"target_year": 2020} if "gain" in rule else {}))["error"]


def test_parallel_takes_any_unit(folder):
    given = pd.read_csv(folder / "hypotheses/mortality.csv")
    per_person, per_1000 = (
        run(folder, following("mortality", "parallel", given.assign(VALEUR=given["VALEUR"] * unit)))["population"]
        for unit in (1, 1000)
    )
    assert np.allclose(per_person, per_1000)


@pytest.mark.parametrize(
    ("rule", "file", "words"),
    [
        (following("mortality", "override", ages=[5, 30]), {"value": lambda *_: 0.3}, "per 1,000"),
        (following("foreign_balance", "split_national"), {"value": lambda *_: 0.01}, "not thousands"),
        (following("mortality", "override"), {"ages": range(60)}, "for ages -1, 60 to 99"),
        (following("mortality", "override"), {"ages": range(-1, 106)}, "rows of hypotheses/h.csv for age 100 to 105"),
        (following("mortality", "override"), {"years": range(2011, 2031)}, "starts in 2011"),
        (following("fertility", "override"), {"ages": range(14, 50)}, "rows of hypotheses/h.csv for sex 1"),
        (following("immigrants", "override"), {}, "rows of hypotheses/h.csv for age 0 to 4"),
        (following("foreign_balance", "split_national"), {"years": range(2008, 2031, 5)}, "for 2009 to 2012, 2014"),
    ],
)
def test_check_says_what_is_doubtful_in_a_hypothesis(folder, rule, file, words):
    write_hypothesis(folder, "h", **{"value": lambda *_: 0.01} | file)
    assert words in said(folder, rule)["warning"]


def test_a_balance_of_boys_and_newborns_is_reported(folder):
    rows = [f"{year},1,{age},{people}\n" for year in (2013, 2014) for age, people in ((-1, -400), (30, 1100))]
    (folder / "hypotheses/h.csv").write_text("ANNEE,SEXE,AGE,VALEUR\n" + "".join(rows))
    text = said(folder, following("foreign_balance", "split_national"), cycle=2013, horizon=2014)["warning"]
    assert "for sex 2" in text and "age -1" not in text
    keys = {"horizon": 2014, "rule": [following("foreign_balance", "split_national")]}
    session, job = open_what_if(folder, keys, "departements", 2013, None)
    (paragraph,) = unused_rows(Subject(session, [job], language("en")))
    assert "“h” has a balance of −400 people a year for children born during the year" in paragraph.text


def test_the_demo_raises_no_doubt(template):
    assert omphale_dag.check(template)["message"].tolist() == []


@pytest.mark.parametrize(
    ("rule", "key", "percent"),
    [
        ({"component": "internal_migration", "method": "target", "zone": "34"}, "growth_rate", 1.5),
        ({"component": "headship", "method": "household_size"}, "yearly_change", -0.4),
    ],
)
def test_a_yearly_rate_that_is_given_as_a_fraction_is_doubted(folder, rule, key, percent):
    assert f"write {percent}." in said(folder, rule | {key: percent / 100}, cycle=2013)["warning"]
    assert "you meant" not in str(said(folder, rule | {key: percent}, cycle=2013))


def test_holding_what_no_rule_has_changed_is_sound_in_any_years(folder):
    hold = {"component": "fertility", "method": "hold", "years": [2014, 2016]}
    assert run(folder, hold).equals(run(folder))
    assert "no step reads" in said(folder, BIRTHS | {"target_year": 2025}, hold, after="revert")["error"]
