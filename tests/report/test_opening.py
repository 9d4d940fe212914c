"""The opening pages: their place, their year, and what they take from outside the projection."""

import json

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError
from omphale_dag.results.exports.age_groups import age_ranges
from omphale_dag.results.report import plots
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.language import language
from omphale_dag.results.report.scenarios import gaps_chart, population_chart
from omphale_dag.study.files import checksum
from tests.exports.support import sheets
from tests.report.support import charts, drawn, section, square, subject, tables, words, write_map
from tests.support import compute, result, write_scenario

EN, JOB = language("en"), ("valley", 2013, "central")


def opening(document):
    return "\n".join(map(words, document.sections[:2])).replace("\u00a0", " ")


def by_decade(document):
    table = tables(section(document, "outlook"))["The population and its ages"]
    return {row[0].replace("\u00a0", " "): dict(zip(table.headers[1:], row[1:], strict=True)) for row in table.rows}


def test_the_first_place_and_the_year_asked_for_lead(computed_template):
    document = describe(subject(computed_template, "central", zones=["hills", "coast"], years=(2035,)))
    people = result(computed_template, "population", *JOB)
    hills = people.query("zone == 'hills'")
    assert document.title == "hills: the population in 2035"
    for zone, sentence in (("hills", "would reach {} in 2035"), ("coast", "would be {} in “coast”")):
        total = people[people["zone"] == zone].query("year == 2035")["population"].sum()
        assert sentence.format(f"{round(total, -2):,.0f}") in opening(document)
    rows = by_decade(document)
    assert list(rows["Population"]) == ["2013", "2020", "2030", "2035", "2040", "2050"]
    for name, ages in (("Under 20", "age < 20"), ("Aged 75 and over", "age >= 75"), ("Aged 85 and over", "age >= 85")):
        assert rows[name]["2040"] == f"{hills.query(f'year == 2040 and {ages}')['population'].sum():,.0f}"
    balance = result(computed_template, "balance", *JOB).query("zone == 'hills' and year < 2035")
    births, deaths = (f"{balance[name].mean():,.0f}" for name in ("births", "all_deaths"))
    assert f"more births than deaths in an average year ({births} against {deaths})" in opening(document)
    assert "aged 85 or over" in words(section(document, "zone-2"))
    assert ".csv" not in opening(document)
    assert all(chart.finding for part in document.sections for chart in charts(part).values())


def test_a_title_and_age_groups_can_be_chosen(computed_template):
    document = describe(subject(computed_template, "central", ages=age_ranges("3-10,6-6,90+"), title="Our plan"))
    children = result(computed_template, "population", *JOB).query("year == 2030 and 3 <= age <= 10")
    assert document.title == "Our plan"
    assert list(by_decade(document))[2:5] == ["Aged 3 to 10", "Aged 6", "Aged 90 and over"]
    assert by_decade(document)["Aged 3 to 10"]["2030"] == f"{children['population'].sum():,.0f}"
    assert age_ranges([20, 65]) == ((0, 19), (20, 64), (65, 99))


def test_a_year_or_a_group_that_has_no_figures_is_refused(computed_template):
    for year in (2013, 2051):
        with pytest.raises(InputError, match="Give a year from 2014 to 2050"):
            subject(computed_template, "central", years=(year,))
    for groups in ("10-3", "120+", "young", ""):
        with pytest.raises(InputError, match="age groups"):
            age_ranges(groups)


def test_the_place_asked_for_is_outlined_on_the_map(computed_study):
    write_map(computed_study, "valley", *(({"zone": z}, square(n, 45)) for n, z in enumerate(["city", "hills"])))
    document = describe(subject(computed_study, "central", zones=["hills"]))
    axes, _ = drawn(charts(section(document, "outlook"))["Change in population, 2013–2050"])
    (marked,) = (layer for layer in axes.collections if layer.get_gid() == "marked")
    assert [path.get_extents().x0 for path in marked.get_paths()] == pytest.approx([0.5], abs=0.01)  # the eastern one


def test_the_past_and_a_published_projection_are_shown_where_they_cover_the_place(computed_study):
    zoning = pd.read_csv(computed_study / "zonings" / "valley.csv", dtype=str)
    past = pd.concat([zoning.assign(ANNEE=year, POPULATION=count) for year, count in ((1990, 10), (1999, 20))])
    past.iloc[1:].drop(columns="ZONE").to_csv(computed_study / "data" / "historique.csv", index=False)
    published = "EDITION,ANNEE,DEPARTEMENT,POPULATION\nomphale2022,2018,34,1000000\nomphale2022,2040,34,1100000\n"
    (computed_study / "data" / "projection_publiee.csv").write_text(published)
    compute(computed_study, *JOB)
    whole, city = (describe(subject(computed_study, "central", zones=zones)) for zones in ([], ["city"]))
    lines = drawn(charts(whole.sections[0])["Population"])[1]
    assert lines["Observed"].get_xydata().tolist() == [[1999, 20 * len(zoning)]]  # 1990 lacks a commune
    ours = result(computed_study, "indicators", *JOB).query("year == 2040")["population"].sum()
    assert (
        f"people in 2040. This one gives {EN.about(ours, 4)} ({EN.percent(ours / 1.1e6 - 1, signed=True)})"
        in opening(whole)
    )
    assert f"For Département 34, it gives 1,100,000 people in 2040. This one gives {EN.about(ours, 4)}" in opening(city)
    assert "Omphale 2022 (INSEE)" in lines.keys() - drawn(charts(city.sections[0])["Population"])[1].keys()


