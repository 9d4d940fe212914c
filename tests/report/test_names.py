"""No code, key or file's name shows outside the annex of sources, and the French has no English."""

import re
import shutil

import pytest

from omphale_dag import standard_scenarios
from omphale_dag.results.exports.age_groups import AgeGroups
from omphale_dag.results.exports.workbook import write_workbook
from omphale_dag.results.report import files, writers
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.document import Charts, Table
from omphale_dag.study.study import Study
from tests.adopted.support import FORMAT_1
from tests.exports.support import figures, sheets
from tests.report.support import charts, drawn, rename_zones, section, subject, tables, words
from tests.support import result, write_scenario

SIREN = "243400017"


def all_text(part):
    found = [part.title, words(part)]
    for block in part.blocks:
        if isinstance(block, Table):
            found += [block.title, *block.headers, block.note]
        if isinstance(block, Charts):
            found += [text for chart in block.items for text in (chart.title, chart.note, chart.finding)]
    return "\n".join(found)


@pytest.mark.slow
def test_codes_are_put_in_words(study):
    communes = study / "data" / "commune.csv"
    communes.write_text(communes.read_text().replace("Made-up commune", "Bourg"))
    rename_zones(study, city=SIREN, coast="Reste 34", hills="Causses", suburbs="Plaine")
    rules = [
        {"component": "fertility", "method": "parallel", "hypothesis": "fertility"},
        {"component": "foreign_balance", "method": "split_metropolitan", "hypothesis": "balance"},
    ]
    dwellings = {"vacancy": 0.05, "second_homes": 0.1, "zones": {SIREN: {"vacancy": 0.07}}}
    write_scenario(study, "mon_plan", *rules, horizon=2022, cycles=[2013], dwellings=dwellings)
    build = {"component": "internal_migration", "method": "programme", "zone": SIREN, "dwellings_per_year": 1500}
    write_scenario(study, "plh", build | {"uptake": 0.5, "delay": 1}, extends="mon_plan")
    standard_scenarios(study, "mon_plan", zone=SIREN)
    document = describe(subject(study, "plh", "mon_plan_high_attractiveness", zones=[SIREN], lang="fr"))
    place = document.title.removesuffix("\u00a0: la population à l’horizon 2022")
    assert re.fullmatch(r"Bourg \w+ et 1\sautre commune", place)
    text = "\n".join([document.subtitle, *(all_text(part) for part in document.sections if part.anchor != "inputs")])
    assert f"attractivité haute pour {place}" in text and "Reste de l'Hérault" in text
    assert re.findall(rf"{SIREN}|valley|Reste 34|\w+_\w+|\.csv|\w+ = |\d\.\d|\b(?:the|of|and|fertility)\b", text) == []


def test_a_whole_with_no_name_takes_that_of_its_departement_or_its_main_town(computed_study):
    assert describe(subject(computed_study, "trend")).title == "Département 34: the population in 2050"
    (computed_study / "territories").mkdir(exist_ok=True)
    (computed_study / "territories/valley.toml").write_text('filler = ["coast"]')
    assert describe(subject(computed_study, "trend")).title.startswith("3\u00a0zones around Made-up commune")


def test_the_mark_of_a_small_zone_follows_the_figure_beside_it(computed_study, monkeypatch):
    write_scenario(computed_study, "own", horizon=2020, base_year=2018)
    own = subject(computed_study, "own")
    census, shown = own.main.indicators("city")["population"][[0, 5]]
    monkeypatch.setattr("omphale_dag.results.report.subject.SMALLEST_ZONE", (census + shown) / 2)
    table = tables(section(describe(own), "zones"))["All the zones"]
    assert table.rows[0][:2] == ["city" if shown > census else "city †", f"{shown:,.0f}"]


