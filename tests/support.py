"""Helpers that many tests share."""

import contextlib
import io
import json
import os
import shutil
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest

from omphale_dag.api.common import open_session
from omphale_dag.cli import main
from omphale_dag.errors import InputError
from omphale_dag.model.rules.methods import method_of
from omphale_dag.model.rules.rule import Rule
from omphale_dag.pipeline.run import Run
from omphale_dag.pipeline.selection import Selection
from omphale_dag.pipeline.status import UP_TO_DATE, job_status
from omphale_dag.results.tables import read_result
from omphale_dag.store.records import Job

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
OMPHALE = [sys.executable, "-m", "omphale_dag"]  # for tests that need a process of their own


def need(present, reason):
    """Skip on a user's machine, and fail in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    """Run the command line inside this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Outcome(code, out.getvalue(), err.getvalue())


def compute(study, zoning=None, cycle=None, scenario=None, home=None):
    """Do what the assets do, without Dagster's seconds of bookkeeping. Returns each partition's run record."""
    selection, records = Selection.of(zoning, cycle, scenario), []
    session = open_session(study, home, writable=True)
    for partition in selection.partitions(session.study):
        run = Run(session, partition, str(uuid.uuid4()), selection.scenarios)
        try:
            for node in session.graph.nodes:
                run.materialise(node)
            run.publish()
        finally:
            run.finish()
        if run.faults:
            raise InputError(*(fault for faults in run.faults.values() for fault in faults))
        records.append(run.record)
    return records


def compute_if_stale(study, zoning, cycle, scenario=None, home=None):
    session = open_session(study, home, parse=False)
    jobs = Selection.of(zoning, cycle, scenario).jobs(session.study)
    if any(job_status(session, job).state != UP_TO_DATE for job in jobs):
        compute(study, zoning, cycle, scenario, home)


def result(study, table, zoning, cycle, scenario=None, home=None):
    """A result table, computed if need be."""
    compute_if_stale(study, zoning, cycle, scenario, home)
    frame = read_result(open_session(study, home), Job(zoning, cycle, scenario), table)
    return None if frame is None else frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))


def as_insee(study, copy):
    """A copy of a study, whose rules end with their years and their hypotheses, as in INSEE's engine."""
    shutil.copytree(study, copy, ignore=shutil.ignore_patterns("expected"), copy_function=shutil.copyfile)
    for folder in (copy, *filter(Path.is_dir, copy.rglob("*"))):
        folder.chmod(0o755)
    for path in copy.glob("scenarios/*.toml"):
        path.write_bytes(b'after = "revert"\n' + path.read_bytes())
    return copy


def write_scenario(study, name, *rules, **keys):
    """Write scenarios/NAME.toml. Rules are dicts; a key whose value is a dict becomes a table."""

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(inner)}" for key, inner in item.items()) + "}"
        return json.dumps(item)

    def lines(table):
        return "".join(f"{key} = {value(item)}\n" for key, item in table.items())

    path = Path(study) / "scenarios" / f"{name}.toml"
    path.write_text(lines(keys) + "".join(f"\n[[rule]]\n{lines(rule)}" for rule in rules), encoding="utf-8")
    return path


def rule_of(component, method, **keys):
    return Rule(method_of(component, method), **keys)
