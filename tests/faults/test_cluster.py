"""PostgreSQL, Redis and two workers, all on 127.0.0.1."""

import os
import shutil
import signal
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from dagster._utils import find_free_port

from omphale_dag.api.cluster import EXTRA
from omphale_dag.api.common import open_session
from omphale_dag.resources.instance import SETTINGS, open_instance
from tests.faults.support import PATIENCE, assert_nothing_half_written, figures, states, stored, wait_for
from tests.support import cli, need

pytestmark = pytest.mark.slow

HOST = "127.0.0.1"


@pytest.fixture(autouse=True)
def extra():
    need(all(map(find_spec, EXTRA)), "needs the extra `cluster`")


@pytest.fixture
def postgres(processes):
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    need(initdb, "needs PostgreSQL")
    programs, port = Path(initdb).resolve().parent, find_free_port()
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folder is closed to other users
        user = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "nobody")
            user["user"] = "nobody"
        create = [initdb, "-D", folder, "-U", "omphale", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **user)
        server = processes.start(programs / "postgres", "-D", folder, "-h", HOST, "-p", port, "-k", "", "-F", **user)
        processes.once(server, lambda: "ready to accept connections" in server.logs[1].read_text())
        yield f"postgresql://omphale@{HOST}:{port}/postgres"
        server.send_signal(signal.SIGQUIT)
        server.wait(PATIENCE)


@pytest.fixture
def redis(processes, tmp_path):
    need(shutil.which("redis-server"), "needs Redis")
    port = find_free_port()
    server = processes.start("redis-server", "--bind", HOST, "--port", port, "--save", "", cwd=tmp_path)
    processes.once(server, lambda: "Ready to accept connections" in server.logs[0].read_text())
    return f"redis://{HOST}:{port}/0"


def start_workers(processes, study):
    workers = [processes.omphale("worker", study) for _ in range(2)]
    for worker in workers:
        processes.once(worker, lambda worker=worker: "ready." in worker.logs[1].read_text())
    return workers


def worker_at_work(instance, workers):
    """A worker and its run, once that run has materialised an asset."""
    for run in instance.get_runs():
        entries = instance.all_logs(run.run_id)
        if not run.is_finished and any(entry.asset_materialization for entry in entries):
            text = " ".join(entry.message for entry in entries)
            return next(worker for worker in workers if f"omphale-{worker.pid}@" in text), run
    return None


def assert_ctrl_c_cancels_the_runs(study, processes, worker):
    """One run is under way, and the other waits for the only worker."""
    shutil.rmtree(study / ".omphale/current")  # or else there would be no run
    command = processes.omphale("run", study, "--cluster")
    with open_instance(open_session(study, None, writable=True).disk) as instance:
        instance.run_launcher.keep_connections()
        processes.once(command, lambda: len(instance.get_runs()) == 5 and worker_at_work(instance, [worker]), 0.2)
        command.send_signal(signal.SIGINT)
        assert "interrupted" in processes.outcome(command).err
        wait_for(lambda: all(run.is_finished for run in instance.get_runs()), pause=0.5)
        assert "CANCELED" in {run.status.value for run in instance.get_runs()}


def test_two_workers_give_the_figures_of_a_local_run_though_one_is_killed(small, expected, processes, postgres, redis):
    assert cli("cluster", small, "--postgres", postgres, "--redis", redis).code == 0
    workers = start_workers(processes, small)
    command = processes.omphale("run", small, "--cluster", "--json")
    with open_instance(open_session(small, None, writable=True).disk) as instance:
        assert "postgres" in instance.info_str().lower()
        instance.run_launcher.keep_connections()
        victim, lost = processes.once(command, lambda: worker_at_work(instance, workers), pause=0.5)
        processes.kill(victim)
        outcome = processes.outcome(command)
        assert outcome.code == 0, outcome.err
        runs = instance.get_runs()[::-1]
    assert [row["zoning"] for row in outcome.json] == ["departements", "valley"]
    assert len(runs) == 3
    same = [run for run in runs if run.tags["dagster/partition"] == lost.tags["dagster/partition"]]
    assert [run.status.value for run in same] == ["FAILURE", "SUCCESS"]
    assert figures(small) == expected
    assert states(small) == {"up to date"}
    assert_nothing_half_written(small)
    assert not stored(small, "running/*")

    (survivor,) = (worker for worker in workers if worker is not victim)
    assert_ctrl_c_cancels_the_runs(small, processes, survivor)
    survivor.terminate()
    assert processes.outcome(survivor).code == 0


def test_a_study_without_workers_is_told_how_to_get_some(small):
    for command in (["run", small, "--cluster"], ["worker", small]):
        outcome = cli(*command)
        assert outcome.code == 2
        assert "omphale cluster" in outcome.err
    assert "OMPHALE_HOME" not in os.environ


def test_a_bad_address_is_refused_without_showing_its_password(small):
    outcome = cli("cluster", small, "--postgres", f"mysql://me:secret@{HOST}/db", "--redis", f"redis://{HOST}")
    assert outcome.code == 2
    assert "--postgres" in outcome.err
    assert "secret" not in outcome.err


def test_edited_settings_are_never_replaced(small):
    path = small / ".omphale/dagster/dagster.yaml"
    path.parent.mkdir(parents=True)
    path.write_bytes(SETTINGS + b"# mine\n")
    port = find_free_port()
    outcome = cli("cluster", small, "--postgres", f"postgresql://{HOST}:{port}/x", "--redis", f"redis://{HOST}:{port}")
    assert outcome.code == 2
    assert path.read_bytes().endswith(b"# mine\n")


def test_a_server_that_does_not_answer_leaves_the_study_as_it_was(small, postgres):
    outcome = cli("cluster", small, "--postgres", postgres, "--redis", f"redis://{HOST}:{find_free_port()}/0")
    assert outcome.code == 1
    assert "Redis does not answer" in outcome.err
    assert (small / ".omphale/dagster/dagster.yaml").read_bytes() == SETTINGS
