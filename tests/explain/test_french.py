"""Traces of every kind in French, and a cohort's path from the census."""

import shutil

import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.messages.catalogue import render
from omphale_dag.results.explain.families import FAMILIES, find_family
from omphale_dag.results.explain.tree import derived, figure
from omphale_dag.store.records import Job
from tests.explain.conftest import PERIODS, rule
from tests.explain.support import ask, assert_french, assert_sound
from tests.explain.test_arrives import exported
from tests.support import cli, compute, result, write_scenario

PLAN, LONG_STEPS = Job("valley", 2013, "plan"), Job("valley", 2008, "seen")


@pytest.fixture(scope="module")
def session(computed_template, tmp_path_factory):
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("french") / "study")
    census = pd.read_csv(study / "data/pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    people = census.groupby("COMMUNE")["POPULATION"].sum()
    counted = pd.concat({2008: 0.97 * people, 2016: 1.02 * people}, names=["ANNEE"])
    counted.to_csv(study / "data/historique.csv")
    hills = result(computed_template, "population", "valley", 2013, "central").query("zone == 'hills' and year == 2025")
    size = round(hills["population"].sum())
    write_scenario(
        study, "plan",
        rule("internal_migration", "programme", zone="city", dwellings_per_year=1400, years=[2022, 2023]),
        rule("internal_migration", "target", zone="hills", population=size, target_year=2025),
        extends="central", cycles=[2013], horizon=2025, rebase=True, anchor=True, shrink=True, communes=True,
        needs={"care": {"rates": {"85-99": 0.25}}},
        dwellings={"vacancy": 0.1, "second_homes": 0.1, "periods": [[2022, 2024]]}, land={"infill": 0.4, "density": 20},
    )  # fmt: skip
    write_scenario(study, "seen", extends="central", rebase=True, horizon=2026, cycles=[2008])
    for job in (PLAN, LONG_STEPS):
        compute(study, job.zoning, job.cycle, job.scenario)
    return open_session(study, None)


@pytest.mark.parametrize("name", [*(family.name for family in FAMILIES), "care"])
def test_every_family_is_traced_in_french(session, name):
    family = find_family(name, ["care"])
    zone = "34001" if family.of_commune else "hills" if name == "target" else "city"
    year = {"rebase": 2016, "anchor": None, "target": None, "backtest": 2016}.get(name, 2022)
    age = min(30, family.ages(session.context(PLAN))[-1]) if family.ages else None
    assert_french(ask(session, PLAN, name, zone, age, sex=2 if family.by_sex else None, year=year).tree)


@pytest.mark.parametrize("name", ["mortality", "fertility", "emigration", "headship", "activity"])
def test_groups_and_changes_are_traced_in_french(session, name):
    since = None if name == "emigration" else 2008
    for job, earlier in ((PLAN.partition, since), (LONG_STEPS.partition, None)):
        sex = None if name == "fertility" else "both"
        assert_french(ask(session, job, name, "France", "20-40", sex=sex, since=earlier).tree)


@pytest.mark.slow
def test_rules_and_the_net_migration_model_are_traced_in_french(rough):
    session = open_session(rough, None)
    names = ["mortality", "fertility", "net_migration", "population"]
    asked = [(Job("valley", 2008, "mixed"), name, 2018) for name in (*names, "emigration", "foreign_balance")]
    asked += [(Job("valley", 2013, method), "net_migration", 2015) for method in PERIODS]
    asked += [(Job("valley", 2013, "raw"), name, 2015) for name in names]
    for job, name, year in asked:
        assert_french(ask(session, job, name, "city", 30, sex=2, year=year).tree)


def test_figures_are_rounded_for_readers_and_not_in_json():
    shown = {80.1615: "80.16", 174: "174", 0.194818: "0.19482", 0.000123456: "0.0001235", -2.84508e-05: "-2.845×10⁻⁵"}
    shown |= {0.9998765432: "0.999877", 1.0234567: "1.02346", 1 + 1e-9: "1", -0.0: "0", 12345.678: "12,345.68"}
    assert {value: figure(value) for value in shown} == shown
    node = derived("", 0, "{people} × {survival}", people=80.1615, survival=0.9998765432)
    assert node.working == "80.1615 × 0.9998765432"
    assert render(node.for_reading().working, "fr") == "80,16 × 0,999877"


def test_figures_have_french_marks_and_years_have_none(session):
    assert [render(figure(x), "fr") for x in (350.047, 12345.678, -0.5)] == ["350,05", "12\u202f345,68", "−0,5"]
    asked = ["mortality", "--zoning", "valley", "--cycle", 2008, "--zone", "city", "--sex", 2, "--age", 1]
    said = [cli("explain", session.study.folder.root, *asked, "--lang", code).out for code in ("fr", "en")]
    assert "Quotient de mortalité des femmes de 1 an, en moyenne annuelle de 2006 à 2010\u00a0: 0," in said[0]
    assert "Mortality quotient of women aged 1, a year, over 2006 to 2010: 0." in said[1]


@pytest.mark.parametrize(("job", "year"), [(PLAN, 2025), (PLAN, 2016), (LONG_STEPS, 2026)])
@pytest.mark.parametrize("age", [59, 99])
def test_a_cohort_goes_back_to_the_rows_of_its_census(session, job, year, age):
    tree = ask(session, job, "population", "city", age, sex=2, year=year).tree
    assert_sound(tree)
    assert_french(tree)
    root, file = session.study.folder.root, f"data/pop_legale_{job.cycle}.csv"
    zoning = pd.read_csv(root / "zonings/valley.csv", dtype=str)
    rows = pd.read_csv(root / file, dtype={"COMMUNE": str}).query("TYPE_POP == 1 and SEXE == 2")
    rows = rows[rows["COMMUNE"].isin(zoning["COMMUNE"][zoning["ZONE"] == "city"])]
    first = age - (year - job.cycle)
    counted = rows["POPULATION"][rows["AGE"] >= first if age == 99 else rows["AGE"] == first].sum()
    assert (tree.children[0].value, file in tree.children[0].note) == (pytest.approx(counted), True)
    assert tree.value == exported(session, job, "population", zone="city", sex=2, age=age, year=year)
    observed = next(step for step in tree.children if step.label.endswith("in 2016"))
    assert "data/historique.csv" in observed.note
    assert observed.formula.endswith("+ rebasing")


@pytest.mark.parametrize(("age", "first"), [(2, "Women aged 0 in 2023"), (9, "Women aged 0 in 2016")])
def test_a_cohort_born_since_the_census_goes_back_to_its_birth(session, age, first):
    tree = ask(session, PLAN, "population", "city", age, sex=2, year=2025).tree
    assert_sound(tree)
    assert_french(tree)
    assert tree.children[0].label == first
    assert sum(step.label.startswith("Women aged") for step in tree.children) == age + 1
