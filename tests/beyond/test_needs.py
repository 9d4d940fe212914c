"""Needs by age, and age groups that leave gaps."""

import shutil

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.results.exports.age_groups import age_ranges
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import Choices, Subject
from omphale_dag.results.report.tables import decades
from omphale_dag.store.records import Job
from tests.beyond.test_housing import run, write_territories
from tests.exports.support import figures, sheets
from tests.support import cli, compute, result

JOB = {"zoning": "valley", "cycle": 2013, "scenario": "schools"}
GAPS = "3-5,6-10,11-14,85+"
SCENARIO = """
extends = "central"
horizon = 2023
cycles = [2013]

[needs.pupils]
label = "=Élèves <b>"
rates = {"3-5" = 0.5, "6-10" = 1}

[needs.care]
men = {"85+" = 0.1}
women = {"80" = 0.05, "85+" = {2015 = 0.3, 2019 = 0.2}}
"""


@pytest.fixture(scope="module")
def schools(computed_template, tmp_path_factory):
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("needs") / "study")
    (study / "scenarios/schools.toml").write_text(SCENARIO, encoding="utf-8")
    compute(study, **JOB)
    return study


@pytest.fixture(scope="module")
def people(schools):
    rows = result(schools, "population", **JOB).query("zone == 'city'")
    return lambda year, where: rows.query(f"year == {year} and {where}")["population"].sum()


def pupils(people, year):
    return people(year, "3 <= age <= 5") / 2 + people(year, "6 <= age <= 10")


@pytest.mark.slow
@pytest.mark.parametrize(("year", "rate"), [(2013, 0.3), (2016, 0.275), (2023, 0.2)])
def test_needs_are_the_rates_times_the_people_in_the_table_and_in_explain(schools, people, year, rate):
    table = result(schools, "needs", **JOB)
    assert list(table) == ["zone", "need", "sex", "age", "year", "count"]
    care = 0.1 * people(year, "sex == 1 and age >= 85") + 0.05 * people(year, "sex == 2 and age == 80")
    expected = {"pupils": pupils(people, year), "care": care + rate * people(year, "sex == 2 and age >= 85")}
    found = table.query("zone == 'city' and year == @year").groupby("need")["count"].sum()
    assert found.to_dict() == pytest.approx(expected)
    tree = omphale_dag.explain(schools, "care", zone="city", year=year, **JOB)
    assert tree["value"][0] == pytest.approx(expected["care"])


def test_a_scenario_replaces_one_need_and_inherits_the_others(schools, people):
    table = run(schools, extends="schools", horizon=2023, needs={"care": {"rates": {"90+": 1}}}).table("needs")
    found = table.query("zone == 'city' and year == 2020").groupby("need")["count"].sum()
    assert found.to_dict() == pytest.approx({"pupils": pupils(people, 2020), "care": people(2020, "age >= 90")})


