"""Large tables that are derived when they are read. Here nearly every grid counts as large."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.errors import RunError
from omphale_dag.pipeline import keeping
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.stage import stage
from omphale_dag.store import artefacts, grid
from omphale_dag.store.grid import Grid, as_frame
from omphale_dag.store.records import Job
from omphale_dag.study.schemas import AGE, ZONE, Table, number, schema_failures
from tests.support import compute, write_scenario

JOB = Job("valley", 2013, "central")
WHERE = {"zoning": JOB.zoning, "cycle": JOB.cycle, "scenario": JOB.scenario}


def run(study, scenario=JOB.scenario):
    """With no table kept in memory that need not be."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grid, "LARGE", 1000)
        patch.setattr(artefacts, "KEPT_IN_MEMORY", 0)
        return compute(study, JOB.zoning, JOB.cycle, scenario)[0]


def manifest(session, name):
    return session.manifest(session.graph[name], JOB)


@pytest.fixture(scope="module")
def lean_template(template, tmp_path_factory):
    study = shutil.copytree(template, tmp_path_factory.mktemp("lean") / "study")
    run(study)
    return study


@pytest.fixture
def lean(lean_template, tmp_path):
    return shutil.copytree(lean_template, tmp_path / "study")


def test_every_table_is_exactly_what_a_full_store_holds_even_after_cleaning(lean, computed_template):
    omphale_dag.clean(lean, keep=0)
    session, full, derived = open_session(lean, None), open_session(computed_template, None), set()
    for task in session.tasks(JOB).values():
        found, expected = session.manifest(*task), full.manifest(*task)
        assert (found.rows, found.totals) == (expected.rows, expected.totals)
        derived.update(found.derived)
        for name, sha256 in found.tables.items():
            assert session.artefacts.path(sha256).exists() == (name not in found.derived)
            assert as_frame(session.artefacts.get(sha256)).equals(as_frame(full.artefacts.get(expected.tables[name])))
    assert derived >= {"foreign_exchanges", "projected_headship", "deaths", "moves", "households"}


def test_explain_gives_the_same_figures(lean_template, computed_template):
    cell = {"zone": "city", "sex": 2, "age": 30, "year": 2020, **WHERE}
    found, expected = (omphale_dag.explain(s, "population", **cell) for s in (lean_template, computed_template))
    assert found["value"].count() > 5
    pd.testing.assert_series_equal(found["value"], expected["value"], check_exact=True)


def test_status_and_a_second_run_call_no_stage(lean, monkeypatch):
    monkeypatch.setattr(Session, "_call", lambda *_: pytest.fail("a stage was called"))
    assert set(omphale_dag.status(lean, **WHERE)["state"]) == {"up to date"}
    assert run(lean).computed == []


def test_a_derived_table_that_comes_out_the_same_recomputes_nothing_after_it(lean):
    held = {"component": "emigrants", "method": "hold", "years": [2030, 2030], "zone": "34", "after": "revert"}
    write_scenario(lean, "same", held, extends="central")
    computed = {entry.partition(":")[0].removeprefix("benchmark_") for entry in run(lean, "same").computed}
    assert computed == {"scenario_rules", "foreign_exchanges"}


def test_a_run_of_one_year_steps_projects_once(lean, monkeypatch):
    called, call = [], Session._call
    monkeypatch.setattr(Session, "_call", lambda *given: called.append(given[1:]) or call(*given))
    write_scenario(lean, "closed", {"component": "emigrants", "method": "cancel"}, extends="central")
    run(lean, "closed")
    names = [stage.name for stage, job in called if job.zoning == JOB.zoning]
    assert names[names.index("projection_steps") :].count("foreign_exchanges") <= 1  # as the steps' own input
    assert names.count("projection_steps") == names.count("annualisation") == 1


def test_diff_gives_the_totals_of_a_derived_table(lean):
    with (lean / "scenarios/central.toml").open("a") as file:
        file.write('\n[[rule]]\ncomponent = "emigrants"\nmethod = "cancel"\n')
    run(lean)
    found = omphale_dag.diff(lean, **WHERE).query("name == 'foreign_exchanges:central' and column == 'emigrants'")
    (row,) = found.itertuples()
    assert row.total_before > 0 == row.total_after
    assert "only its totals" in row.note


def test_damage_to_what_a_table_is_derived_from_is_noticed(lean):
    session = open_session(lean, None)
    session.artefacts.path(manifest(session, "projected_headship").inputs["headship_rates"][0]).write_bytes(b"damaged")
    with pytest.raises(artefacts.ArtefactLostError):
        session.table(JOB, "projected_headship")
    assert run(lean).computed == ["headship_rates"]


def test_a_table_that_no_longer_comes_out_the_same_is_refused(lean):
    session = open_session(lean, None, writable=True)
    found = manifest(session, "projected_headship")
    session.artefacts.save_manifest(replace(found, totals={k: v * 1.000001 for k, v in found.totals.items()}))
    with pytest.raises(RunError, match="when it was checked"):
        open_session(lean, None).table(JOB, "projected_headship")


@pytest.mark.parametrize("form", [lambda grid: grid, Grid.to_frame], ids=["grid", "frame"])
@pytest.mark.parametrize("value, last_age", [(0.5, 99), (-1e-9, 99), (1.1, 99), (np.nan, 99), (np.inf, 99), (0.5, 100)])
def test_checking_the_extremes_finds_what_checking_every_row_does(form, value, last_age):
    table = Table("shares", "", (ZONE, AGE), (number("share", "", 0, 1),))
    values = np.full((3, 5), 0.25)
    values[1, 2] = value
    data = form(Grid.of({"share": values}, zone=["a", "b", "c"], age=[0, 1, 2, last_age, 3]))
    found = keeping.failing_rows(stage("results", writes=[table])(dict), {"shares": data})
    assert found.empty == ((value, last_age) == (0.5, 99))
    assert list(found.get("problem", ())) == list(schema_failures(table, as_frame(data)).get("problem", ()))


@pytest.mark.parametrize(
    "change",
    [{"zone": pd.Categorical(["a", None, "c"])}, {"zone": ["a", "b", "c"]}, {"age": [1, 2, 3]}, {"other": 1.0}],
    ids=["missing zone", "text", "int64", "extra column"],
)
def test_checking_the_extremes_finds_wrong_columns(change):
    declared = stage("results", writes=[Table("shares", "", (ZONE, AGE), ())])(dict)
    frame = pd.DataFrame({"zone": pd.Categorical(["a", "b", "c"]), "age": np.int16(1)})
    assert keeping.failing_rows(declared, {"shares": frame}).empty
    assert len(keeping.failing_rows(declared, {"shares": frame.assign(**change)}))
