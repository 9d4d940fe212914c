"""Trees against figures worked by hand from the study's own files."""

import numpy as np
import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.errors import RunError
from omphale_dag.results.explain import quotients, rules
from omphale_dag.store.records import Job
from tests.explain.conftest import rule, write_hypothesis
from tests.explain.support import ask, assert_sound, find, labels
from tests.support import compute, write_scenario

CYCLE, MIXED = Job("valley", 2008), Job("valley", 2008, "mixed")


def read(study, table):
    return pd.read_csv(study / f"data/{table}.csv", dtype=dict.fromkeys(("COMMUNE", "ORIGINE", "DESTINATION"), str))


def communes(study, zone):
    zoning = pd.read_csv(study / "zonings/valley.csv", dtype=str)
    return zoning["COMMUNE"][zoning["ZONE"] == zone].tolist()


@pytest.fixture(scope="module")
def session(rough):
    return open_session(rough, None)


def test_deaths_are_shown_by_year_and_by_commune_with_the_rest_summed(computed_template):
    own = communes(computed_template, "hills")
    deaths = read(computed_template, "deces").query(
        f"COMMUNE in {own} and SEXE == 1 and AGE == 70 and 2006 <= ANNEE <= 2010"
    )
    people = read(computed_template, "pop_legale_2008").query(
        f"COMMUNE in {own} and SEXE == 1 and AGE == 70 and TYPE_POP == 1"
    )
    tree = ask(open_session(computed_template, None), CYCLE, "mortality", "hills", 70, sex=1, top=2).tree

    assert tree.numerator == pytest.approx(deaths["DECES"].sum() / 5)
    assert tree.denominator == pytest.approx(people["POPULATION"].sum())
    assert tree.value == pytest.approx(tree.numerator / tree.denominator)
    years = {int(line.label): line.value for line in find(tree, "Total of 2006 to 2010").children}
    assert years == deaths.groupby("ANNEE")["DECES"].sum().to_dict()
    ranked = people.sort_values("POPULATION", ascending=False)
    *largest, rest = find(tree, "Men aged 70, census").children
    assert [line.label[:5] for line in largest] == ranked["COMMUNE"].tolist()[:2]
    assert (rest.label, rest.value) == ("2 other communes", pytest.approx(ranked["POPULATION"].iloc[2:].sum()))


def test_emigration_reads_the_census_one_step_older_and_counts_stayers(computed_template):
    city, coast = communes(computed_template, "city"), communes(computed_template, "coast")
    flows = read(computed_template, "flux_2008").query("SEXE == 2 and AGE == 35")
    flows = flows[flows["ORIGINE"].isin(city)]
    tree = ask(open_session(computed_template, None), CYCLE, "emigration", "city", 30, sex=2, destination="coast").tree
    assert tree.numerator == pytest.approx(flows["FLUX"][flows["DESTINATION"].isin(coast)].sum())
    assert tree.denominator == pytest.approx(flows["FLUX"].sum())


def test_an_old_age_without_deaths_shows_the_fallback_then_the_smoothing(session):
    deaths = session.table(CYCLE, "mean_deaths").select(sex=[2], age=range(80, 100))
    everywhere = deaths.array.sum(axis=0)[0]
    age = 80 + int(np.argmax((deaths.select(zone=["hills"]).array[0, 0] == 0) & (everywhere > 0)))
    tree = ask(session, CYCLE, "mortality", "hills", age, sex=2).tree

    observed, fallback, smoothing = tree.children
    assert observed.value == fallback.before == 0
    assert fallback.numerator == pytest.approx(everywhere[age - 80])
    points = {80 + i: point.value for i, point in enumerate(smoothing.children) if point.value}
    line = np.polyfit(list(points), np.log(list(points.values())), 1)
    assert (smoothing.before, smoothing.value) == (fallback.value, pytest.approx(np.exp(np.polyval(line, age))))


