"""Time whole processes, and read their peak memory. It needs Linux or macOS."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FLOOR = """
import pathlib, sys
import dagster, pandas, pandera.pandas, pyarrow.csv
for path in pathlib.Path(sys.argv[1]).glob("*.csv"):
    pyarrow.csv.read_csv(path)
"""
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    cpu: float  # seconds


def measure(*arguments: object) -> Cost:
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{arguments} failed:\n{log.read().decode()}")
    return Cost(seconds, usage.ru_maxrss * RSS_UNIT / 1e9, usage.ru_utime + usage.ru_stime)


def omphale(*arguments: object) -> Cost:
    return measure("-m", "omphale_dag", *arguments)


def floor(study: Path) -> Cost:
    """What it costs merely to import the libraries and read the study's files, one at a time."""
    return measure("-c", FLOOR, study / "data")


def median(costs: list[Cost]) -> Cost:
    """The median times, and the largest memory."""
    seconds, cpu = (statistics.median(getattr(cost, name) for cost in costs) for name in ("seconds", "cpu"))
    return Cost(seconds, max(cost.gigabytes for cost in costs), cpu)
