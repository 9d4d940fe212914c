import copy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning, project, sweep
from omphale_dag.api.common import open_session
from omphale_dag.api.what_if import open_what_if
from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline import memory
from omphale_dag.pipeline.graph import Graph
from omphale_dag.pipeline.session import CheckFailedError
from omphale_dag.results.explain.explanation import explain
from omphale_dag.results.explain.question import Question
from omphale_dag.results.tables import read_result, result_tables
from omphale_dag.store.grid import Grid
from omphale_dag.store.records import Job
from tests.support import ROOT, compute, result, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
VALLEY = {"zoning": "valley", "cycle": 2013}


def moves(scale, **keys):
    return {"component": "internal_migration", "method": "affine", "scale": scale, "destination": "coast", **keys}


def on_trend(*rules, **keys):
    return {"extends": "trend", "horizon": 2028, "rule": list(rules), **keys}


def mortality(hypothesis):
    return {"horizon": 2028, "rule": [{"component": "mortality", "method": "parallel", "hypothesis": hypothesis}]}


@pytest.fixture(autouse=True)
def nothing_recent(monkeypatch):
    monkeypatch.setattr(memory, "RECENT", memory.Recent(memory.RECENT.items.maxsize))


@pytest.fixture
def computed_stages(monkeypatch):
    names, evaluate = [], memory.MemorySession.evaluate

    def noting(session, stage, job):
        names.append(stage.name)
        return evaluate(session, stage, job)

    monkeypatch.setattr(memory.MemorySession, "evaluate", noting)
    return names


BIRTHS = {"component": "fertility", "method": "tfr_gain", "gain": 0.15, "target_year": 2022}
TARGET = {"component": "internal_migration", "method": "target", "zone": "hills", "target_year": 2023}
CASES = {
    "reservoirs": (2013, on_trend(moves(1.3), shrink=True, dwellings={"vacancy": 0.08, "second_homes": 0.1})),
    "variant": (2008, on_trend(BIRTHS, extends="central", variant_of="central")),
    "target": (2013, on_trend(TARGET)),
    "net_migration": (2013, on_trend(BIRTHS, model="net_migration", net_migration={"start": 2008})),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_table_equals_the_stored_run_of_the_same_file(computed_study, case):
    cycle, keys = copy.deepcopy(CASES[case])
    if case == "target":
        people = result(computed_study, "population", "valley", cycle, "trend")
        keys["rule"][0]["population"] = 1.03 * people.query("zone == 'hills' and year == 2023").iloc[:, -1].sum().item()
    found = project(computed_study, keys, zoning="valley", cycle=cycle)
    tables = {name: found.table(name) for name in found.tables}  # before the store has them
    assert ("targets" in tables, "flows" in tables) == (case == "target", case != "net_migration")
    write_scenario(computed_study, "same", *keys.pop("rule"), **keys)
    compute(computed_study, "valley", cycle, "same")
    session = open_session(computed_study, None)
    for name, table in result_tables(GRAPH).items():
        stored = read_result(session, Job("valley", cycle, "same" if table.per_scenario else None), name)
        assert (stored is not None) == (name in tables), name
        if stored is not None:
            stored = stored.astype(dict.fromkeys(stored.select_dtypes("category"), str))
            pd.testing.assert_frame_equal(tables[name], stored, check_exact=True, obj=name)


def test_nothing_is_written_where_the_quotients_are_stored(computed_study):
    def files():
        return {path: path.stat().st_mtime_ns for path in computed_study.rglob("*") if path.is_file()}

    before = files()
    sweep(computed_study, {"a": on_trend(moves(1.2)), "b": "central"}, **VALLEY)
    assert files() == before


def test_a_study_never_run_stores_its_quotients_and_no_scenario(study, computed_template):
    before = omphale_dag.status(study)
    found = project(study, "central", **VALLEY).table("indicators")
    pd.testing.assert_frame_equal(found, result(computed_template, "indicators", "valley", 2013, "central"))
    pd.testing.assert_frame_equal(omphale_dag.status(study), before)
    artefacts = open_session(study, None).artefacts
    stages = {artefacts.read_manifest(path.stem).stage for path in (study / ".omphale/manifests").iterdir()}
    assert "emigration_quotients" in stages
    assert not stages & {stage.name for stage in GRAPH.stages if stage.per_scenario}


def test_only_what_is_needed_and_new_is_computed(computed_study, computed_stages):
    project(computed_study, "central", **VALLEY).table("population")
    assert computed_stages == []
    found = project(computed_study, on_trend(moves(1.2)), **VALLEY)
    found.table("population")
    assert "projected_mortality" in computed_stages
    assert not {"labour_force", "balance"} & set(computed_stages)
    computed_stages.clear()
    project(computed_study, on_trend(moves(1.3)), **VALLEY).table("population")
    assert "projected_emigration" in computed_stages
    assert "projected_mortality" not in computed_stages


def test_tables_dropped_from_memory_are_computed_again(computed_study, monkeypatch):
    expected = project(computed_study, on_trend(moves(1.2)), **VALLEY).table("balance")
    monkeypatch.setattr(memory, "RECENT", memory.Recent(50_000))
    found = project(computed_study, on_trend(moves(1.2)), **VALLEY)
    pd.testing.assert_frame_equal(found.table("balance"), expected)
    assert 0 <= memory.RECENT.items.currsize <= 50_000
    assert not found._session.artefacts.held


def test_a_table_is_the_callers_to_change(computed_study):
    found = project(computed_study, on_trend(), **VALLEY)
    for name in ("population", "emigration_quotients"):
        first = found.table(name)
        expected = first.copy()
        first.iloc[0, -1] = -1.0
        pd.testing.assert_frame_equal(found.table(name), expected)


def test_a_later_call_sees_an_edited_hypothesis_as_a_dataframe_gives_it(computed_study):
    before = project(computed_study, mortality("mortality"), **VALLEY).table("deaths")
    path = computed_study / "hypotheses/mortality.csv"
    frame = pd.read_csv(path)
    frame["VALEUR"] = (frame["VALEUR"] * np.where(frame["ANNEE"] > 2020, 0.9, 1)).round(9)
    frame.to_csv(path, index=False)
    after = project(computed_study, mortality("mortality"), **VALLEY).table("deaths")
    assert after.iloc[:, -1].sum() < before.iloc[:, -1].sum()
    english = frame.rename(columns={"ANNEE": "year", "SEXE": "sex", "AGE": "age", "VALEUR": "value"})
    for given in (frame, english, english.set_index(["year", "sex", "age"]), frame.astype(str)):
        pd.testing.assert_frame_equal(project(computed_study, mortality(given), **VALLEY).table("deaths"), after)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: frame.drop(columns="AGE"),
        lambda frame: frame.assign(SEXE=frame["SEXE"].mask(frame.index == 2, 3)),
        lambda frame: frame.assign(VALEUR=frame["VALEUR"].mask(frame.index == 2)),
        lambda frame: frame.assign(VALEUR=frame["VALEUR"].astype(object).mask(frame.index == 2, "many")),
        lambda frame: frame[:0],
    ],
)
def test_a_dataframe_has_the_faults_of_the_same_file(computed_study, spoil):
    frame = spoil(pd.read_csv(computed_study / "hypotheses/mortality.csv"))
    frame.to_csv(computed_study / "hypotheses/spoilt.csv", index=False)
    faults = []
    for hypothesis in ("spoilt", frame):
        with pytest.raises(InputError) as caught:
            sweep(computed_study, {"low": mortality(hypothesis)}, **VALLEY)
        faults.append(caught.value.faults[0])
    assert faults[1].problem == faults[0].problem
    assert faults[1].file == "the hypothesis of rule 1 of scenario 'low'"


