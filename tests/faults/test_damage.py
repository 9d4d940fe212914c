"""Files of the store that are damaged, cut short or gone."""

import json
import shutil
from pathlib import Path

import pytest

import omphale_dag
from omphale_dag.api.common import open_session, progress_to
from omphale_dag.resources.history import open_history, set_aside_damage
from omphale_dag.store.artefacts import ArtefactLostError, Artefacts
from omphale_dag.store.disk import Disk
from omphale_dag.store.records import Job, Records
from tests.faults.support import DEPARTEMENTS, dagster_statuses, figures, of_departements, states, stored
from tests.support import cli, compute

JOB = Job("valley", 2013, "short")
FORMAT_1 = Path(__file__).parent / "format_1"


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def empty(path):
    path.write_bytes(b"")


HARMS = [flip_a_bit, cut_short, empty, Path.unlink]


def population(session):
    return session.manifest(session.writer(JOB, "population"), JOB)


FILES = {
    "artefact": lambda session: session.artefacts.path(population(session).tables["population"]),
    "manifest": lambda session: session.artefacts.manifest_path(population(session).fingerprint),
    "record": lambda session: session.records.paths(JOB)[0],
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_file_is_noticed_and_made_again(done, expected, kind, harm):
    harm(FILES[kind](open_session(done, None)))
    status = omphale_dag.status(done, zoning="valley").iloc[-1]
    assert status["state"] == ("never run" if kind == "record" else "stale")
    assert kind == "record" or "missing or damaged" in status["reasons"][0]
    (record,) = compute(done, "valley")
    assert len(record.computed) == (kind != "record")
    assert figures(done) == expected


def test_a_store_with_every_file_harmed_is_rebuilt(done, expected):
    for path in stored(done, "**/*"):
        if path.is_file():
            cut_short(path)
    compute(done)
    assert figures(done) == expected
    assert states(done) == {"up to date"}


@pytest.mark.parametrize("harm", HARMS)
def test_an_artefact_harmed_after_its_check_is_never_read(done, harm):
    session = open_session(done, None)
    harm(FILES["artefact"](session))
    with pytest.raises(ArtefactLostError):
        session.table(JOB, "population")


@pytest.mark.slow
def test_artefacts_deleted_during_a_run_are_made_again(unpublished, expected):
    deleted = []

    def delete(text):
        if "published" in text and not deleted:
            session = open_session(unpublished, None)
            job = Job("departements", 2013, "short")
            sha256 = session.manifest(session.writer(job, "population"), job).tables["population"]
            deleted.append(session.artefacts.path(sha256).unlink())

    with progress_to(delete):
        omphale_dag.run(unpublished, zoning="departements")
    assert deleted
    assert figures(unpublished, "departements") == of_departements(expected)


@pytest.mark.slow
def test_a_damaged_dagster_database_is_set_aside_and_costs_no_result(unpublished):
    with open_history(open_session(unpublished, None, writable=True).disk):
        pass
    cut_short(unpublished / ".omphale/dagster/history/runs/index.db")
    outcome = cli("run", unpublished, *DEPARTEMENTS, "--json")
    assert outcome.code == 0
    assert "database was damaged" in outcome.err
    assert outcome.json[0]["computed"] == []
    assert stored(unpublished, "dagster/damaged-*/history/runs/index.db")
    assert dagster_statuses(unpublished) == ["SUCCESS"]


@pytest.mark.parametrize("harm", [cut_short, empty, Path.unlink])
@pytest.mark.slow
def test_dagster_opens_whatever_became_of_its_databases(tmp_path, harm):
    disk = Disk(tmp_path, writable=True)
    with open_history(disk):
        pass
    for path in list(tmp_path.glob("dagster/**/*.db")):
        harm(path)
    set_aside_damage(disk)
    with open_history(disk) as instance:
        instance.add_dynamic_partitions("cycle", ["2013"])
        assert instance.get_dynamic_partitions("cycle") == ["2013"]
        assert (instance.get_runs(), instance.all_instigator_state()) == ([], [])


@pytest.mark.slow
def test_broken_dagster_settings_get_a_message(unpublished):
    (unpublished / ".omphale/dagster").mkdir()
    (unpublished / ".omphale/dagster/dagster.yaml").write_text("telemetry: [")
    outcome = cli("run", unpublished, *DEPARTEMENTS)
    assert outcome.code == 1
    assert "dagster.yaml" in outcome.err


@pytest.mark.parametrize("command", ["run", "status", "clean"])
def test_a_store_of_a_newer_format_is_refused_and_left_alone(done, command):
    (done / ".omphale/format.json").write_text(json.dumps({"format": 2}))
    before = {path: path.stat().st_mtime_ns for path in stored(done, "**/*")}
    outcome = cli(command, done)
    assert outcome.code == 2
    assert "format 2" in outcome.err
    assert {path: path.stat().st_mtime_ns for path in stored(done, "**/*")} == before


def test_a_store_of_format_1_still_opens():
    """The fixture was written by the first version. Never write it again."""
    disk = Disk(FORMAT_1, writable=False)
    records, artefacts, job = Records(disk), Artefacts(disk), Job("coast", 2013, "central")
    result = records.current(job)
    assert result.sources == {"data/deces.csv": "0" * 64}
    tables = artefacts.manifest(result.assets["projection:central"]).tables
    grid, frame = artefacts.get(tables["population"]), artefacts.get(tables["notes"])
    assert {name: list(labels) for name, labels in grid.axes.items()} == {"zone": ["north", "south"], "age": [0, 1, 2]}
    assert grid.arrays["population"].tolist() == [[1.5, 2.0, 3.0], [4.0, 5.0, 6.25]]
    assert frame.to_dict("list") == {"zone": ["north", "south"], "count": [0.5, 7.0]}
    assert records.failure(Job("coast", 2013, "faulty")).errors == ["It failed."]
    assert [run.computed for run in records.history(job.partition)] == [["projection:central"]]


def test_a_field_that_a_later_version_adds_is_passed_over(tmp_path):
    disk, job = Disk(shutil.copytree(FORMAT_1, tmp_path / "home"), writable=True), Job("coast", 2013, "central")
    records = Records(disk)
    before, (path,) = records.current(job), records.paths(job)
    disk.write_record(path, {**disk.read_record(path), "novelty": 1})
    assert before is not None
    assert records.current(job) == before
