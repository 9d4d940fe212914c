"""Print the figures of docs/performance.md: python -m benchmarks [--help]."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks import model_alone
from benchmarks.processes import Cost, floor, measure, median, omphale
from omphale_dag.api.common import open_session
from omphale_dag.store.records import Job

ON_THEIR_OWN = ("what_if", "ui_launch", "many_rules")  # modules that take a study
PARTS = ("planner", "commands", "model", "scenarios", "store", "growth", "intervals", *ON_THEIR_OWN)
TARGETS = {
    "departements, cold": 3,
    "the same, nothing changed": 2,
    "then epci": 3,
    "then one more scenario": 2,
    "status": 1,
    "explain": 1,
}
STORE_TARGET, MEMORY_TARGET = 0.3, 2.5  # GB, for one more scenario on epci, and for 5,000 zones
ONE_MORE = """extends = "{}"
[[rule]]
component = "fertility"
method = "tfr_gain"
gain = 0.1
target_year = 2030
"""


def calibrated_scenario(study: Path, cycle: int) -> str:
    found = open_session(study, None).study
    return next(name for name in found.scenarios_for("departements", cycle) if found.scenario(name).calibrated)


def working_copy(study: Path, work: Path) -> Path:
    """A study with no results and its own scenarios, whose other folders are links."""
    copy = Path(tempfile.mkdtemp(dir=work))
    for name in ("data", "zonings", "hypotheses"):
        (copy / name).symlink_to(study.resolve() / name)
    (copy / "scenarios").mkdir()
    for path in (study / "scenarios").iterdir():
        shutil.copyfile(path, copy / "scenarios" / path.name)
    return copy


def generated(work: Path, scale: float) -> Path:
    """Written by another process, since a child's peak memory starts from its parent's."""
    folder = work / f"national-{scale}"
    if not folder.exists():
        code = f"from benchmarks.generate import *; write_national_study(Path({str(folder)!r}), {scale})"
        measure("-c", code)
    return folder


def commands(national: Path, work: Path, repeats: int) -> None:
    costs: dict[str, list[Cost]] = defaultdict(list)
    scenario = calibrated_scenario(national, 2013)
    for _ in range(repeats):
        study = working_copy(national, work)
        chosen = study, "--scenario", scenario, "--zoning"
        costs["floor"].append(floor(study))
        costs["departements, cold"].append(omphale("run", *chosen, "departements"))
        costs["the same, nothing changed"].append(omphale("run", *chosen, "departements"))
        costs["then epci"].append(omphale("run", *chosen, "epci"))
        (study / "scenarios/one_more.toml").write_text(ONE_MORE.format(scenario))
        costs["then one more scenario"].append(omphale("run", *chosen, "departements", "--scenario", "one_more"))
        costs["status"].append(omphale("status", study))
        cell = "--cycle", 2013, "--zone", "34", "--sex", 1, "--age", 70, "--year", 2040
        costs["explain"].append(omphale("explain", study, "mortality", *chosen[1:], "departements", *cell))
        costs["--help"].append(omphale("--help"))
        shutil.rmtree(study)
    print(f"\n{'whole process':28}{'seconds':>8}{'× floor':>9}{'target':>8}{'peak GB':>9}")
    for name, found in costs.items():
        cost, base = median(found), median(costs["floor"]).seconds
        print(f"{name:28}{cost.seconds:8.2f}{cost.seconds / base:9.2f}{TARGETS.get(name, ''):>8}{cost.gigabytes:9.2f}")


def store(national: Path, work: Path) -> None:
    """The variant changes every table of its scenario."""
    study, scenario = working_copy(national, work), calibrated_scenario(national, 2013)
    omphale("scenarios", study, "--from", scenario)
    (variant,) = (path.stem for path in (study / "scenarios").glob(f"{scenario}*high_population.toml"))
    sizes, where = [], ("--zoning", "epci", "--cycle", 2013)
    for name in (scenario, variant):
        cost = omphale("run", study, *where, "--scenario", name)
        sizes.append(sum(path.stat().st_size for path in (study / ".omphale").rglob("*") if path.is_file()) / 1e9)
    print(f"\none more scenario on epci adds {sizes[1] - sizes[0]:.2f} GB (target {STORE_TARGET}) to {sizes[0]:.2f} GB")
    print(f"it takes {cost.seconds:.1f} s, and {cost.gigabytes:.2f} GB of memory")
    zone = open_session(study, None).context(Job("epci", 2013)).geography.zones[0]
    cell = "--scenario", variant, "--zone", zone, "--sex", 1, "--age", 70, "--year", 2040
    for what in ("mortality", "population"):  # only the second reads derived tables
        cost = omphale("explain", study, what, *where, *cell)
        print(f"explain {what}: {cost.seconds:.1f} s, {cost.gigabytes:.2f} GB")
    shutil.rmtree(study)


def five_year_job(study: Path) -> Job:
    cycle = next(year for year, found in open_session(study, None).study.cycles().items() if found.step == 5)
    return Job("departements", cycle, calibrated_scenario(study, cycle))


def selecting(job: Job) -> tuple[object, ...]:
    return "--zoning", job.zoning, "--cycle", job.cycle


def model(small: Path, work: Path, repeats: int) -> None:
    study, job = working_copy(small, work), five_year_job(small)
    omphale("run", study, *selecting(job), "--scenario", job.scenario)
    fast, slow = model_alone.compare(open_session(study, None), job, repeats)
    print(f"\nthe model alone, {job}: NumPy {fast:.3f} s, pandas {slow:.2f} s, {slow / fast:.0f} times as fast")


def scenarios(small: Path, work: Path) -> None:
    job, (alone, together) = five_year_job(small), (working_copy(small, work) for _ in range(2))
    one, again = (omphale("run", alone, *selecting(job), "--scenario", job.scenario) for _ in range(2))
    omphale("scenarios", together, "--from", job.scenario)
    names = [path.stem for path in (together / "scenarios").glob(f"{job.scenario}*")]
    eleven = omphale("run", together, *selecting(job), *(f"--scenario={name}" for name in names))
    print(
        f"\n{job}: cold {one.seconds:.1f} s, {one.gigabytes:.2f} GB; "
        f"unchanged {again.seconds:.1f} s, {again.gigabytes:.2f} GB"
    )
    print(
        f"{len(names)} scenarios in one cold run: {eleven.seconds:.1f} s, {eleven.seconds / one.seconds:.1f} times one"
    )


def growth(work: Path) -> None:
    print(f"\n{'growth':28}{'rows':>12}{'flows':>12}{'seconds':>9}{'peak GB':>9}{'target':>8}")
    for scale, zonings in ((0.1, []), (1.0, ["zones_100", "zones_500", "epci", "zones_5000"])):
        study = working_copy(generated(work, scale), work)
        for zoning in ["departements", *zonings]:
            cost = omphale("run", study, "--zoning", zoning, "--scenario", "central")
            session, job = open_session(study, None), Job(zoning, 2013)
            rows = sum(
                sum(session.manifest(s, job).rows.values())
                for s in session.graph.stages
                if s.group == "inputs" and session.applies(s, job)
            )
            flows = session.manifest(session.graph["emigration_quotients"], job).rows["emigration_quotients"]
            label = (
                f"{len(session.context(job).geography.zones)} zones" if zoning in zonings else f"cold, scale {scale}"
            )
            target = MEMORY_TARGET if zoning == "zones_5000" else ""
            print(f"{label:28}{rows:12,}{flows:12,}{cost.seconds:9.1f}{cost.gigabytes:9.2f}{target:>8}")
        shutil.rmtree(study)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="by default, all")
    parser.add_argument("--national", type=Path, help="a study of CSV files with the cycle 2013 and the zoning epci")
    parser.add_argument("--small", type=Path, help="a study with a calibrated five-year cycle; by default the demo")
    parser.add_argument("--real", type=Path, default=Path("../shared/real"), help="the real data, for `planner`")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    parts = given.only or PARTS
    if "planner" in parts and given.real.is_dir():
        subprocess.run([sys.executable, "-m", "benchmarks.planner", given.real], check=True)
    elif "planner" in parts:
        print(f"A planner's day is left out: it needs real data, and {given.real} is not there.")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        if "commands" in parts:
            commands(given.national or generated(work, 1.0), work, given.repeats)
        if "store" in parts:
            store(given.national or generated(work, 1.0), work)
        if "intervals" in parts:
            national = given.national or generated(work, 1.0)
            for part in ("departements", "epci"):
                command = ["-m", "benchmarks.intervals", part, str(national)]
                subprocess.run([sys.executable, *command], check=True)
        if "growth" in parts:
            growth(work)
        if {"model", "scenarios", *ON_THEIR_OWN} & set(parts) and not given.small:
            given.small = work / "demo"
            measure("-c", f"from omphale_dag.synthetic.writing import *; write_study(Path({str(given.small)!r}), 1)")
        if "scenarios" in parts:
            scenarios(given.small, work)
        if "model" in parts:
            model(given.small, work, given.repeats)
        for part in (part for part in ON_THEIR_OWN if part in parts):
            print(flush=True)
            subprocess.run([sys.executable, "-m", f"benchmarks.{part}", given.small], check=True)


if __name__ == "__main__":
    main()
