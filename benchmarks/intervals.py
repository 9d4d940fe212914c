"""What intervals cost: python -m benchmarks.intervals [--help]."""

import argparse
import shutil
import tempfile
import warnings
from pathlib import Path
from statistics import median

import omphale_dag
from benchmarks.processes import floor, omphale
from benchmarks.what_if import timed
from omphale_dag.api.what_if import open_what_if
from omphale_dag.assets.stages import GRAPH, engine
from omphale_dag.model.engine import Inputs, project
from omphale_dag.study.study import Study

YEARS = 35


def departements(study: Path, scenario: str, cycle: int) -> None:
    """1,000 trajectories against one projection: the engine's alone, and a what-if from the call to its table."""
    keys = {"extends": scenario, "horizon": cycle + YEARS}
    with tempfile.TemporaryDirectory() as home, warnings.catch_warnings(action="ignore"):
        session, job = open_what_if(study, keys | {"intervals": {"trajectories": 1000}}, "departements", cycle, home)
        given = {n: v for s in ("calibration", "projection_steps") for n, v in session.arguments(GRAPH[s], job).items()}

        def what_if(scale: float) -> None:
            rule = {"component": "internal_migration", "method": "affine", "scale": scale, "destination": "34"}
            found = omphale_dag.project(study, keys | {"rule": [rule]}, zoning="departements", cycle=cycle, home=home)
            found.table("indicators")

        arguments = session.arguments(GRAPH["trajectories"], job)
        drivers, pyramids = engine.drivers.value(given), engine.pyramids.value(given)
        inputs = Inputs(given["census_population"].array, drivers, given["timeline"], pyramids)
        singles = {
            "the engine alone": median(timed(project, inputs)[0] for _ in range(5)),
            "a what-if": median(timed(what_if, 1.1 + repeat / 100)[0] for repeat in range(5)),
        }
        clock, cpu = timed(lambda: GRAPH["trajectories"].function(**arguments))
    print(f"1,000 trajectories of the départements: {clock:.1f} s, {cpu:.1f} s of CPU. The target is 100 projections.")
    for name, single in singles.items():
        print(f"  {clock / single:.0f} times {name} ({single:.2f} s), and {cpu / single:.0f} times in CPU")


def epci(study: Path, scenario: str, cycle: int) -> None:
    """A whole process, with the scenario's own projection, once the files are parsed."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "study"
        shutil.copytree(study, copy, ignore=shutil.ignore_patterns(".omphale", "data"))
        (copy / "data").symlink_to((study / "data").resolve())
        text = f'extends = "{scenario}"\nhorizon = {cycle + YEARS}\n[intervals]\ntrajectories = 200\n'
        (copy / "scenarios" / "with_intervals.toml").write_text(text)
        omphale("check", copy)
        base, costs = timed(floor, copy), []
        run = "run", copy, "--zoning", "epci", "--cycle", cycle, "--scenario", "with_intervals"
        clock, cpu = timed(lambda: costs.append(omphale(*run)))
    print(f"200 trajectories of the EPCI: {costs[0].gigabytes:.1f} GB. The targets are 3 GB and 15 times the floor.")
    print(f"  {clock:.0f} s, {clock / base[0]:.1f} times the floor; {cpu:.0f} s of CPU, {cpu / base[1]:.1f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["departements", "epci"])
    parser.add_argument("study", type=Path, help="nothing is written in it")
    parser.add_argument("--scenario", help="by default, the first calibrated one")
    parser.add_argument("--cycle", type=int, default=2013)
    given = parser.parse_args()
    found = Study(given.study)
    calibrated = (name for name in found.scenarios_for(given.part, given.cycle) if found.scenario(name).calibrated)
    (epci if given.part == "epci" else departements)(given.study, given.scenario or next(calibrated), given.cycle)


if __name__ == "__main__":
    main()