def test_a_capped_rate_shows_its_value_before_the_cap(session):
    capped = session.table(MIXED, "anomalies").query("kind == 'activity_above_one' and (year.isna() or year == 2024)")
    for row in (capped[capped["year"].isna()].iloc[0], capped.dropna(subset="year").iloc[0]):
        year = None if pd.isna(row["year"]) else 2024
        tree = ask(
            session, MIXED if year else CYCLE, "activity", row["zone"], row["age"], sex=row["sex"], year=year
        ).tree
        assert (tree.children[-1].label, tree.children[-1].before, tree.value) == ("Cap", row["found"], 1)


def test_only_the_rules_that_touch_a_cell_are_shown(session):
    def shown(zone, year):
        tree = ask(session, MIXED, "mortality", zone, 65, sex=1, year=year).tree
        return tree, [label.split(" (")[0].replace("scenarios/", "") for label in labels(tree) if "Rule" in label]

    assert shown("city", 2010)[1] == ["Rule 1 of trend.toml"]
    tree, names = shown("city", 2024)
    assert names == ["Rule 1 of trend.toml", "Rule 1 of mixed.toml", "Rule 3 of mixed.toml"]  # the second stays
    held = tree.children[-1].children[0]
    assert held.value == tree.value == shown("city", 2018)[0].value
    assert "Rule 1 of scenarios/mixed.toml" in held.children[-1].label  # it set the value that is held
    assert "Rule 2 of mixed.toml" in shown("coast", 2010)[1]


def test_a_population_that_would_be_negative_shows_its_floor(session):
    rows = session.table(MIXED, "anomalies").query("kind == 'negative_population' and year <= 2024")
    assert {year % 5 == 3 for year in rows["year"]} == {True, False}  # at a step's end, and inside it
    for row in rows.groupby("year").head(1).itertuples():
        tree = ask(session, MIXED, "population", row.zone, row.age, sex=row.sex, year=row.year).tree
        assert (find(tree, "Floor").before, find(tree, "Floor").value) == (pytest.approx(row.found), 0)
        assert_sound(tree)


def test_a_cohort_that_is_empty_without_its_migrants_shows_the_fallback(study):
    census = read(study, "pop_legale_2008")
    census[census["AGE"] != 50].to_csv(study / "data/pop_legale_2008.csv", index=False)
    write_scenario(study, "plain", horizon=2013, cycles=[2008])
    compute(study, "departements", 2008, "plain")
    tree = ask(
        open_session(study, None), Job("departements", 2008, "plain"), "net_migration", "34", 53, sex=1, year=2008
    ).tree
    assert (tree.children[0].value, tree.children[0].note[:8]) == (0, "Fallback")
    assert_sound(tree)


def test_rules_that_are_sound_only_together_are_explained(study):
    write_hypothesis(study, "all", range(20, 30), lambda t, s, a: 3)
    moves = {"zone": "city", "destination": "coast", "ages": [20, 29]}
    too_many, fewer = (
        rule("internal_migration", "override", hypothesis="all"),
        rule("internal_migration", "affine", scale=0.1),
    )
    write_scenario(study, "pair", too_many | moves, fewer | moves, horizon=2013, cycles=[2008])
    compute(study, "valley", 2008, "pair")
    job = Job("valley", 2008, "pair")
    tree = ask(open_session(study, None), job, "emigration", "city", 22, sex=1, destination="coast", year=2008).tree
    assert tree.value == pytest.approx(0.3)
    assert "above 1" in tree.children[1].note


@pytest.mark.parametrize(("module", "name"), [(quotients, "fertility_quotients"), (rules, "project_quotients")])
def test_a_tree_that_misses_the_stored_value_is_refused(computed_template, monkeypatch, module, name):
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: (right(*arguments)[0] * (1 + 1e-7), []))
    with pytest.raises(RunError, match="is stored"):
        ask(open_session(computed_template, None), Job("valley", 2008, "trend"), "fertility", "city", 30, year=2020)
