"""A planner's day on Hérault's EPCI, in CPU time: python -m benchmarks.planner REAL_DATA [--help]."""

import argparse
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.herault import SCENARIO, write_study
from benchmarks.processes import Cost, measure, median, omphale
from omphale_dag.study.files import SETTLED_NS

MONTPELLIER = "243400017"
RULES = {
    "fertility": 'component = "fertility"\nmethod = "tfr_gain"\ngain = 0.1\ntarget_year = 2030',
    "mortality": 'component = "mortality"\nmethod = "life_expectancy_gain"\ngain = 1\ntarget_year = 2040',
}
WHAT_IFS = """
import sys, omphale_dag
for number in range(int(sys.argv[2])):
    rule = {"component": "fertility", "method": "tfr_gain", "gain": 0.2 + number / 1000, "target_year": 2030}
    omphale_dag.project(sys.argv[1], {"extends": "plan", "rule": [rule]}, zoning="herault").table("indicators")
"""
Case = tuple[str, float, Cost]  # its name, its target in multiples of the imports, and what it took


def day(study: Path) -> Iterator[Case]:
    file, chosen = study / "scenarios/plan.toml", (study, "--zoning", "herault", "--scenario", "plan")
    yield "a cold run", 12, omphale("run", *chosen)
    time.sleep(SETTLED_NS / 1e9)
    omphale("run", *chosen)  # it keeps the checksums of the files that the first had only just written
    yield "run, nothing changed", 1.2, omphale("run", *chosen)
    yield "status", 1, omphale("status", *chosen)
    place = "--zone", MONTPELLIER, "--year", 2040
    cell = "--cycle", 2015, "--sex", 1, "--age", 40
    yield "explain", 1, omphale("explain", study, "population", *chosen[1:], *place, *cell)
    yield "chance", 1, omphale("chance", *chosen, *place, "--population", 600_000)
    for name, target in (("report, in all its formats", 7), ("report again, unchanged", 1.5)):
        yield name, target, omphale("report", *chosen, "--lang", "fr")
    yield "report on one zone", 7, omphale("report", *chosen, "--zone", MONTPELLIER, "--lang", "fr")
    one, ten = (measure("-c", WHAT_IFS, study, count) for count in (1, 11))
    each = Cost((ten.seconds - one.seconds) / 10, ten.gigabytes, (ten.cpu - one.cpu) / 10)
    yield "a what-if on fertility, after the first", 0.6, each
    file.write_text(SCENARIO.replace("0.07", "0.06"))
    yield "a vacancy rate edited", 4, omphale("run", *chosen)
    for name, rule in RULES.items():
        file.write_text(f"{SCENARIO}[[rule]]\n{rule}\n")
        yield f"a rule on {name} edited", 8, omphale("run", *chosen)
    file.write_text(SCENARIO)
    omphale("scenarios", study, "--from", "plan")
    variants = [f"--scenario={path.stem}" for path in study.glob("scenarios/plan_*")]
    yield "the ten variants", 10, omphale("run", *chosen[:3], *variants)


def all_epci(study: Path) -> Iterator[Case]:
    yield "all the EPCI, first run", 50, omphale("run", study, "--zoning", "epci", "--scenario", "plan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("real", type=Path, help="the folder of real data that `python -m benchmarks.backtests` takes")
    parser.add_argument("--study", type=Path, help="that study, if it is already written; it is copied")
    parser.add_argument("--no-epci", action="store_true", help="leave out the longest case")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study")
        if given.study:
            shutil.copytree(given.study, study, ignore=shutil.ignore_patterns(".omphale"))
        else:
            write_study(given.real, study)
        imports = median([measure("-c", "import dagster, pandas, pandera") for _ in range(5)]).cpu
        print(f"\nimporting dagster, pandas and pandera takes {imports:.2f} s of CPU")
        print(f"{'':42}{'seconds':>8}{'CPU':>7}{'× imports':>11}{'target':>8}{'peak GB':>9}")
        for cases in (day(study), () if given.no_epci else all_epci(study)):
            for name, target, cost in cases:
                figures = f"{cost.seconds:8.1f}{cost.cpu:7.1f}{cost.cpu / imports:11.1f}{target:8}{cost.gigabytes:9.2f}"
                print(f"{name:42}{figures}", flush=True)


if __name__ == "__main__":
    main()