def test_a_reports_workbook_names_its_zones_and_keeps_their_codes_once(computed_study, tmp_path):
    write_scenario(computed_study, "own", horizon=2015, dwellings={"vacancy": 0.05, "second_homes": 0.1})
    own, path = subject(computed_study, "own"), tmp_path / "book.xlsx"
    names = {"city": "=Ville", "coast": "Bourg", "hills": "Bourg", "suburbs": "suburbs"}

    def written(place):
        write_workbook(own.session, {own.main.job: "own"}, path, AgeGroups.of(None), place, own.say, names.__getitem__)
        return sheets(path)

    book = written(None)
    assert ("city", "=Ville") in {tuple(row[:2]) for row in book.pop("About")}
    for name in ("Population", "Components", "Dwellings to build"):
        assert {row[0] for row in book[name]} >= {"=Ville", "Bourg (coast)", "Bourg (hills)", "suburbs"}
    book = written("city")
    assert not any("city" in str(row[0]) for name, rows in book.items() if name != "About" for row in rows)


def test_a_reports_workbook_has_every_scenario_and_no_files_name(computed_study, tmp_path, monkeypatch):
    codes = Study(computed_study).commune_codes()
    counts = "".join(f"{code},{year},{people}\n" for code in codes for year, people in ((2008, 58_000), (2015, 60_000)))
    (computed_study / "data/historique.csv").write_text(f"COMMUNE,ANNEE,POPULATION\n{counts}")
    write_scenario(computed_study, "my_plan", extends="central", horizon=2017, rebase=True, anchor=True)
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.3, "target_year": 2016}
    write_scenario(
        computed_study,
        "baby_boom",
        rule,
        extends="central",
        horizon=2019,
        dwellings={"vacancy": 0.05, "second_homes": 0.1},
    )
    labels = {"my_plan": "my plan", "baby_boom": "baby boom"}
    monkeypatch.setattr(writers, "write_document", lambda *_: [])
    book = sheets(files._draw(subject(computed_study, *labels), tmp_path / "report")[0])
    assert [row[1] for row in book.pop("About") if row[0] == "Scenario"] == [*labels.values()]
    assert not re.search("valley|my_plan|baby_boom", str(book))
    shown = figures(book["Population"]).set_index(["Scenario", "Zone"])
    for name, label in labels.items():
        exact = result(computed_study, "indicators", "valley", 2013, name).pivot_table("population", "zone", "year")
        assert (shown.loc[label].loc[exact.index, exact.columns].astype(float) - exact).abs().max(axis=None) < 1
    assert set(shown.loc["my plan", 2019]) == {""}
    steps = figures(book["Components"]).set_index("Scenario").iloc[:, 3:].replace("", 0)
    assert (steps.iloc[:, :-1].sum(axis=1) == steps["Closing population"]).all()
    assert steps["Apparent net migration"].ne(0).groupby(level=0, sort=False).any().tolist() == [True, False]
    assert (
        re.search(r"\[my plan] [^.]*observed", book["Components"][1][0]) and "baby boom" not in book["Components"][1][0]
    )
    assert set(figures(book["Dwellings to build"])["Scenario"]) == {"baby boom"}


def test_an_adopted_result_has_its_fan_chart_and_its_rows_in_the_workbook(computed_study, tmp_path, monkeypatch):
    shutil.copytree(FORMAT_1, computed_study / "adopted/plan")
    own = subject(computed_study, "central", zones=["city"], adopted=("plan",), years=(2020,))
    (adopted,), label = own.adopted, own.scenario(own.adopted[0])
    chart = charts(section(describe(own), "zone-1"))["How sure is the projection from 2013?"]
    low, high = (own.say.about(bound[-1], 4) for bound in adopted.fan("city").band(80))
    assert label in drawn(chart)[1] and low in chart.note and high in chart.note
    monkeypatch.setattr(writers, "write_document", lambda *_: [])
    people = figures(sheets(files._draw(own, tmp_path / "report")[0])["Population"]).set_index("Scenario")
    assert list(people.index) == ["central", label]
    assert people.loc[label, 2020] == round(adopted.indicators("city")["population"][-1])
