import json
import re
from string import Formatter

import numpy as np
import pandas as pd
import pytest

from omphale_dag import standard_scenarios
from omphale_dag.errors import listed
from omphale_dag.messages.catalogue import catalogue
from omphale_dag.model.anomalies import QUOTIENT_NAMES
from omphale_dag.model.rules.methods import METHODS
from omphale_dag.results.report import subject as choices
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.hypotheses import differences, rule_in_words
from omphale_dag.results.report.labels import anomaly_in_words, description, filler_label
from omphale_dag.results.report.language import language
from omphale_dag.results.report.projection import Growth
from omphale_dag.results.report.summary import _causes
from omphale_dag.sources import SOURCES
from omphale_dag.study.files import checksum
from omphale_dag.study.scenario_keys import RuleKeys
from omphale_dag.study.study import Study
from tests.report.support import section, subject, tables, words
from tests.support import write_scenario

EN, FR = language("en"), language("fr")


def test_numbers():
    assert (EN.number(-1234567.891, 1), FR.number(-1234567.891, 1)) == ("−1,234,567.9", "−1\u202f234\u202f567,9")
    assert (EN.percent(0.1234, signed=True), FR.percent(0.1234)) == ("+12.3%", "12,3\u00a0%")
    assert [EN.number(value, signed=True) for value in (-0.2, 0.2)] == ["0", "0"]
    assert [EN.about(value) for value in (1234567, -86449, 12.6)] == ["1,230,000", "−86,400", "13"]
    assert [FR.exact(value) for value in (0.15, 50000, 0.1 + 0.2)] == ["0,15", "50\u202f000", "0,3"]


@pytest.mark.parametrize(("gain", "words"), [(3.0, "+3 ans"), (-1.5, "−1,5 an")])
def test_a_gain_is_reached_in_its_year_and_its_noun_agrees(gain, words):
    rule = RuleKeys(component="mortality", method="life_expectancy_gain", gain=gain, target_year=2070)
    assert f"l’écart atteint {words} en 2070, puis se stabilise" in rule_in_words(FR, rule).replace("\u00a0", " ")


def test_lists():
    assert [EN.listing("abc"), FR.listing("abc"), EN.listing("a"), EN.listing("")] == [
        "a, b and c",
        "a, b et c",
        "a",
        "",
    ]
    assert FR.listing(["{0}", *"bcde"], 2) == "{0}, b et 3 autres"


def test_only_a_rest_that_bears_a_departements_code_is_put_in_words():
    assert filler_label(FR, "Rest of département 2A") == "Reste de la Corse-du-Sud"
    assert [filler_label(say, "Reste 30") for say in (EN, FR)] == ["Rest of Gard", "Reste du Gard"]
    assert filler_label(FR, "Rest of the valley") == "Rest of the valley"


def test_a_variant_is_described_in_both_languages(study):
    standard_scenarios(study, "central", fertility=0.15, life_expectancy=1.5, migration=50_000)
    variant = Study(study).scenario("central_young_population")
    assert description(EN, variant) == (
        "Against central: +0.15 children per woman within 7 years, -1.5 years of life expectancy by 2070, "
        "+50,000 people a year from abroad within 7 years."
    )
    assert description(FR, variant).replace("\u00a0", " ") == (
        "Par rapport au scénario « central » : +0,15 enfant par femme au bout de 7 ans, "
        "−1,5 an d’espérance de vie d’ici 2070, "
        "+50\u202f000 personnes par an pour le solde avec l’étranger au bout de 7 ans."
    )


def test_every_component_and_method_has_its_words():
    assert all(EN.knows(f"component.{name}") for name in METHODS)
    for method in (method for found in METHODS.values() for method in found.values()):
        wordings = [forms[0] for key, forms in catalogue("en").items() if key.startswith(f"method.{method.name}.")]
        used = [{part[1] for part in Formatter().parse(wording)} - {None} for wording in wordings]
        namesakes = [found[method.name] for found in METHODS.values() if method.name in found]
        assert set().union(*used) <= {key for namesake in namesakes for key in namesake.keys}, method.name
        for chosen in [{key} for key in method.one_of] or [set()]:  # the least that a rule may give
            chosen |= {"reference_years"} if "share" in chosen else set()  # one is refused without the other
            assert any(keys <= {*method.required, *chosen} for keys in used), method.name


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            {"component": "internal_migration", "method": "affine", "scale": 1.2, "zone": "a", "ages": [17, 25]},
            "Moves within the country: the rates of the rule's first year are multiplied by 1.2 "
            "(moves from “a”; ages 17 to 25).",
        ),
        (
            {"component": "fertility", "method": "tfr_gain", "gain": -0.15, "target_year": 2020, "on_trend": True},
            "Fertility: the number of children per woman moves gradually from its trend, "
            "until the gap is −0.15 in 2020, and then keeps that gap.",
        ),
        (
            {"component": "mortality", "method": "hold", "gain": 2500.0, "target_year": 2030, "sexes": [2]},
            "Mortality: held at the level of the rule's first year (target_year = 2030; gain = +2,500; women).",
        ),
        (
            {"component": "mortality", "method": "hold", "hypothesis": "{x}"},
            "Mortality: held at the level of the rule's first year (hypothesis = “{x}”).",
        ),
    ],
)
def test_a_rule_in_words_leaves_no_key_out(keys, expected):
    assert rule_in_words(EN, RuleKeys(**keys)) == expected