def test_ages_from_the_flow_base_are_flagged_where_they_are_shown(computed_study):
    file = computed_study / "data" / "flux_2013.csv"
    note = "Sex and age are wholly estimated, by a guess and a standard schedule of migration that peaks at 18."
    marks = {"sha256": checksum(file), "sources": {}, "estimated": [note]}
    file.with_name(f"{file.name}.source.json").write_text(json.dumps(marks))
    first, second, *_ = describe(subject(computed_study, "central")).sections
    notes = words(first), charts(second)["Age pyramids"].note, tables(second)["The population and its ages"].note
    assert all("figures by age are only rough" in note for note in notes)


def test_housing_needs_are_those_of_the_table(computed_study):
    write_scenario(computed_study, "own", horizon=2023, dwellings={"vacancy": 0.05, "second_homes": 0.15})
    document = describe(subject(computed_study, "own", zones=["city"]))
    needs = result(computed_study, "housing_needs", "valley", 2013, "own").query("zone == 'city'")
    assert f"{needs['total'].mean():,.0f} dwellings a year" in opening(document)
    table = tables(section(document, "housing"))["What the dwellings are for: city, scenario “own”"]
    assert table.rows[-2][1:] == [f"{own.sum():,.0f}" for _, own in needs.groupby(needs["year"] >= 2020)["break_even"]]


def test_the_interval_is_the_places_own(computed_study):
    write_scenario(computed_study, "own", horizon=2020, intervals={"trajectories": 40})
    document = describe(subject(computed_study, "own"))
    rows = result(computed_study, "territory_intervals", "valley", 2013, "own")
    rows = rows.query("territory == 'all' and measure == 'population' and year == 2020").set_index("quantile")["value"]
    low, high = (EN.about(rows[level], 4) for level in (0.1, 0.9))
    assert f"between {low} and {high}" in opening(document)
    assert f"In 2020: 8 chances in 10 of {low} to {high} people" in words(section(document, "review"))
    axes, _ = drawn(charts(document.sections[0])["Population"])
    assert {low, high} <= {text.get_text() for text in axes.texts}
    corners = axes.collections[0].get_paths()[0].vertices
    assert np.unique(corners[corners[:, 0] == 2020, 1]) == pytest.approx(rows[[0.1, 0.9]].to_numpy())


def test_many_scenarios_make_a_band_and_a_few_say_when_they_coincide():
    runs = [plots.nth_series(n, f"s{n}", [2020, 2030], [100, end]) for n, end in enumerate([150, 150.1, 200, 90, 120])]
    assert "The lines of “s0” and “s1” all but coincide." in population_chart(EN, "", runs[:3]).note
    axes, legend = drawn(population_chart(EN, "", runs))
    assert list(legend) == ["s0", "Range of the 5 scenarios"]
    assert [text.get_text() for text in axes.texts] == ["200", "150", "90"]
    assert np.ptp(axes.collections[0].get_paths()[0].vertices[:, 1]) == 110
    assert gaps_chart(EN, runs, 2030)[0].finding == "s2: +50; s1: 0; s4: −30; s3: −60"


def test_the_workbook_is_in_french_too(computed_template, tmp_path):
    def texts(lang):
        chosen = dict(zip(("zoning", "cycle", "scenario"), JOB, strict=True))
        book = sheets(omphale_dag.export(computed_template, tmp_path, format="xlsx", lang=lang, **chosen)["path"][0])
        cells = [*book, *(cell for rows in book.values() for row in rows for cell in row)]
        return {c for c in cells if isinstance(c, str) and "/" not in c and len(c) != 64}  # not files or checksums

    names = {"", "valley", "central", "city", "coast", "hills", "suburbs"}
    assert texts("en") & texts("fr") <= names | {"Description", "Population", "Sexes", "Total", "Zone", "Corrections"}


def test_an_implausible_result_is_said_above_the_places_that_have_it(computed_study):
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 4, "target_year": 2016, "zone": "hills"}
    write_scenario(computed_study, "teeming", rule, horizon=2018)
    document = describe(subject(computed_study, "teeming", zones=["hills", "coast"], lang="fr"))
    assert "donne des valeurs peu vraisemblables pour la fécondité. Il convient" in words(document.sections[0])
    assert "peu vraisemblables" not in words(section(document, "zone-2"))
    whole = subject(computed_study, "teeming")
    assert "In at least one zone, it gives figures that are hard to believe for fertility." in opening(describe(whole))
    assert all(EN.knows(f"doubt.{doubt.__name__}") for doubt in whole.session.graph["plausibility"].doubts)
