"""Targets, dwellings, shrinkage and backtests in the report, and zonings at the edge of what is possible."""

from dataclasses import replace

import pandas as pd
import pytest

from omphale_dag.errors import listed
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.html import write_html
from omphale_dag.results.report.hypotheses import rule_in_words
from omphale_dag.results.report.language import language
from omphale_dag.results.report.pictures import draw_charts
from omphale_dag.study.scenario_keys import RuleKeys
from tests.report.support import drawn, rename_zones, section, subject, tables, words
from tests.support import result, write_scenario


def test_a_target_gives_its_extra_arrivals_and_the_dwellings_needed(computed_study):
    wanted = round(
        result(computed_study, "indicators", "valley", 2013, "trend").query("zone == 'city'")["population"].iloc[7]
        + 3000
    )
    rule = {
        "component": "internal_migration",
        "method": "target",
        "zone": "city",
        "target_year": 2020,
        "population": wanted,
    }
    write_scenario(
        computed_study, "plan", rule, extends="trend", horizon=2023, dwellings={"vacancy": 0.05, "second_homes": 0.15}
    )
    document = describe(subject(computed_study, "plan", zones=["city"]))
    row = result(computed_study, "targets", "valley", 2013, "plan").iloc[0]
    text = words(section(document, "hypotheses"))
    assert (
        f"plan city {wanted:,} people in 2020 {row.without_targets:,.0f} {row.factor:.2f} {row.observed_arrivals:,.0f}"
        in text
    )
    assert f"the population reaches {wanted:,} in 2020 (in “city”)" in text
    assert "Each zone follows the national trends from" not in text  # the description of `trend`, which it extends
    assert f"{row.extra_arrivals:.0f} more people would have to move there" in words(section(document, "outlook"))
    homes = (
        result(computed_study, "households", "valley", 2013, "plan")
        .query("zone == 'city'")
        .groupby("year")["households"]
        .sum()
        / 0.8
    )
    added = homes[2023] - homes[2013]
    (row,) = tables(section(document, "housing"))["Dwellings, by scenario, period and zone"].rows
    assert row[:6] == ["plan", "2013–2022", "city", "hypothesis", f"{added:,.0f}", f"{added / 10:,.0f}"]
    assert "it is a hypothesis, not a trend" in words(section(document, "summary"))


def test_a_plh_has_its_programme_its_period_and_its_hypotheses(computed_study):
    rule = {"component": "internal_migration", "method": "programme", "zone": "city", "years": [2015, 2017]}
    dwellings = {"vacancy": {"2013": 0.09, "2018": 0.07}, "second_homes": 0.05, "periods": [[2015, 2017]]}
    write_scenario(computed_study, "plh", rule | {"dwellings_per_year": 900}, horizon=2019, dwellings=dwellings)
    document = describe(subject(computed_study, "plh", zones=["city"]))
    opening = words(section(document, "summary")).replace("\u00a0", " ")
    assert "assumes that 900 dwellings a year are built in “city” from 2015 to 2017" in opening
    assert "From 2015 to 2017 inclusive, the scenario counts 900 dwellings a year" in opening
    assert "a hypothesis, not a need" in opening and "would be needed" not in opening
    rows = tables(section(document, "housing"))["What the dwellings are for: city, scenario “plh”"].rows
    row = result(computed_study, "housing_needs_by_period", "valley", 2013, "plh").query("zone == 'city'").iloc[0]
    assert [line[1] for line in rows[-3:]] == ["2,700", language("en").number(row["break_even"]), "900"]
    assert "9% in 2013 and 7% in 2018" in words(section(document, "hypotheses"))


def test_a_household_size_with_no_zone_is_said_to_be_the_nations():
    keys = {"component": "headship", "method": "household_size", "yearly_change": -0.3}
    assert rule_in_words(language("en"), RuleKeys(**keys)).endswith("(for France as a whole).")
    assert "France" not in rule_in_words(language("en"), RuleKeys(**keys, zone=["city"]))


def test_the_end_of_a_long_list_is_in_french():
    text = language("fr").render(listed(["a.csv", "b.csv", "c.csv", "d.csv"], 2))
    assert text == "a.csv, b.csv et 2 autres"


def test_shrinkage_is_said_and_shown(computed_study):
    write_scenario(computed_study, "steady", horizon=2015, shrink=True)
    document = describe(subject(computed_study, "steady", zones=["hills"]))
    lines = drawn(section(document, "rates").blocks[1].items[1])[1]
    observed = result(computed_study, "fertility_quotients", "valley", 2013).query("zone == 'hills'")["quotient"]
    assert lines["Zone, as observed"].get_ydata() == pytest.approx(1000 * observed.to_numpy())
    assert lines["Zone"].get_ydata() != pytest.approx(1000 * observed.to_numpy())
    assert "Shrinkage draws each zone's age profiles" in words(section(document, "hypotheses"))


def test_a_later_census_gives_a_backtest(computed_template):
    projected, counted = (
        result(computed_template, "indicators", "valley", cycle, "trend")
        .query("year == 2013")
        .set_index("zone")["population"]
        for cycle in (2008, 2013)
    )
    errors = projected / counted - 1
    document = describe(subject(computed_template, "trend", cycle=2008, zones=["coast"]))
    assert f"trend 2013 {errors.abs().median():.1%} {errors.abs().mean():.1%}" in words(section(document, "cautions"))
    assert f"gave {projected['coast']:,.0f} people, and {counted['coast']:,.0f} were observed" in words(
        section(document, "zone-1")
    )
    assert "data/pop_legale_2013.csv" in words(section(document, "inputs"))
    later = describe(subject(computed_template, "trend", zones=["coast"]))
    assert "No population was observed after" in words(section(later, "cautions"))
    trial = f"This scenario's method 2008 2013 {projected['coast']:,.0f} {counted['coast']:,.0f}"
    assert trial in words(section(later, "review"))


def test_the_backtests_warnings_are_in_french_too(computed_template):
    text = words(section(describe(subject(computed_template, "central", cycle=2008, lang="fr")), "inputs"))
    assert "Le scénario est calé sur hypotheses/population.csv" in text
    assert " the " not in text
    assert language("fr").render("Something {new}.") == "Something {new}."


@pytest.mark.slow
def test_an_empty_zone_can_be_drawn(study, tmp_path):
    city = [line[:5] for line in (study / "zonings" / "valley.csv").read_text().split() if line.endswith(",city")]
    for name in ("pop_legale_2013", "flux_2013", "deces", "naissances"):
        rows = pd.read_csv(study / "data" / f"{name}.csv", dtype=str)
        rows[~rows.isin(city).any(axis=1)].to_csv(study / "data" / f"{name}.csv", index=False)
    write_scenario(study, "own", horizon=2014)
    document = describe(subject(study, "own", zones=["city"]))
    pages = [section(document, anchor) for anchor in ("zones", "zone-1")]
    shown = replace(document, sections=pages)
    write_html(shown, tmp_path / "page.html", draw_charts(shown))
    assert "city † 0 0 – – – – –" in words(pages[0])
    assert ">nan" not in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_zoning_of_one_zone_is_not_compared_with_itself(study):
    rename_zones(study, suburbs="city", coast="city", hills="city")
    document = describe(subject(study, "trend"))
    assert "zones" not in [one.anchor for one in document.sections]
    assert "range from" not in words(section(document, "outlook"))
