import threading
import uuid

import pytest

import omphale_dag
from omphale_dag.api.common import open_session, progress_to
from omphale_dag.pipeline.run import Run
from omphale_dag.store.records import Job
from tests.faults.support import PATIENCE, add_deaths, figures, states, stored
from tests.support import cli, compute, write_scenario

PARTITION = Job("departements", 2013)


def freed(study, **options):
    return omphale_dag.clean(study, **options).set_index("kind")["files"].to_dict()


def readable_runs(study):
    session = open_session(study, None)
    return [all(map(session.artefacts.manifest, run.assets.values())) for run in session.records.history(PARTITION)]


def names(study):
    return [path.name for pattern in ("artefacts/*", "manifests/*", "current/*") for path in stored(study, pattern)]


def test_it_leaves_exactly_what_a_new_store_would_hold(done, done_template, expected):
    original = add_deaths(done)
    compute(done)
    (done / "data/deces.csv").write_text(original)
    compute(done)
    (done / ".omphale/scratch" / uuid.uuid4().hex).write_bytes(b"half a table")
    history = stored(done, "history/*/*")
    assert freed(done, keep=0)["scratch"] == 1
    assert names(done) == names(done_template)
    assert stored(done, "history/*/*") == history
    assert set(omphale_dag.status(done)["state"]) == {"up to date"}
    assert cli("export", done, "--out", done / "out", "--table", "population").code == 0
    assert stored(done, "history/*/*") == history  # the export needed no run, so the parsed inputs were kept
    assert [record.computed for record in compute(done)] == [[], []]
    assert figures(done) == expected


def test_history_keeps_two_versions_and_a_run_that_changes_nothing_pushes_none_out(done):
    for horizon in (2017, 2018, 2018):
        write_scenario(done, "short", horizon=horizon)
        compute(done, "departements")
    (done / "zonings/valley.csv").unlink()
    freed(done, keep=3)
    assert readable_runs(done) == [True, True, True, True]
    freed(done)
    assert readable_runs(done) == [False, True, True, True]
    freed(done, keep=1)
    assert readable_runs(done) == [False, False, True, True]


@pytest.mark.parametrize("file", ["data/deces.csv", "data/commune.csv", "data/cycles.csv", "scenarios/short.toml"])
def test_a_current_result_stays_while_the_study_is_faulty(done, file):
    before, content = names(done), (done / file).read_bytes()
    (done / file).write_text("nonsense\n")
    freed(done, keep=0)
    (done / file).write_bytes(content)
    assert names(done) == before


def test_what_the_next_run_would_reuse_stays_though_no_record_points_to_it(done):
    for path in [*stored(done, "current/*"), *stored(done, "history/*/*")]:
        path.unlink()
    found = freed(done, keep=0)
    assert (found["artefacts"], found["manifests"]) == (0, 0)


def test_the_results_of_a_scenario_or_zoning_that_left_are_freed(done):
    (done / "zonings/valley.csv").unlink()
    (done / "scenarios/short.toml").unlink()
    found = freed(done)
    assert found["records"] == 3
    assert found["artefacts"] > 0
    assert [path.stem for path in stored(done, "current/*")] == ["departements__2013"]
    assert states(done) == {"up to date"}


def test_a_dry_run_counts_the_same_and_touches_nothing(done):
    (done / "zonings/valley.csv").unlink()
    before = stored(done, "**/*")
    counted = cli("clean", done, "--dry-run", "--json").json
    assert stored(done, "**/*") == before
    assert cli("clean", done, "--json").json == counted
    assert sum(row["bytes"] for row in counted) > 0


def test_it_frees_no_file_that_the_store_did_not_name(done):
    mine = [done / ".omphale" / folder / "notes.txt" for folder in ("scratch", "artefacts", "current", "history")]
    for path in mine:
        path.write_text("mine")
    assert "Freed" in cli("clean", done).out
    assert all(path.exists() for path in mine)


def test_it_creates_no_store_and_refuses_a_negative_count(small):
    assert cli("clean", small).code == 0
    assert not (small / ".omphale").exists()
    assert cli("clean", small, "--keep", -1).code == 2


@pytest.mark.slow
def test_it_waits_for_a_run_under_way(small, expected):
    run, waiting = Run(open_session(small, None, writable=True), PARTITION, str(uuid.uuid4())), threading.Event()
    for node in run.session.graph.nodes:
        run.materialise(node)
    original = add_deaths(small)  # for now, neither the study nor a record points to what the run stored

    def clean():
        with progress_to(lambda _: waiting.set()):
            freed(small, keep=0)

    thread = threading.Thread(target=clean, daemon=True)
    thread.start()
    assert waiting.wait(PATIENCE)
    (small / "data/deces.csv").write_text(original)
    run.publish()
    run.finish()
    thread.join(PATIENCE)
    assert not thread.is_alive()
    assert figures(small, "departements").items() <= expected.items()
