"""Real processes, really stopped."""

import os
import resource
import shutil
import signal

import pytest
from dagster._utils.interrupts import pop_captured_interrupt

import omphale_dag
from omphale_dag.api.common import progress_to
from omphale_dag.api.side_by_side import _Child
from tests.faults.support import (
    DEPARTEMENTS,
    assert_nothing_half_written,
    dagster_statuses,
    figures,
    of_departements,
    states,
    stored,
    wait_for,
)
from tests.support import OMPHALE, cli, compute, need

pytestmark = pytest.mark.slow

# A file that appears at that moment, and how many of them.
MOMENTS = [("dagster/**/runs.db", 1), ("dagster/**/index.db", 1), ("artefacts/*", 2), ("manifests/*", 20)]


def reached(study, pattern, count):
    try:
        return len(stored(study, pattern)) >= count
    except FileNotFoundError:  # a folder was renamed during the search
        return False


def test_after_a_kill_at_any_moment_the_next_run_finishes_with_the_right_figures(small, expected, processes):
    for moment in MOMENTS:
        run = processes.omphale("run", small, *DEPARTEMENTS)
        processes.once(run, lambda moment=moment: reached(small, *moment), pause=0.002)
        processes.kill(run)
        assert_nothing_half_written(small)
    assert states(small) == {"never run"}
    assert dagster_statuses(small)[-1] == "STARTED"

    outcome = cli("run", small, *DEPARTEMENTS, "--json")
    assert (outcome.code, "warning" in outcome.err) == (0, False)
    assert outcome.json[0]["reused"]
    assert outcome.json[0]["computed"]
    assert figures(small, "departements") == of_departements(expected)
    *killed, last = dagster_statuses(small)
    assert (set(killed), last) == ({"FAILURE"}, "SUCCESS")
    assert not stored(small, "running/*")


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_cancels_the_run_and_blames_no_input(small, processes, jobs):
    run = processes.omphale("run", small, "--jobs", jobs)
    processes.once(run, lambda: reached(small, "manifests/*", 8))
    os.killpg(run.pid, signal.SIGINT)
    outcome = processes.outcome(run)
    assert outcome.code == 1
    assert "interrupted" in outcome.err
    assert "Traceback" not in outcome.err
    assert states(small) == {"never run"}
    assert "CANCELED" in dagster_statuses(small)
    assert "SUCCESS" not in dagster_statuses(small)


def test_a_killed_command_leaves_no_process_at_work(small, processes):
    run = processes.omphale("run", small, "--jobs", 2)
    processes.once(run, lambda: reached(small, "manifests/*", 8))
    run.kill()
    wait_for(lambda: not stored(small, "running/*.store"))
    assert states(small) == {"never run"}


def limited_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def assert_cannot_write(outcome):
    assert outcome.code == 1
    assert "error: Cannot write in" in outcome.err
    assert not any(noise in outcome.err for noise in ("Traceback", "SQL:", "sqlalche"))


@pytest.mark.parametrize("size", [20_000, 1_000_000], ids=["at the start", "midway"])
def test_a_disk_that_takes_no_more_gets_a_message_and_loses_nothing(small, expected, processes, size):
    run = processes.omphale("run", small, *DEPARTEMENTS, preexec_fn=limited_to(size))
    assert_cannot_write(processes.outcome(run))
    assert_nothing_half_written(small)
    assert not stored(small, "scratch/*")
    compute(small)
    assert figures(small) == expected


def test_a_read_only_home_can_be_read_and_refuses_a_run(done, processes, tmp_path):
    command = OMPHALE
    if os.geteuid() == 0:
        need(shutil.which("setpriv"), "needs setpriv, since root may write anywhere")
        command = ["setpriv", "--bounding-set=-dac_override", *OMPHALE]
    paths = [done / ".omphale", *stored(done, "**/*")]
    for path in paths:
        path.chmod(0o555)
    try:
        export = processes.start(*command, "export", done, "--out", tmp_path / "out", "--table", "population")
        run = processes.start(*command, "run", done)
        assert processes.outcome(export).code == 0
        assert (tmp_path / "out/valley__2013__short/population.csv").is_file()
        assert_cannot_write(processes.outcome(run))
    finally:
        for path in paths:
            path.chmod(0o755)


def test_a_process_that_dies_fails_its_own_partition_and_no_other(unpublished, monkeypatch):
    give = _Child.give

    def kill_valley(child, order):
        give(child, order)
        if order.zoning == "valley":
            child.process.kill()

    monkeypatch.setattr(_Child, "give", kill_valley)
    outcome = cli("run", unpublished, "--jobs", 2)
    assert outcome.code == 1
    assert [line.split()[-1] for line in outcome.out.splitlines()[1:]] == ["done", "failed"]
    assert "valley__2013 ended with status -9" in outcome.err


def test_a_ctrl_c_that_dagster_loses_still_stops_the_run(small):
    def lose_one(text):
        if "(3 of" in text:
            signal.raise_signal(signal.SIGINT)
            assert pop_captured_interrupt()

    handler = signal.getsignal(signal.SIGTERM)
    with progress_to(lose_one), pytest.raises(KeyboardInterrupt):
        omphale_dag.run(small)
    assert dagster_statuses(small) == ["CANCELED"]
    assert signal.getsignal(signal.SIGTERM) == handler
