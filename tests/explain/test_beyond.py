"""Targets, shrinkage and backtests."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import omphale_dag
from omphale_dag.errors import InputError
from omphale_dag.store.records import Job
from tests.explain.conftest import rule
from tests.explain.support import ask, assert_sound, find
from tests.explain.test_arrives import draw_cell, explained, exported, sampled, session_of, table
from tests.support import compute, result, write_scenario

AIMED, SHRUNK = Job("valley", 2008, "aimed"), Job("valley", 2008, "shrunk")


@pytest.fixture(scope="module")
def session(rough, tmp_path_factory):
    study = shutil.copytree(rough, tmp_path_factory.mktemp("beyond") / "study")
    keys = {"horizon": 2018, "cycles": [2008], "zonings": ["valley", "departements"]}
    slower = rule("internal_migration", "affine", scale=0.9, zone="coast")
    write_scenario(study, "shrunk", slower, rule("mortality", "parallel", hypothesis="mortality"), shrink=True, **keys)
    sizes = {
        zoning: result(study, "population", zoning, 2008, "shrunk")
        .query("year == 2018")
        .groupby("zone")["population"]
        .sum()
        for zoning in keys["zonings"]
    }
    goals = {
        "city": 2.5 * sizes["valley"]["city"],
        "hills": 0.97 * sizes["valley"]["hills"],
        "75": sizes["departements"]["75"] + 50,
    }
    targets = [
        rule("internal_migration", "target", zone=z, population=round(n), target_year=2018) for z, n in goals.items()
    ]
    write_scenario(study, "aimed", targets[0] | {"ages": [15, 60]}, *targets[1:], extends="shrunk", **keys)
    compute(study, "valley", 2008, "aimed")
    return session_of(study, None)


@pytest.mark.parametrize("quotient", ["mortality", "fertility"])
@sampled
@given(st.data())
def test_a_shrunk_quotient_goes_from_the_cycles_value_to_the_scenarios(session, quotient, data):
    cell = draw_cell(data, session, SHRUNK, quotient)
    tree = explained(session, SHRUNK, quotient, **cell)
    assert find(tree, "Shrinkage towards département 34").before == exported(
        session, SHRUNK.partition, f"{quotient}_quotients", **cell
    )
    assert tree.value == exported(session, SHRUNK, f"projected_{quotient}", **cell)


@pytest.mark.parametrize("age", [0, 3])
def test_children_follow_from_the_scenarios_own_birth_child_ratio(session, age):
    cell = {"zone": "hills", "sex": 2, "age": age, "year": 2013}
    ratio = explained(session, SHRUNK, "birth_child_ratio", **cell)
    assert ratio.value == find(explained(session, SHRUNK, "population", **cell), "Birth-child ratio").value
    assert ratio.children[0].value == exported(session, SHRUNK.partition, "birth_child_ratios", **cell)
    assert_sound(ask(session, SHRUNK, "net_migration", **cell).tree)


@sampled
@given(st.data())
def test_emigration_under_shrinkage_and_targets_gives_the_exported_flow(session, data):
    cell = draw_cell(data, session, AIMED, "emigration")
    ends = [None, *(zone for zone in ("city", "hills", "75", "01") if zone != cell["zone"])]
    destination = data.draw(st.sampled_from(ends))
    flow = exported(
        session, AIMED, "flows", origin=cell["zone"], destination=destination, **cell | {"age": cell["age"] + 5}
    )
    survivors = ask(session, AIMED, "survival", **cell).tree.numerator
    assert survivors * explained(session, AIMED, "emigration", destination=destination, **cell).value == pytest.approx(
        flow
    )


def test_a_target_shows_its_factor_in_the_quotients_that_it_raises(session):
    factor = table(session, AIMED, "targets").set_index("zone").loc["city", "factor"]
    tree = ask(session, AIMED, "target", "city", None).tree
    assert tree.value == factor > 1
    assert find(tree, "The population reached").value == pytest.approx(find(tree, "Target for").value, abs=0.1)
    raised = ask(session, AIMED, "emigration", "01", 20, sex=1, destination="city", year=2013).tree
    assert find(raised, "Rule 1 of scenarios/aimed").value == pytest.approx(factor * find(raised, "Shrinkage").value)
    with pytest.raises(InputError, match="city in 2018"):
        ask(session, AIMED, "target", "coast", None)
    with pytest.raises(InputError, match="has no target"):
        ask(session, SHRUNK, "target", "city", None)


def test_an_origin_that_runs_out_of_people_shows_a_cap(session):
    cell = table(session, AIMED, "anomalies").query("kind == 'origin_exhausted'").iloc[0]
    tree = explained(session, AIMED, "emigration", **cell[["zone", "sex", "age", "year"]])
    assert (tree.children[-1].label, tree.value) == ("Cap", pytest.approx(1))


def test_a_zones_backtest_error_is_that_of_the_backtest(computed_template):
    job = Job("valley", 2008, "trend")
    found = ask(session_of(computed_template, None), job, "backtest", "coast", None, year=2013)
    projected, observed = (
        omphale_dag.table(computed_template, "population", zoning="valley", cycle=cycle, scenario="trend")
        .query("zone == 'coast' and year == 2013")["population"]
        .sum()
        for cycle in (2008, 2013)
    )
    assert found.tree.value == pytest.approx(100 * (projected / observed - 1))
    assert "data/pop_legale_2013.csv" in [source.file for source in found.sources]
    assert_sound(found.tree)