def test_a_need_may_count_households_and_differ_by_place(computed_study):
    write_territories(computed_study)
    (computed_study / "scenarios/small.toml").write_text(
        """
        horizon = 2016
        [needs.small]
        of = "households"
        rates = {"0-29" = 0.4, "65+" = 0.2}
        zones.urban.rates = {"0-29" = 0.6}
        zones.city.women = {"65+" = 0.5}
        """
    )
    job = JOB | {"scenario": "small"}
    compute(computed_study, **job)
    heads = result(computed_study, "households", **job).query("year == 2016")
    young, old, women = (
        heads.query(where).groupby("zone")["households"].sum()
        for where in ("age < 30", "age >= 65", "age >= 65 and sex == 2")
    )
    expected = {"city": women["city"] / 2, "suburbs": 0.6 * young["suburbs"]}
    expected |= {zone: 0.4 * young[zone] + 0.2 * old[zone] for zone in ("coast", "hills")}
    found = result(computed_study, "needs", **job).query("year == 2016").groupby("zone")["count"].sum()
    assert found.to_dict() == pytest.approx(expected)
    tree = omphale_dag.explain(computed_study, "small", zone="suburbs", year=2016, **job)
    assert tree["value"][0] == pytest.approx(expected["suburbs"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("need", "words"),
    [
        ("[needs.a]", "`rates`, `men` or `women`"),
        ('[needs.a]\nrates = {"6-10" = 1}\nmen = {"10+" = 1}', "6-10 and 10+ overlap"),
        ('[needs.a]\nrates = {"10-6" = 1}', "`10-6`"),
        ('[needs.a]\nrates = {"100+" = 1}', "up to 99"),
        ('[needs.a]\nrates = {"6" = -1}', "0 or more"),
        ('[needs.a]\nrates = {"6" = nan}', "0 or more"),
        ('[needs.a]\nrate = {"6" = 1}', "Did you mean 'rates'"),
        ('[needs.a]\nrates = {"6" = 1}\nzones.cty.rates = {"6" = 2}', "Did you mean 'city'"),
        ('[needs."a b"]\nrates = {"6" = 1}', "`label`"),
    ],
)
def test_faults_are_found_by_check(computed_study, need, words):
    (computed_study / "scenarios/x.toml").write_text(f"horizon = 2020\n{need}\n")
    outcome = cli("check", computed_study, "--scenario", "x")
    assert outcome.code == 2 and words in outcome.err and "x.toml" in outcome.err


def test_csv_takes_age_groups_with_gaps(schools, people, tmp_path):
    paths = omphale_dag.export(schools, tmp_path, table=["population", "balance"], age_groups=GAPS, **JOB)["path"]
    found = pd.read_csv(paths[0]).query("zone == 'city' and year == 2020").groupby("age_group")["population"].sum()
    assert set(found.index) == set(GAPS.split(","))
    assert found["11-14"] == pytest.approx(people(2020, "11 <= age <= 14"))


def test_the_workbook_has_the_needs_and_adds_up_with_the_ages_left_out(schools, people, tmp_path):
    (path,) = omphale_dag.export(schools, tmp_path, format="xlsx", age_groups=GAPS, **JOB)["path"]
    book = sheets(path)

    def row(sheet):
        return figures(book[sheet]).query("Zone == 'city' and Year == 2020").iloc[0].to_dict()

    groups = row("Age groups")
    assert groups["Aged 6 to 10"] == pytest.approx(people(2020, "6 <= age <= 10"), abs=1)
    assert list(groups)[-2] == "Other ages" and sum(list(groups.values())[2:-1]) == groups["Total"]
    assert row("Needs by age")["=Élèves <b>"] == pytest.approx(pupils(people, 2020), abs=1)


def test_the_report_has_a_row_for_each_need_and_age_group(schools, people):
    choices = Choices(("city",), ages=age_ranges(GAPS))
    subject = Subject(open_session(schools, None), [Job(*JOB.values())], language("en"), choices)
    (table,) = decades(subject, "city")
    rows = {row[0]: row[table.headers.index("2020")] for row in table.rows}
    assert rows["=Élèves <b>"] == f"{pupils(people, 2020):,.0f}" and "care" in rows
    assert f"{people(2020, '11 <= age <= 14'):,.0f}" in rows.values()


def test_compare_has_age_groups_and_needs(schools, people):
    options = [*(f"--{key}={value}" for key, value in JOB.items()), "--scenario=central", "--zone=city", "--year=2020"]
    own, central = cli("compare", schools, *options, "--age-groups", GAPS, "--json").json
    assert own["aged_85+"] == central["aged_85+"] == pytest.approx(people(2020, "age >= 85"))
    assert own["needs.pupils"] == pytest.approx(pupils(people, 2020)) and central["needs.pupils"] is None
    assert "aged 11-14" in cli("compare", schools, *options, "--age-groups", GAPS).out
