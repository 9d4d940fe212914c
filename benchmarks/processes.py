"""Time whole processes, and read their peak memory. It needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FLOOR = """
import pathlib, sys
import dagster, pandas, pandera.pandas, pyarrow.csv
tables = [pyarrow.csv.read_csv(path) for path in pathlib.Path(sys.argv[1]).glob("*.csv")]
"""
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measure(*arguments: object) -> Cost:
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{arguments} failed:\n{log.read().decode()}")
    return Cost(seconds, usage.ru_maxrss * RSS_UNIT / 1e9)


def omphale(*arguments: object) -> Cost:
    return measure("-m", "omphale_dag", *arguments)


def floor(study: Path) -> Cost:
    """What it costs merely to import the libraries and read the study's data."""
    return measure("-c", FLOOR, study / "data")


def median(costs: list[Cost]) -> Cost:
    """The median time, and the largest memory."""
    return Cost(sorted(cost.seconds for cost in costs)[len(costs) // 2], max(cost.gigabytes for cost in costs))