def test_numpy_numbers_and_tuples_are_taken_and_the_dict_is_left_alone(computed_study):
    plain = on_trend(moves(1.1, ages=[60, 99], sexes=[2]))
    rule = moves(np.float32(1.1), ages=(np.int64(60), 99), sexes=np.array([2]), years=None)
    given = {**plain, "horizon": np.int16(2028), "rule": (rule,)}
    before = repr(given)
    found = sweep(computed_study, {"plain": plain, "numpy": given}, zoning="valley", cycle=np.int64(2013))
    first, second = (rows.drop(columns="scenario").reset_index(drop=True) for _, rows in found.groupby("scenario"))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert repr(given) == before


def test_a_sweep_keeps_its_labels_and_their_order(computed_study):
    scenarios = {1.5: on_trend(moves(1.5)), "trend": on_trend(moves(1.2)), "a__b": on_trend()}
    found = sweep(computed_study, scenarios, cycle=2013, zoning="valley", table="population")
    assert list(found.columns[:2]) == ["scenario", "zone"]
    coast = found.query("zone == 'coast' and year == 2028").groupby("scenario", sort=False)[found.columns[-1]].sum()
    assert list(coast.index) == list(scenarios)
    assert coast.iloc[0] > coast.iloc[1] > coast.iloc[2]


def test_a_sweep_reports_the_faults_of_all_its_scenarios(computed_study):
    with pytest.raises(InputError) as caught:
        sweep(computed_study, {"a": on_trend(moves(1.1), moves("big")), "b": {"horizn": 2030}, "c": 4}, **VALLEY)
    first, second, third = map(str, caught.value.faults)
    assert first.startswith("scenario 'a': rule 2: `scale` cannot be 'big'")
    assert second == "scenario 'b': the key `horizn` is unknown. Did you mean 'horizon'?"
    assert third.startswith("the scenario 'c' is of type int")