@pytest.mark.slow
def test_a_scenario_gives_only_what_it_adds_and_only_the_rules_in_force(computed_study):
    fit = {"component": "population", "method": "calibrate_metropolitan", "hypothesis": "population"}
    write_scenario(computed_study, "variant", fit | {"relative_to": "central"}, extends="central")
    write_scenario(computed_study, "bare", horizon=2020)
    text = words(section(describe(subject(computed_study, "central", "variant", "bare")), "hypotheses"))
    assert text.count("Mortality: each zone follows") == 1
    assert "As “central”, whose rules apply first, except its calibration." in text
    assert text.count("There are no moves to or from abroad.") == 1


def test_the_summary_warns_of_made_up_and_estimated_inputs(computed_study):
    file = computed_study / "data" / "deces.csv"
    marks = {"sha256": checksum(file), "sources": {}, "estimated": ["Ages are spread as the nation's."]}
    file.with_name("deces.csv.source.json").write_text(json.dumps(marks))
    document = describe(subject(computed_study, "central"))
    summary, inputs = "".join(map(words, document.sections[:2])), words(section(document, "inputs"))
    for expected in ("figures are made up", "not a forecast", "estimated, not observed"):
        assert expected in summary
    assert "data/deces.csv Ages are spread as the nation's." in inputs
    assert f"data/deces.csv {checksum(file)}" in inputs
    assert "flux_2008" in inputs and "trend.toml" in inputs  # the annex projects again from 2008
    assert "more_births" not in inputs

    marks["estimated"].append("Les sexes sont répartis à parts égales.")
    file.with_name("deces.csv.source.json").write_text(json.dumps(marks))
    french = words(section(describe(subject(computed_study, "central", lang="fr")), "inputs"))
    assert "Ages are" not in french and "En partie estimé" in french and "à parts égales" in french


@pytest.mark.slow
def test_the_summary_says_when_hypotheses_run_out(computed_study):
    def summary(name):
        return "".join(map(words, describe(subject(computed_study, name)).sections[:2]))

    write_scenario(computed_study, "far", extends="central", horizon=2070)
    assert "Some hypotheses end in 2053" in summary("far")
    assert "Some hypotheses end" not in summary("central")


@pytest.mark.slow
def test_a_users_study_is_not_called_made_up(study):
    communes = study / "data" / "commune.csv"
    communes.write_text(communes.read_text().replace("Made-up commune", "Town"))
    write_scenario(study, "own", horizon=2015)
    document = describe(subject(study, "own"))
    assert "made up" not in words(section(document, "summary"))
    assert document.footer == "A projection is not a forecast."


@pytest.mark.slow
def test_small_zones_and_anomalies_are_named(study):
    people = study / "data" / "pop_legale_2013.csv"
    city = [line[:5] for line in (study / "zonings" / "valley.csv").read_text().split() if line.endswith(",city")]
    rows = pd.read_csv(people, dtype={"COMMUNE": str})
    rows[~rows["COMMUNE"].isin(city) | (rows["AGE"] > 85)].to_csv(people, index=False)
    write_scenario(study, "own", horizon=2015)
    document = describe(subject(study, "own", lang="fr"))
    assert "1\u00a0zone sur 4" in words(section(document, "outlook"))
    assert [row[0] for row in tables(section(document, "zones"))["Résultats par zone"].rows][:2] == ["city †", "coast"]
    assert "Ce territoire compte moins de 50\u202f000 habitants" in words(section(document, "zone-1"))
    assert "le recensement ne compte aucune femme\u00a0: le taux vaut 0. city" in words(section(document, "anomalies"))


def test_the_zones_that_get_pages(computed_template, monkeypatch):
    def pages(*zones):
        return list(subject(computed_template, "trend", zones=zones).pages)

    assert pages() == ["city", "coast", "hills", "suburbs"]
    assert pages("hills", "75", "city") == ["hills", "city"]
    monkeypatch.setattr(choices, "MOST_PAGES", 3)
    monkeypatch.setattr(choices, "LARGEST", 1)
    sizes = subject(computed_template, "trend").sizes
    assert pages() == [max(sizes, key=sizes.get)]
    assert len(pages("all")) == 4


def test_every_kind_of_anomaly_has_its_french():
    """A stored anomaly keeps only its English."""
    flagged = re.findall(r'\bflag\(\s*f?"([\w{}]+)"', b"".join(SOURCES.values()).decode())
    kinds = {kind.format(family=family, what="births") for kind in flagged for family in QUOTIENT_NAMES}
    assert {"main_homes_missed", "net_migration_level_lost"} <= kinds
    assert [kind for kind in kinds if anomaly_in_words(FR, kind, "English") == "English"] == []


def test_births_and_deaths_that_read_the_same_are_said_to_balance():
    growth = Growth([2020, 2021], 2e6, {"births": np.array([25_870]), "deaths": np.array([-25_930])}, 0)
    assert "s’équilibreraient à peu près (25\u202f900 par an" in _causes(FR, growth)


def test_one_more_name_is_singular():
    assert [FR.render(listed("abcd", most)) for most in (2, 3)] == ["a, b et 2 autres", "a, b, c et 1 autre"]


def test_a_rule_that_is_repeated_does_not_pass_for_the_same_hypotheses(computed_study):
    more = {"component": "internal_migration", "destination": "city", "method": "affine", "scale": 1.1}
    for name, rules in {"once": [more], "again": [more], "twice": [more, more]}.items():
        write_scenario(computed_study, name, *rules, horizon=2015, cycles=[2013])
    (table,) = differences(subject(computed_study, "once", "again", "twice"))
    assert [row[1] for row in table.rows[1:]] == [EN("differs.same"), EN("differs.other")]
