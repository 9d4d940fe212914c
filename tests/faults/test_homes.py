"""A home is one study's store, and nothing else."""

import shutil
import threading
from importlib.metadata import version

import pytest

import omphale_dag
from omphale_dag.api.common import open_session, progress_to
from omphale_dag.store.records import Job
from tests.faults.support import PATIENCE
from tests.support import cli


@pytest.mark.parametrize("mark", [None, '{"format": "A4"}', '{"format": 1, "mine": true}', "mine"])
def test_a_folder_that_was_never_a_store_is_left_alone(small, tmp_path, mark):
    home = tmp_path / "documents"
    files = {home / "scratch" / ("a" * 32): "mine"} | ({home / "format.json": mark} if mark else {})
    (home / "scratch").mkdir(parents=True)
    for path, text in files.items():
        path.write_text(text)
    for command in ("run", "clean", "check"):
        outcome = cli(command, small, "--home", home)
        assert outcome.code == 2 and "is not a store" in outcome.err
    assert {path: path.read_text() for path in home.rglob("*") if path.is_file()} == files


def test_a_store_whose_mark_is_damaged_still_opens(done, tmp_path):
    home = (done / ".omphale").rename(tmp_path / "home")
    (home / "format.json").write_text("damaged")
    assert set(omphale_dag.status(done, home=home)["state"]) == {"up to date"}


def test_a_home_serves_one_study_and_follows_it(done, tmp_path):
    other = shutil.copytree(done, tmp_path / "other")
    (other / "zonings/valley.csv").unlink()
    assert "belongs to the study" in cli("clean", other, "--home", done / ".omphale").err
    home = (done / ".omphale").rename(tmp_path / "home")
    open_session(done, home, writable=True)
    for command in ("run", "clean"):
        outcome = cli(command, other, "--home", home)
        assert outcome.code == 2 and f"belongs to the study {done}" in outcome.err
    assert set(omphale_dag.status(done.rename(tmp_path / "moved"), home=home)["state"]) == {"up to date"}


def test_a_home_with_the_usual_name_need_not_be_in_a_study(small, tmp_path):
    (tmp_path / "user/data").mkdir(parents=True)
    disk = open_session(small, tmp_path / "user/.omphale", writable=True).disk
    assert (disk.home / disk.read_record(disk.home / "study.json")["study"]).resolve() == small


def test_clean_waits_for_an_export(done, tmp_path):
    waiting = threading.Event()

    def clean():
        with progress_to(lambda _: waiting.set()):
            omphale_dag.clean(done, keep=0)

    def meanwhile(message):
        if message.startswith("Writing") and not waiting.is_set():
            (done / "scenarios/short.toml").rename(tmp_path / "short.toml")
            thread.start()
            assert waiting.wait(PATIENCE)

    thread = threading.Thread(target=clean, daemon=True)
    with progress_to(meanwhile):
        written = omphale_dag.export(done, tmp_path / "out", table=["population", "flows"], zoning="valley")
    thread.join(PATIENCE)
    assert list(written["table"]) == ["population", "flows"] and not thread.is_alive()


def test_a_run_records_the_libraries_versions(done):
    (run,) = open_session(done, None).records.history(Job("valley", 2013))
    assert {name: run.versions[name] for name in ("numpy", "dagster")} == {n: version(n) for n in ("numpy", "dagster")}
