"""What a what-if costs after the first: python -m benchmarks.what_if STUDY [--help]."""

import argparse
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import omphale_dag
from benchmarks.processes import measure
from omphale_dag.study.study import Study

TARGET = 0.25


def _cpu() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(action: Callable[..., object], *arguments: object) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    clock, cpu = time.perf_counter(), _cpu()
    action(*arguments)
    return time.perf_counter() - clock, _cpu() - cpu


def _what_if(study: Path, home: str, cycle: int, scenario: str, table: str, scale: float) -> None:
    rule = {"component": "internal_migration", "method": "affine", "scale": scale, "destination": "34"}
    keys = {"extends": scenario, "horizon": 2050, "rule": [rule]}
    omphale_dag.project(study, keys, zoning="departements", cycle=cycle, home=home).table(table)


def what_ifs(study: Path, cycle: int, repeats: int) -> None:
    """Each what-if has a scale of its own, so that none finds its projection already made."""
    found = Study(study)
    scenario = next(name for name in found.scenarios_for("departements", cycle) if found.scenario(name).calibrated)
    costs: dict[str, list[tuple[float, float]]] = {"imports": [], "indicators": [], "population": []}
    with tempfile.TemporaryDirectory() as home, warnings.catch_warnings(action="ignore"):
        what_if = partial(_what_if, study, home, cycle, scenario)
        what_if("indicators", 0.9)
        for repeat in range(repeats):
            costs["imports"].append(timed(measure, "-c", "import dagster, pandas, pandera.pandas"))
            costs["indicators"].append(timed(what_if, "indicators", 1.1 + repeat / 1000))
            costs["population"].append(timed(what_if, "population", 1.2 + repeat / 1000))
    medians = {name: [median(column) for column in zip(*cost, strict=True)] for name, cost in costs.items()}
    print(f"\n{'a what-if after the first':28}{'seconds':>8}{'× imports':>11}{'CPU':>8}{'× imports':>11}{'target':>8}")
    for name, (clock, cpu) in medians.items():
        ratios, target = (clock / medians["imports"][0], cpu / medians["imports"][1]), TARGET * (name != "imports")
        print(f"{name:28}{clock:8.2f}{ratios[0]:11.2f}{cpu:8.2f}{ratios[1]:11.2f}{target or '':>8}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="with a calibrated scenario; nothing is written in it")
    parser.add_argument("--cycle", type=int, default=2013)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    what_ifs(given.study, given.cycle, given.repeats)


if __name__ == "__main__":
    main()
