"""Several runs at once, and inputs that change under a run."""

import shutil
import uuid
from unittest.mock import Mock

import pytest

import omphale_dag
from omphale_dag.api.common import open_session, progress_to
from omphale_dag.errors import InputChangedError
from omphale_dag.pipeline.run import Run
from omphale_dag.pipeline.session import Session
from omphale_dag.store.records import Job
from tests.faults.support import DEPARTEMENTS, add_deaths, dagster_statuses, figures, of_departements, states, stored
from tests.support import cli, compute, write_scenario

PARTITION = Job("departements", 2013)


def about_to_publish(study):
    run = Run(open_session(study, None, writable=True), PARTITION, str(uuid.uuid4()))
    for node in run.session.graph.nodes:
        run.materialise(node)
    return run


def computed_fingerprints(study):
    records = open_session(study, None).records
    runs = [run for job in records.jobs() if job.scenario is None for run in records.history(job)]
    return [run.assets[entry] for run in runs for entry in run.computed]


@pytest.mark.slow
def test_partitions_side_by_side_give_the_same_figures_and_summary(small, expected, tmp_path):
    in_turn = cli("run", small, "--json", "--home", tmp_path / "home")
    together = cli("run", small, "--json", "--jobs", 2)
    assert together.code == 0
    assert together.json == in_turn.json
    assert figures(small) == expected
    assert not [entry for entry in together.json[1]["computed"] if entry.startswith("benchmark_")]
    computed = computed_fingerprints(small)
    assert len(computed) == len(set(computed)) == sum(len(row["computed"]) for row in together.json)


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2"])
def test_jobs_must_be_a_count(small, jobs):
    with pytest.raises(omphale_dag.InputError, match=r"jobs.* Give a whole number"):
        omphale_dag.run(small, jobs=jobs)


@pytest.mark.slow
def test_two_commands_on_a_new_store_share_the_work(small, expected, processes):
    runs = [processes.omphale("run", small, *DEPARTEMENTS) for _ in range(2)]
    assert [processes.outcome(run).code for run in runs] == [0, 0]
    assert figures(small, "departements") == of_departements(expected)
    computed = computed_fingerprints(small)
    assert len(computed) == len(set(computed))
    assert dagster_statuses(small) == ["SUCCESS", "SUCCESS"]


def add_a_file_of_deaths(study):
    """Rows that the cycle reads, in a file that the older run never saw."""
    (study / "data/deces_late.csv").write_text(study.joinpath("late.csv").read_text())


@pytest.mark.parametrize("change", [add_deaths, add_a_file_of_deaths])
def test_an_older_look_at_the_study_never_replaces_a_newer_result(small, change):
    header, *rows = (small / "data/deces.csv").read_text().splitlines(keepends=True)
    late = [row for row in rows if {"2013", "80"} <= set(row.strip().split(","))][:5]
    (small / "late.csv").write_text("".join([header, *late]))
    (small / "data/deces.csv").write_text("".join([header, *(row for row in rows if row not in late)]))
    older = about_to_publish(small)
    change(small)
    (newer,) = compute(small, "departements")
    assert newer.computed
    with pytest.raises(InputChangedError, match="data/deces"):
        older.publish()
    older.finish()
    assert older.session.records.current(PARTITION).run_id == newer.run_id
    assert states(small, "departements") == {"up to date"}
    assert not stored(small, "failed/*")


def test_a_file_that_a_run_does_not_need_may_arrive_during_it(done):
    run = about_to_publish(done)
    write_scenario(done, "other", horizon=2015)
    assert run.publish() == [PARTITION, Job("departements", 2013, "short")]
    run.finish()


def test_a_fault_that_was_mended_during_the_run_is_not_recorded(done):
    write_scenario(done, "short", horizon="soon")
    run = about_to_publish(done)
    write_scenario(done, "short", horizon=2016)
    run.finish()
    assert run.faults
    assert run.record.input_changed
    assert not stored(done, "failed/*")


@pytest.mark.slow
def test_an_input_that_changes_during_a_run_gives_the_figures_of_the_new_one(small, expected, tmp_path):
    edits = []

    def edit(text):
        if "mortality" in text and not edits:
            edits.append(add_deaths(small))

    with progress_to(edit):
        omphale_dag.run(small, zoning="departements")
    undisturbed = shutil.copytree(small, tmp_path / "copy", ignore=shutil.ignore_patterns(".omphale"))
    compute(undisturbed, "departements")
    assert figures(small, "departements") == figures(undisturbed, "departements") != of_departements(expected)
    assert dagster_statuses(small) == ["FAILURE", "SUCCESS"]
    assert states(small, "departements") == {"up to date"}


def test_an_error_in_a_scenario_is_forgotten_once_the_scenario_changes(done, monkeypatch):
    write_scenario(done, "short", horizon=2017)
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(Session, "arguments", Mock(side_effect=MemoryError))
        compute(done, "departements")
    assert states(done, "departements") == {"up to date", "failed"}
    write_scenario(done, "short", horizon=2018)
    assert states(done, "departements") == {"up to date", "stale"}
