"""What a councillor reads first, and the dwellings behind it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from omphale_dag.results.report import content, planning, summary
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.language import language
from omphale_dag.results.report.projection import Growth
from tests.report.support import charts, drawn, section, square, subject, tables, words, write_map
from tests.support import result, write_scenario

EN, JOB = language("en"), ("valley", 2013)
BUILD = {"component": "internal_migration", "method": "programme", "years": [2016, 2018]}
SHARES = {"vacancy": 0.05, "second_homes": 0.1, "periods": [[2016, 2018]]}
KEYS = {"horizon": 2020, "cycles": [2013], "base_year": 2016, "dwellings": SHARES}


def first_page(document):
    return words(document.sections[0]).replace("\u00a0", " ")


def test_scenarios_differ_in_plain_words_and_their_dwellings_are_in_one_table(computed_study):
    built = {"coast": 300, "hills": 200, "city": 2000}
    write_scenario(computed_study, "usual", **KEYS)
    write_scenario(
        computed_study, "plh", *(BUILD | {"zone": z, "dwellings_per_year": n} for z, n in built.items()), **KEYS
    )
    write_scenario(computed_study, "cap", BUILD | {"zone": "city", "dwellings_per_year": 9000, "at_most": True}, **KEYS)
    document = describe(subject(computed_study, "plh", "usual", "cap"))
    assert "2,500 dwellings a year are built in “city” (2,000), “coast” (300) and “hills” (200)" in first_page(document)
    apart = {row[0]: row[1].replace("\u00a0", " ") for row in tables(document.sections[0])[""].rows}
    assert apart["usual"] == "No population or building is imposed."
    assert apart["cap"] == "Imposed hypothesis: at most 9,000 dwellings a year from 2016 to 2018 (city)."

    found = [table for part in document.sections for title, table in tables(part).items() if "wellings" in title]
    assert len(found) == 2 and "The break-even point differs between scenarios because" in found[0].note
    rows = {(row[0], row[2]): row[3:] for row in found[0].rows}
    assert len(rows) == 3 * 5
    for row in result(computed_study, "housing_needs_by_period", *JOB, "usual").itertuples():
        figures = map(EN.number, (row.total, row.total_per_year, row.break_even_per_year))
        assert rows["usual", row.zone] == ["need", *figures]
    kinds = [rows[key][0] for key in (("plh", "city"), ("plh", "suburbs"), ("cap", "city"))]
    assert kinds == ["hypothesis", "need", "need"]  # the ceiling is never reached


def test_causes_count_from_the_base_year_which_is_said_to_be_projected(computed_study):
    write_scenario(computed_study, "own", **KEYS)
    page = first_page(describe(subject(computed_study, "own", zones=["city"])))
    balance = result(computed_study, "balance", *JOB, "own").query("zone == 'city' and year >= 2016")
    births, deaths, children = (balance[name].mean() for name in ("births", "all_deaths", "child_remainder"))
    assert "From 2016 to 2020, there would be" in page and f"({births:,.0f} against {deaths:,.0f})" in page
    assert f"{round(births) - round(deaths):,} more births" in page
    assert abs(children) < 20 and "Young children" not in page
    assert "people in 2016 (projected)" in page and "themselves projected, from the population observed in 2013" in page


def test_a_need_is_for_six_years_and_says_that_it_counts_no_renewal(computed_study, monkeypatch):
    keys = KEYS | {"horizon": 2024, "dwellings": {"vacancy": 0.05, "second_homes": 0.1}}
    write_scenario(computed_study, "own", **keys)
    own = subject(computed_study, "own")
    (sentence,) = planning.housing(own, "city")
    assert sentence.startswith("From 2016 to 2021 inclusive") and "assumes no renewal" in sentence
    past = {"zone": ["city", "hills"], "first_year": 2008, "last_year": 2012, "total": 4540, "renewal": 2735}
    past = pd.DataFrame(past | {"smaller_households": 0, "break_even": 0})
    monkeypatch.setattr(planning, "read_result", lambda *_: past)
    assert "in 2008–2012, 908\u00a0dwellings a year were started, of which 547" in planning.housing(own, "city")[0]


def test_slight_terms_are_told_as_one():
    causes = {"births": 1027, "deaths": -1293, "internal": 403, "children": -7, "adjustment": 43}
    growth = Growth([2026, 2027], 109_000, {name: np.array([people]) for name, people in causes.items()}, 0)
    assert summary._causes(EN, growth).endswith("a year, net. Small technical adjustments add 36.")
    assert "Young children, counted apart, take away 7 a year" in summary._causes(EN, replace(growth, opening=5_000))


def test_a_share_that_does_not_move_stays(computed_template):
    page = first_page(describe(subject(computed_template, "trend", years=(2014,), lang="fr")))
    assert "celle des moins de 20 ans resterait proche de" in page


def test_an_observed_year_takes_no_conditional_and_the_change_of_pace_is_explained(computed_study):
    communes = (computed_study / "zonings/valley.csv").read_text().split()[1:]
    city = [line[:5] for line in communes if line.endswith(",city")]
    census = result(computed_study, "indicators", *JOB, "trend").query("year == 2013").set_index("zone")["population"]
    sizes = {2008: 0.9 * census["city"] / len(city), 2015: 1.04 * census["city"] / len(city)}
    codes = [line[:5] for line in (computed_study / "data/commune.csv").read_text().split("\n")[1:] if line]
    rows = [f"{c},{year},{size if c in city else 60_000:.0f}\n" for c in codes for year, size in sizes.items()]
    (computed_study / "data/historique.csv").write_text("COMMUNE,ANNEE,POPULATION\n" + "".join(rows))
    write_scenario(computed_study, "own", horizon=2021, cycles=[2013], rebase=True)
    past = describe(subject(computed_study, "own", zones=["city"], years=(2015,), lang="fr"))
    assert "Le territoire comptait environ" in first_page(past)
    assert "rait " not in first_page(past).replace("se produirait ", "")

    own = subject(computed_study, "own", zones=["city"])
    (sentence,) = summary.fading(own, "city")
    people = own.main.indicators("city")["population"]
    after = EN.percent((people[7] / people[2]) ** (1 / 5) - 1, 2, signed=True)
    assert f"by +2.09% a year from 2008 to 2015, and would change by {after} a year from 2015 to 2020" in sentence
    assert "A recent trend is known to fade" in sentence

    # The annex tests the method without the count of 2015, which the scenario itself takes as observed.
    write_scenario(computed_study, "blind", horizon=2015, cycles=[2013])
    blind = result(computed_study, "indicators", *JOB, "blind").query("zone == 'city' and year == 2015")
    trial = f"This scenario's method 2013 2015 {blind['population'].item():,.0f} {people[2]:,.0f}"
    document = describe(subject(computed_study, "own", "blind", zones=["city"]))
    assert trial in words(section(document, "review"))
    assert tables(document.sections[0])[""].rows[1][:2] == ["blind", "It starts from the population of 2013."]


@pytest.mark.parametrize("most", [30, 3])
def test_the_ranking_has_the_leading_zone_however_small(computed_template, monkeypatch, most):
    own = subject(computed_template, "trend")
    lead = min(own.sizes, key=own.sizes.get)
    monkeypatch.setattr(content, "ALL_RANKED", most)
    monkeypatch.setattr("omphale_dag.results.report.subject.SMALLEST_ZONE", sorted(own.sizes.values())[1] + 1)
    (chart,) = content._ranking(subject(computed_template, "trend", zones=[lead]))[0].items
    assert f"{lead} †" in chart.finding and chart.finding.count("%") == min(most, 4)


def test_the_territorys_communes_are_listed_and_mapped_and_no_filler_zones(computed_study):
    zoning = dict(line.split(",") for line in (computed_study / "zonings/valley.csv").read_text().split()[1:])
    for folder in ("territories", "geography"):
        (computed_study / folder).mkdir(exist_ok=True)
    (computed_study / "territories/valley.toml").write_text('filler = ["coast"]')
    features = [({"code": code}, square(x, 45)) for x, code in enumerate(zoning)]
    write_map(computed_study, "communes", *features).replace(computed_study / "geography/communes.geojson")
    write_scenario(computed_study, "own", communes=True, **KEYS)
    assert not charts(section(describe(subject(computed_study, "own", zones=["city"])), "communes"))  # all grow alike
    own = subject(computed_study, "own")
    part = section(describe(own), "communes")
    kept = result(computed_study, "commune_housing", *JOB, "own").query("zone != 'coast'").sort_values("name")
    (table,) = tables(part).values()
    assert [(row[0], row[1], row[-1]) for row in table.rows] == [
        (row.name, row.zone, EN.number(row.total)) for row in kept.itertuples()
    ]
    assert "ends on 1 January 2019" in table.note
    axes, _ = drawn(charts(part)["Change in population by commune, 2016–2019"])
    areas, built = axes.collections[-1].get_sizes(), kept.sort_values("commune")["total"].clip(lower=0)
    assert areas / areas.max() == pytest.approx((built / built.max()).to_numpy())
    assert len(axes.collections[0].get_paths()) == len(kept)
