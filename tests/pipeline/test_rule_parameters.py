"""No key of a scenario is accepted and then ignored."""

import shutil

import pytest

from omphale_dag.api.what_if import open_what_if
from omphale_dag.model.rules.methods import METHODS
from tests.pipeline.editing import write_hypothesis

HORIZON = 2018
SIZES = {  # of each component's hypotheses
    "mortality": 0.01,
    "fertility": 0.05,
    "internal_migration": 0.01,
    "immigrants": 50,
    "emigrants": 20,
    "foreign_balance": 30,
    "headship": 0.3,
    "activity": 0.3,
    "population": 8000,
}
GIVEN = {"target_year": 2014, "gain": 0.2, "scale": 1.1, "total": 5000}
CHANGED = {
    "years": [2010, 2016],
    "ages": [20, 30],
    "sexes": [1],
    "zone": "34",
    "destination": "75",
    "target_year": 2016,
    "gain": 0.3,
    "scale": 1.2,
    "shift": 0.001,
    "total": 6000,
    "on_trend": True,
    "proportional": True,
    "relative_to": "trend",
}
# A method that solves for its own factors, or fits a published edition, is tested by the figure that it reaches.
RULES = [
    (component, name)
    for component in SIZES
    for name, how in METHODS[component].items()
    if not (how.steers or how.reads_population or "edition" in how.keys)
]
TABLES = {"headship": "households", "activity": "labour_force"}


@pytest.fixture(scope="module")
def folder(template, tmp_path_factory):
    study = shutil.copytree(template, tmp_path_factory.mktemp("rules") / "study")
    for name, size in SIZES.items():
        for suffix, pace in (("0", 0.05), ("1", 0.02), ("2", -0.02)):
            write_hypothesis(
                study, name + suffix, lambda year, _, age, s=size, p=pace: s * (1 + p * (year - 2008) / (1 + age % 2))
            )
    return study


def outcome(study, rules, table="population", zoning="departements", **keys):
    session, job = open_what_if(study, {"horizon": HORIZON, "rule": rules, **keys}, zoning, 2008, None)
    return session.table(job, table).array


def differ(first, second):
    return abs(first - second).max() > 1e-3


@pytest.mark.parametrize(("component", "name"), RULES)
@pytest.mark.slow
def test_a_rule_and_each_of_its_keys_change_the_result(folder, component, name):
    method, table = METHODS[component][name], TABLES.get(component, "population")
    # A method with no hypothesis of its own needs a trend to act on.
    first = "split_national" if component == "foreign_balance" else "override"
    trend = {"component": component, "method": first, "hypothesis": f"{component}0"}
    before = [] if "hypothesis" in method.keys else [trend]
    given, changed = GIVEN | {"hypothesis": f"{component}1"}, CHANGED | {"hypothesis": f"{component}2"}
    rule = {"component": component, "method": name} | {key: given[key] for key in method.keys if key in given}
    plain = outcome(folder, [*before, rule], table)
    assert differ(plain, outcome(folder, before, table))
    for key in method.keys[2:]:
        if key == "after":
            short = rule | {"years": [2008, 2013 if component == "fertility" else 2012]}
            assert differ(*(outcome(folder, [*before, short | {key: end}], table) for end in ("stay", "revert")))
        elif (component, key) != ("fertility", "sexes"):  # only women have a fertility quotient
            assert differ(plain, outcome(folder, [*before, rule | {key: changed[key]}], table)), key


@pytest.mark.parametrize("calibrated", [False, True])
def test_fit_to_benchmark_overrides_the_default(folder, calibrated):
    rules = [{"component": "population", "method": "calibrate_national", "hypothesis": "population1"}] * calibrated
    default = outcome(folder, rules, zoning="valley")
    assert not differ(default, outcome(folder, rules, zoning="valley", fit_to_benchmark=calibrated))
    assert differ(default, outcome(folder, rules, zoning="valley", fit_to_benchmark=not calibrated))
