"""What a launch from the UI costs beside the command line: python -m benchmarks.ui_launch STUDY [--help]."""

import argparse
import json
import os
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.processes import measure, omphale
from benchmarks.what_if import timed
from omphale_dag.api.common import open_session
from omphale_dag.assets.factory import assets_with_work
from omphale_dag.store.records import Job


def launches(study: Path, cycle: int, repeats: int) -> None:
    """Nothing has changed. The UI asks for the whole job `project`, and the sensor for the assets that have work."""
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(OMPHALE_STUDY=str(study), OMPHALE_HOME=home, DAGSTER_HOME=str(Path(home) / "dagster"))
        omphale("run", study, "--zoning", "departements", "--cycle", cycle)
        assets = assets_with_work(open_session(study, home), Job("departements", cycle))
        chosen = "--select", ",".join(key.to_user_string() for key in assets), "--partition", f"{cycle}|departements"
        job = "-m", "omphale_dag.definitions", "-j", "project"
        tags = json.dumps({"dagster/partition": f"{cycle}|departements"})
        execute = partial(measure, "-m", "dagster", "job", "execute", *job, "--tags", tags)
        ways = {
            "the imports": partial(measure, "-c", "import dagster, pandas, pandera"),
            "as from the sensor": partial(measure, "-m", "dagster", "asset", "materialize", *job[:2], *chosen),
            "as from the UI": execute,
        }
        rounds = [[timed(way) for way in ways.values()] for _ in range(repeats)]
    medians = [[median(column) for column in zip(*costs, strict=True)] for costs in zip(*rounds, strict=True)]
    print(f"\n{'a run that computes nothing':28}{'seconds':>8}{'ratio':>8}{'CPU':>8}{'ratio':>8}")
    for name, (clock, cpu) in zip(ways, medians, strict=True):
        print(f"{name:28}{clock:8.2f}{clock / medians[0][0]:8.2f}{cpu:8.2f}{cpu / medians[0][1]:8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="nothing is written in it")
    parser.add_argument("--cycle", type=int, default=2013)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    launches(given.study.resolve(), given.cycle, given.repeats)


if __name__ == "__main__":
    main()
