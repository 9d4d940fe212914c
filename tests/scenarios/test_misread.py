"""Inputs that could be misread in silence, or take minutes to refuse."""

import time

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError
from omphale_dag.study.programmes import read_programme
from omphale_dag.study.study import Study
from tests.support import cli, compute, write_scenario

PROGRAMME = 'horizon = 2020\n[[rule]]\ncomponent = "internal_migration"\nmethod = "programme"\nzone = "city"\n'
ABROAD = 'horizon = 2020\n[[rule]]\ncomponent = "foreign_balance"\nmethod = "gain_national"\ntarget_year = 2020\n'
SECONDS = 10  # of the processor


def scenario(study, text):
    (study / "scenarios/x.toml").write_text(text, encoding="utf-8")
    return Study(study).scenario("x")


@pytest.mark.parametrize(
    "text",
    [
        PROGRAMME + "dwellings_per_year = 1.400",
        PROGRAMME + "dwellings_per_year = {2015 = 900, 2018 = 1.400}",
        ABROAD + "gain = 1.400",
        PROGRAMME + "years = [2015, 2019]\nhectares = 1.400\n[land]\ndensity = 20",
        "[dwellings.zones.city]\nbacklog = 1.400",
        "[dwellings.zones.city]\nvacant_per_year = 1.400",
        "[dwellings.zones.city]\nsecond_homes_per_year = {2015 = 1.400}",
    ],
)
def test_a_count_with_a_point_between_thousands_is_refused(study, text):
    with pytest.raises(InputError, match="Write 1400 for thousands"):
        scenario(study, text)
    assert scenario(study, text.replace("1.400", "1.4000")).name == "x"


def test_so_it_is_in_a_programme_with_commas(study):
    (study / "programmes").mkdir(exist_ok=True)
    (study / "programmes/p.csv").write_text("ANNEE,ZONE,LOGEMENTS\n2015,city,900\n2016,city,1.400\n")
    with pytest.raises(InputError, match=r"1\.400.*ambiguous"):
        read_programme(Study(study), "p")
    (study / "programmes/p.csv").write_text("ANNEE,ZONE,LOGEMENTS\n2015,city,900.5\n2016,city,1400\n")
    assert read_programme(Study(study), "p").frame["dwellings"].tolist() == [900.5, 1400]


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1000])
def test_survival_does_not_pass_for_mortality(study, unit):
    frame = pd.read_csv(study / "hypotheses/mortality.csv")
    write_scenario(study, "x", {"component": "mortality", "method": "parallel", "hypothesis": "h"}, horizon=2020)
    for values, refused in ((frame["VALEUR"], False), (1 - frame["VALEUR"], True)):
        frame.assign(VALEUR=values * unit).to_csv(study / "hypotheses/h.csv", index=False)
        said = omphale_dag.check(study, zoning="departements", cycle=2013, scenario="x")["message"]
        assert said.str.contains("chances of surviving").any() == refused


def test_sexes_that_are_swapped_in_the_deaths_are_refused(study):
    for path in study.glob("data/deces*"):
        deaths = pd.read_csv(path, dtype={"COMMUNE": str})
        deaths.assign(SEXE=3 - deaths["SEXE"]).to_csv(path, index=False)
    with pytest.raises(InputError, match="the sexes are swapped"):
        compute(study, "departements", 2013, "trend")
    with pytest.raises(InputError, match="the sexes are swapped"):
        omphale_dag.project(study, {"horizon": 2015}, zoning="departements", cycle=2013).table("population")


def test_an_option_of_one_value_may_not_come_twice(template):
    outcome = cli("explain", template, "fertility", "--zoning=valley", "--zone", "city", "--zone=hills")
    assert (outcome.code, "--zone is given 2 times" in outcome.err) == (2, True)
    assert cli("check", template, "--cycle=2008", "--cycle=2013", "--scenario=trend", "--json", "--json").code == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[rule]]\ncomponent = "fertility"\nmethd = "hold"\n' * 10_000, "the limit is 5,000"),
        ('[[rule]]\ncomponent = "fertility"\nmethod = "hld"\n' * 5_000, "no method 'hld'"),
        ("a." * 100_000 + "a = 1", "the limit of 20"),
        ("[" + "'a' . \"a\"." * 50_000 + "a]", "the limit of 20"),
    ],
    ids=["rules", "faults", "dotted key", "dotted table"],
)
def test_a_huge_scenario_is_refused_within_seconds(study, text, words):
    start = time.process_time()
    with pytest.raises(InputError, match=words):
        scenario(study, text)
    assert time.process_time() - start < SECONDS


def test_a_row_of_commas_is_refused(study):
    (study / "hypotheses/h.csv").write_text("ANNEE,SEXE,AGE,VALEUR\n2013,1,0,0.1\n" + "," * 1_000_001 + "\n")
    with pytest.raises(InputError, match="limit of 1,000,000 bytes") as refusal:
        Study(study).hypotheses("h")
    assert refusal.value.faults[0].row == 3
