"""A study works wherever the system lets it be, and with any address that `omphale cluster` accepts."""

import os
import shutil
import ssl
import subprocess
import sys

import pytest

from omphale_dag.errors import InputError, StudyWarning
from omphale_dag.resources import location
from omphale_dag.resources.instance import dagster_home
from omphale_dag.store.disk import Disk
from tests.support import cli, write_scenario


@pytest.fixture
def state(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(folder := tmp_path_factory.mktemp("state")))
    return folder


def run_in(template, folder):
    """The runs that Dagster then knows."""
    from omphale_dag.resources.history import open_history

    write_scenario(shutil.copytree(template, folder), "short", horizon=2014)
    outcome = cli("run", folder, "--zoning", "departements", "--cycle", 2013, "--scenario", "short")
    assert outcome.code == 0, outcome.err
    assert cli("clean", folder).code == 0
    with open_history(Disk(folder / ".omphale", writable=True)) as instance:
        assert instance.get_settings("concurrency")["runs"]["max_concurrent_runs"] == 2
        return [run.is_success for run in instance.get_runs()]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["why? 100%20 #1 [é] *&$HOME {a}'\";@", "100% #1 é] &$HOME {a}'\";@"])
def test_any_path_works_and_its_history_stays_in_the_study(template, tmp_path, state, name):
    study = tmp_path / name
    assert run_in(template, study) == [True]
    assert list(tmp_path.iterdir()) == [study]
    assert (study / ".omphale/dagster/history/runs.db").is_file()
    assert not list(state.iterdir())


@pytest.mark.slow
def test_dagsters_own_programs_read_the_settings_in_any_path(tmp_path):
    folder = dagster_home(disk := Disk(tmp_path / "why? 100%20 [1]", writable=True))
    code = "import dagster; assert not dagster.DagsterInstance.get().telemetry_enabled"
    with location.plainly_named(folder) as link:
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"DAGSTER_HOME": str(link)}, check=True)
    assert list(tmp_path.iterdir()) == [disk.home]
    assert {path.name for path in disk.home.rglob("*.db")} == {"runs.db", "index.db", "schedules.db"}


def test_a_misread_path_is_refused_where_no_link_can_be_made(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("pathlib.Path.symlink_to", refuse)
    with pytest.raises(InputError, match="--home"), location.plainly_named(tmp_path / "[1]"):
        pass


@pytest.mark.slow
def test_no_database_is_opened_on_a_network_drive(template, tmp_path, state, monkeypatch):
    monkeypatch.setattr(location, "_mounts", lambda: {tmp_path: "cifs"})
    assert run_in(template, tmp_path / "study") == [True]
    assert not list(tmp_path.rglob("*.db"))
    assert list(state.rglob("runs.db"))


def test_the_local_copy_starts_from_the_history_and_follows_the_settings(tmp_path, state, monkeypatch):
    monkeypatch.setattr(location, "_mounts", lambda: {tmp_path.parent: "ext4", tmp_path: "nfs4"})
    disk, folder = Disk(tmp_path, writable=True), tmp_path / "dagster"
    disk.write(folder / "history/runs.db", b"old runs")
    for settings in (b"a: 1", b"a: 2"):
        disk.write(folder / "dagster.yaml", settings)
        own = location.usable(folder, disk)
        assert own.resolve().is_relative_to(state)
        assert [(own / name).read_bytes() for name in ("dagster.yaml", "history/runs.db")] == [settings, b"old runs"]


def test_a_local_history_follows_its_study_and_no_other(tmp_path, state, monkeypatch):
    monkeypatch.setattr(location, "_mounts", lambda: {tmp_path: "nfs4"})

    def runs(name):
        return dagster_home(Disk(tmp_path / name, writable=True)) / "runs"

    runs("first").write_text("1")
    (tmp_path / "first").rename(tmp_path / "moved")
    assert runs("moved").read_text() == "1"
    assert not runs("first").exists()  # a new study, in the same place
    shutil.copytree(tmp_path / "moved", tmp_path / "copy")
    runs("copy").write_text("2")
    assert runs("moved").read_text() == "1"


def test_with_no_local_folder_the_user_is_told_what_to_do(tmp_path, state, monkeypatch):
    monkeypatch.setattr(location, "_mounts", lambda: {tmp_path.parent: "nfs"})
    with pytest.warns(StudyWarning, match="XDG_STATE_HOME"):
        assert location.usable(tmp_path, Disk(tmp_path, writable=True)) == tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "checks"),
    [("", ssl.CERT_REQUIRED), ("?ssl_ca_certs=ca.pem", ssl.CERT_REQUIRED), ("?ssl_cert_reqs=none", ssl.CERT_NONE)],
)
def test_celery_takes_an_address_with_tls(options, checks):
    from celery import Celery

    from omphale_dag.api.cluster import _redis_address

    address = _redis_address(f"rediss://127.0.0.1:1/0{options}")
    app = Celery(broker=address, backend=address, set_as_current=False)  # nothing connects
    assert app.backend.connparams["ssl_cert_reqs"] == app.connection_for_write().ssl["ssl_cert_reqs"] == checks
    for scheme, option in (("rediss", "ssl_cert_reqs=yes"), ("redis", "ssl_cert_reqs=none"), ("rediss", "wait=5")):
        with pytest.raises(InputError):
            _redis_address(f"{scheme}://127.0.0.1:1/0?{option}")
