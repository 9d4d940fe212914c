"""What one command keeps for the next, and what a run leaves out, never gives an old figure."""

import os

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import sources
from omphale_dag.api.common import open_session
from omphale_dag.pipeline.status import settled_assets
from omphale_dag.store import code_version
from omphale_dag.store.artefacts import ArtefactLostError, Artefacts
from omphale_dag.store.disk import Disk
from omphale_dag.store.records import Job
from omphale_dag.study import files
from tests.faults.support import dagster_statuses
from tests.pipeline.editing import double_year, replace_text
from tests.support import compute, result, write_scenario

JOB = {"zoning": "valley", "cycle": 2008, "scenario": "trend"}
PARTITION = Job("valley", 2008)
keeps_checksums = pytest.mark.skipif(os.name == "nt", reason="no checksum is kept on Windows")


@pytest.fixture
def next_command(monkeypatch):
    """Call it to forget what this process has summed. Files count as settled at once."""
    monkeypatch.setattr(files, "SETTLED_NS", 0)
    return lambda: monkeypatch.setattr(files, "_checksums", {})


@keeps_checksums
def test_an_edit_that_keeps_a_files_size_and_time_is_seen(computed_study, next_command):
    path = computed_study / "scenarios/trend.toml"
    compute(computed_study, **JOB)
    next_command()
    open_session(computed_study, None)
    assert str(path) in files._checksums
    before = path.stat()
    replace_text(path, "2050", "2030")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert omphale_dag.status(computed_study, **JOB)["state"].iloc[-1] == "stale"


@keeps_checksums
def test_no_checksum_is_kept_for_an_export(computed_study, next_command):
    """It is there to show damage, which leaves a file's times as they were."""
    (path := computed_study / "population.csv").write_text("1")
    files.checksum(path)
    compute(computed_study, **JOB)
    next_command()
    open_session(computed_study, None)
    assert str(path) not in files._checksums


@pytest.mark.parametrize("stored_again", [False, True])
def test_an_artefact_that_the_disk_spoils_unseen_is_never_read(tmp_path, next_command, stored_again):
    disk, table = Disk(tmp_path, writable=True), pd.DataFrame({"people": [1234.0]})
    sha256 = Artefacts(disk).put(table)
    path = Artefacts(disk).path(sha256)
    path.write_bytes(path.read_bytes().replace(table.to_numpy().tobytes(), (2 * table).to_numpy().tobytes()))
    next_command()
    files._checksums[str(path)] = files.signature(path), sha256
    artefacts = Artefacts(disk)
    if not stored_again:
        with pytest.raises(ArtefactLostError):
            artefacts.read(sha256)
    artefacts.put(table)
    assert artefacts.read(sha256)["people"].tolist() == [1234]


def test_a_kept_version_serves_only_the_same_source(tmp_path, monkeypatch):
    def version(derived):
        """As a new process finds it, if parsing the source gives `derived`."""
        at_exit = []
        monkeypatch.setattr(code_version.atexit, "register", at_exit.append)
        monkeypatch.setattr(code_version, "_kept", code_version.cache(code_version._kept.__wrapped__))
        monkeypatch.setattr(code_version, "_derived", lambda names: derived)
        found = code_version.modules_version("omphale_dag.model.engine")
        at_exit[0]()
        return found

    monkeypatch.setattr(code_version, "ROOT", tmp_path)
    assert [version("first"), version("second")] == ["first", "first"]
    monkeypatch.setitem(sources.SOURCES, "omphale_dag.model.arrays", b"TOP_AGE = 98")
    assert version("third") == "third"


def test_a_vacancy_edit_simulates_no_trajectory_and_equals_a_cold_run(computed_study, tmp_path):
    job, found = ("valley", 2008, "plan"), []
    for vacancy in (0.08, 0.05):
        keys = {"intervals": {"trajectories": 20}, "dwellings": {"vacancy": vacancy, "second_homes": 0.1}}
        write_scenario(computed_study, "plan", {"component": "headship", "method": "hold"}, horizon=2016, **keys)
        (record,) = compute(computed_study, *job)
        found.append(result(computed_study, "intervals", *job))
    assert sorted(record.computed) == ["housing_needs:plan", "intervals:plan"]
    before, after = (rows.query("measure == 'dwellings'")["value"].to_numpy() for rows in found)
    assert after == pytest.approx(before * 0.82 / 0.85)
    pd.testing.assert_frame_equal(found[1], result(computed_study, "intervals", *job, tmp_path / "h"), check_exact=True)


def test_an_undone_edit_is_shown_again_by_the_run_of_another_scenario(computed_study):
    path = computed_study / "data/flux_2008.csv"
    before = path.read_bytes()
    double_year(computed_study, "data/flux_2008.csv", "FLUX", 2008)
    write_scenario(computed_study, "short", horizon=2013)
    compute(computed_study, "valley", 2008, "short")
    path.write_bytes(before)
    session = open_session(computed_study, None)
    settled = settled_assets(session, session.jobs_of(PARTITION, ["trend"]))
    assert "mortality_quotients" in settled
    assert "census_flows" not in settled


@pytest.mark.slow
def test_results_are_published_after_the_assets_that_no_other_waits_for(computed_study):
    keys = {"model": "net_migration", "net_migration": {"start": 2008}, "horizon": 2015}
    write_scenario(computed_study, "net", **keys)
    (record,) = compute(computed_study, "valley", 2013, "net")
    artefacts = open_session(computed_study, None).artefacts
    for asset in ("flow_aggregation", "emigration_quotients"):  # this model does not read them
        artefacts.manifest_path(record.assets[asset]).unlink()
    omphale_dag.run(computed_study, zoning="valley", cycle=2013, scenario="net")
    assert dagster_statuses(computed_study) == ["SUCCESS"]