def test_dwellings_in_a_rule_are_taken_for_dwellings_per_year(template):
    keys = {"extends": "trend", "rule": [{"component": "internal_migration", "method": "programme", "dwellings": 800}]}
    with pytest.raises(omphale_dag.InputError, match="dwellings_per_year"):
        omphale_dag.project(template, keys, zoning="valley", cycle=2013)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("trnd", "Did you mean 'trend'"),
        ({}, "scenario 'what-if': the scenario has no horizon"),
        (on_trend(variant_of="nothing"), "cannot be a variant of 'nothing'"),
        (on_trend(moves(1.1, zone="cty")), "rule 1: the zone 'cty' is unknown"),
        (on_trend(cycles=[2008]), "does not apply to the cycle 2013"),
        (on_trend({**TARGET, "population": 1e9}), r"scenario 'what-if': rule 1 \(internal_migration, target\)"),
    ],
)
def test_faults_and_refused_rules_raise_at_once(computed_study, scenario, message):
    with pytest.raises(InputError, match=message):
        project(computed_study, scenario, **VALLEY)


def test_zoning_and_cycle_may_be_left_out_where_only_one_applies(computed_study):
    assert "on valley, 2013 to 2028" in repr(project(computed_study, on_trend(moves(1.1), cycles=[2013])))
    with pytest.raises(InputError, match="Give `cycle`, one of: 2008, 2013"):
        project(computed_study, on_trend(moves(1.1)))
    with pytest.raises(InputError, match="more than one zoning"):
        project(computed_study, "trend", cycle=2013)


def test_a_table_that_is_absent_or_misnamed_is_refused(computed_study):
    found = project(computed_study, "trend", **VALLEY)
    for name, message in (("targets", "has no table"), ("populaton", "Did you mean"), (["population"], "Give text")):
        with pytest.raises(InputError, match=message):
            found.table(name)
    with pytest.raises(InputError, match="no scenario has the table targets"):
        sweep(computed_study, {"a": "trend"}, table="targets", **VALLEY)


def test_a_scenarios_warnings_point_at_the_caller_each_time(computed_study):
    for _ in range(2):
        with pytest.warns(StudyWarning, match="names a study zone") as caught:
            project(computed_study, on_trend(BIRTHS | {"zone": "city"}, extends="central"), **VALLEY)
        assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(("stage", "factor"), [("balance", np.nan), ("households", -1), ("calibration", 1.01)])
def test_wrong_figures_fail_the_checks_as_in_a_run(computed_study, stage, factor):
    sound = GRAPH[stage]

    def wrong(**arguments):
        tables = sound.function(**arguments).items()
        return {n: Grid(t.axes, {c: a * factor for c, a in t.arrays.items()}) for n, t in tables if isinstance(t, Grid)}

    wrong.__name__ = stage
    spoilt = replace(sound, function=wrong)
    spoilt.__dict__.update(parameters=sound.parameters, code_version="spoilt")
    session, job = open_what_if(computed_study, on_trend(extends="central"), "departements", 2013, None)
    graph = Graph([spoilt if other is sound else other for other in GRAPH.stages])
    with pytest.raises(CheckFailedError):
        memory.MemorySession(graph, session.study, session.disk.home).manifest(spoilt, job)


def test_explain_reads_a_session_in_memory(computed_study):
    keys = on_trend(moves(1.2), *mortality(pd.read_csv(computed_study / "hypotheses/mortality.csv"))["rule"])
    session, job = open_what_if(computed_study, keys, "valley", 2013, None)
    people = read_result(session, job, "population").query(
        "zone == 'coast' and sex == 1 and age == 70 and year == 2020"
    )
    found = explain(session, Question("population", "valley", 2013, "coast", 70, 1, None, job.scenario, 2020, 3))
    assert found.to_frame().attrs["value"] == pytest.approx(people.iloc[0, -1])
    assert "Made by a what-if, on" in str(found)


def test_threads_get_what_one_would_alone(computed_study, monkeypatch):
    def indicators(scale):
        return project(computed_study, on_trend(moves(scale)), **VALLEY).table("indicators")

    scales = [1.1, 1.2, 1.1, 1.2]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(indicators, scales))
    monkeypatch.setattr(memory, "RECENT", memory.Recent(10**9))
    for scale, found in zip(scales, together, strict=True):
        pd.testing.assert_frame_equal(found, indicators(scale), check_exact=True)


@pytest.mark.slow
def test_neither_dagster_nor_pandera_is_imported(computed_study):
    call = f"omphale_dag.sweep({str(computed_study)!r}, {{1: {on_trend(moves(1.2))}}}, **{VALLEY})"
    code = f"import sys, omphale_dag; {call}; assert not {{'dagster', 'pandera'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_many_what_ifs_keep_no_more_than_a_few(computed_template):
    held = []
    for number in range(memory.KEPT_FOR + 3):
        rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.01 * (number + 1), "target_year": 2020}
        keys = {"extends": "trend", "horizon": 2020, "rule": [rule]}
        omphale_dag.project(computed_template, keys, zoning="valley", cycle=2013).table("indicators")
        held.append(memory.RECENT.items.currsize)
    assert held[0] < held[1] and held[-1] <= held[-3]
