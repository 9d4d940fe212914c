import hashlib
import json
import subprocess
import sys

import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.definitions import build_definitions
from omphale_dag.results.explain.families import find_family
from omphale_dag.store.records import Job
from tests.support import cli

PLACE = {"--zoning": "valley", "--cycle": "2008", "--zone": "city"}
ASKED = {"zoning": "valley", "cycle": 2008, "zone": "city", "sex": 2, "age": 40}


def place(but=()):
    return [word for option, value in PLACE.items() if option not in but for word in (option, value)]


def explain(study, words):
    quotient, *options = words.split()
    return cli("explain", study, quotient, *place(but=options), *options)


def test_json_holds_the_value_its_terms_its_sources_and_its_run(computed_template):
    found = explain(computed_template, "fertility --age 30 --json").json
    assert found["value"] == pytest.approx(found["numerator"] / found["denominator"])
    sources = {source["file"]: source["sha256"] for source in found["sources"]}
    assert {"data/naissances.csv", "data/pop_legale_2008.csv", "zonings/valley.csv"} <= sources.keys()
    assert not any("flux" in file or "2013" in file or "scenarios" in file for file in sources)
    assert sources == {file: hashlib.sha256((computed_template / file).read_bytes()).hexdigest() for file in sources}
    run = open_session(computed_template, None).records.run(Job("valley", 2008), found["run_id"])
    assert "fertility_quotients" in run.computed


def test_the_function_returns_the_tree_that_the_command_prints(computed_template):
    frame = omphale_dag.explain(computed_template, "mortality", **ASKED, scenario="trend", year=2030)
    text = explain(computed_template, "mortality --sex 2 --age 40 --scenario trend --year 2030").out
    assert text.strip() == frame.attrs["text"]
    assert frame["value"].iloc[0] == frame.attrs["value"]
    assert all(label in text for label in frame["label"])
    assert "Rule 1 of scenarios/trend.toml" in text
    assert frame.attrs["run_id"] in text


def test_the_cycle_is_needed_only_if_there_is_a_choice(computed_study):
    asked = ["explain", computed_study, "fertility", *place(but=["--cycle"]), "--age", 30, "--json"]
    refused = cli(*asked)
    assert refused.code == 2 and "--cycle is missing from the command. Choose from: 2008, 2013." in refused.err
    named = cli(*asked, "--cycle", 2013).json["value"]
    (computed_study / "data/cycles.csv").write_text("ANNEE,PAS\n2013,1\n")
    assert cli(*asked).json["value"] == named


def test_estimated_sources_are_named(computed_study):
    marks = {"sha256": "", "sources": {"deaths.zip": "ab"}, "estimated": ["Ages are shared out."]}
    (computed_study / "data/deces.csv.source.json").write_text(json.dumps(marks))
    assert "estimated: Ages are shared out." in explain(computed_study, "mortality --sex 1 --age 9").out
    sources = explain(computed_study, "mortality --sex 1 --age 9 --json").json["sources"]
    assert [source["file"] for source in sources if source["estimated"]] == ["data/deces.csv"]


@pytest.mark.slow
def test_a_result_that_is_out_of_date_is_recomputed_whatever_other_scenarios_do(computed_study):
    before = explain(computed_study, "headship --sex 1 --age 40 --json").json
    zoning = computed_study / "zonings/valley.csv"
    zoning.write_text(zoning.read_text().replace("34002,city", "34002,hills"))
    for scenario in computed_study.glob("scenarios/*.toml"):
        scenario.write_text("horizon = ")
    after = explain(computed_study, "headship --sex 1 --age 40 --json").json
    assert after["denominator"] < before["denominator"]
    assert after["run_id"] != before["run_id"]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("mortalty --sex 1 --age 9", "Did you mean 'mortality'"),
        ("mortality --sex 1 --age 9 --zone citty", "Did you mean 'city'"),
        ("mortality --sex 1 --age 9 --zone 34001", "commune of the zone 'city'"),
        ("mortality --sex 1 --age 9 --zone 75", "reservoir"),
        ("mortality --sex 1 --age 9 --zoning valey", "Did you mean 'valley'"),
        ("mortality --sex 1 --age 9 --cycle 2009", "2008, 2013"),
        ("mortality --sex 1 --age 100", "The nearest is 99"),
        ("mortality --sex 1", "needs --age"),
        ("mortality --age 9", "needs --sex"),
        ("mortality --sex 3 --age 9", "1 for men"),
        ("mortality --sex 1 --age 9 --year 2020", "--scenario (central"),
        ("mortality --sex 1 --age 9 --scenario trend", "needs --year"),
        ("mortality --sex 1 --age 9 --scenario trnd --year 2020", "Did you mean 'trend'"),
        ("mortality --sex 1 --age 9 --destination coast", "Leave --destination out"),
        ("mortality --sex 1 --age 9 --top 0", "1 or more"),
        ("fertility --age 13", "from 14 to 49"),
        ("fertility --age 30 --sex 1", "leave --sex out"),
        ("birth_child_ratio --age 5", "from 0 to 4"),
        ("emigration --sex 1 --age 95 --destination coast", "from 0 to 94"),
        ("emigration --sex 1 --age 9 --destination city", "two different zones"),
        ("emigration --sex 1 --age 9 --zone 01 --destination 75", "reservoir"),
        ("immigrants --sex 1 --age 9", "depends on the scenario"),
        ("immigrants --sex 1 --age 9 --scenario trend --year 2019", "The nearest is 2018"),
        ("population --sex 1 --age 9 --scenario trend --year 2051", "The nearest is 2050"),
    ],
)
def test_a_bad_question_gets_advice_and_runs_nothing(template, tmp_path, words, advice):
    outcome = explain(template, f"{words} --home {tmp_path / 'home'}")
    assert (outcome.code, outcome.out) == (2, "")
    assert advice in outcome.err
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("Birth-child ratios", "birth_child_ratio"),
        ("growth_rate", "programme"),
        ("mortality_quotients", "mortality"),
        ("net-migration", "net_migration"),
        ("headship_rate", "headship"),
        ("emigrant", "emigrants"),
        ("QE", "emigration"),
    ],
)
def test_natural_spellings(spelling, name):
    assert find_family(spelling).name == name


@pytest.mark.slow
def test_slow_libraries_are_not_imported(computed_template):
    code = (
        f"import sys, omphale_dag; omphale_dag.explain(sys.argv[1], 'population', **{ASKED},"
        " scenario='central', year=2020); print({'dagster', 'pandera', 'matplotlib'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", code, computed_template], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


@pytest.mark.slow
def test_the_launchpad_job_gives_the_same_explanation(computed_study):
    job = build_definitions(computed_study, name="").resolve_job_def("explain")

    def launch(**changes):
        config = {"ops": {"explanation": {"config": {"quotient": "mortality", **ASKED, **changes}}}}
        return job.execute_in_process(config, raise_on_error=False)

    output = next(event for event in launch().all_events if event.is_successful_output)
    expected = explain(computed_study, "mortality --sex 2 --age 40 --json").json
    assert output.step_output_data.metadata["json"].value == expected
    assert "Did you mean 'city'" in launch(zone="citty").failure_data_for_node("explanation").error.message
    (computed_study / "scenarios/new.toml").write_text("horizon = 2020")
    assert "Materialise" in launch(scenario="new", year=2010).failure_data_for_node("explanation").error.message
