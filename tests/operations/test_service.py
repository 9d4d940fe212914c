"""What a monitor and systemd are given."""

import shutil
import subprocess
import sys

import pytest

from omphale_dag.pipeline.service import beat
from omphale_dag.store.disk import Disk
from tests.operations.faults import add_death, negative_count
from tests.support import ROOT, cli, need, write_scenario


def checked(study):
    outcome = cli("status", study, "--check", "--json", "--zoning", "valley", "--cycle", 2013)
    return outcome.code, outcome.json


def test_the_check_gives_the_worst_state_and_the_stores_vital_signs(small):
    code, found = checked(small)
    assert (code, found["state"], found["faults"], found["heartbeat"]) == (0, "up to date", [], None)
    assert [job["scenario"] for job in found["jobs"]] == [None, "short"]
    sizes = {path: path.stat().st_size for path in (small / ".omphale").rglob("*") if path.is_file()}
    assert sum(found["disk_bytes"].values()) == sum(sizes.values())
    assert found["disk_bytes"]["tables"] == sum(size for path, size in sizes.items() if path.suffix == ".parquet")

    beat(small / ".omphale")
    with negative_count(small):
        code, faulty = checked(small)
    assert (code, faulty["state"]) == (2, "faulty")
    assert faulty["faults"][0].startswith("data/pop_legale_2013.csv, row 2")
    assert faulty["heartbeat"] > faulty["last_success"] == found["last_success"]

    write_scenario(small, "new", horizon=2020)
    code, found = checked(small)
    assert (code, found["state"]) == (1, "never run")
    add_death(small)
    code, found = checked(small)
    assert (code, found["state"]) == (1, "stale")
    assert cli("status", small, "--zoning", "valley", "--cycle", 2013).code == 0


def test_a_fault_in_the_territories_fails_the_check(small):
    (small / "territories").mkdir(exist_ok=True)
    (small / "territories/valley.toml").write_text("north =")
    code, found = checked(small)
    assert (code, found["state"]) == (2, "faulty")
    assert found["faults"][0].startswith("territories/valley.toml")


def test_a_heartbeat_does_not_keep_an_empty_folder_from_becoming_the_store(tmp_path):
    beat(tmp_path)
    Disk(tmp_path, writable=True)
    beat(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["format.json", "heartbeat"]


@pytest.mark.slow
def test_systemd_accepts_the_unit(tmp_path):
    need(shutil.which("systemd-analyze"), "needs systemd")
    unit = tmp_path / "omphale.service"
    unit.write_text((ROOT / "docs/operating" / unit.name).read_text().replace("/opt/omphale", sys.prefix))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stderr  # a misspelt key is only warned of
