"""What may import what, beyond the layers that `lint-imports` checks."""

import ast
import re
import subprocess
import sys

import pytest

from omphale_dag.resources import dagster_private
from omphale_dag.resources.history import open_history
from omphale_dag.store.disk import Disk
from tests.support import ROOT

PRIVATE_PATH = re.compile(r"\b(dg|dagster\w*)(\.\w+)*\._(?!_)")


def private_uses(source):
    """Private paths into Dagster. In a file that imports it, also private attributes that the file does not define."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = [
        f"{node.module}.{name.name}" for node in nodes if isinstance(node, ast.ImportFrom) for name in node.names
    ]
    found = [text for text in (*source.splitlines(), *imported) if PRIVATE_PATH.search(text)]
    if re.search(r"^\s*(import|from) dagster", source, re.MULTILINE):
        attributes = [node for node in nodes if isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr)]
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        found += [node.attr for node in attributes if node.attr not in own]
    return found


@pytest.mark.parametrize(
    "source",
    ["from dagster._core import x", "from dagster import _check", "x = 'dagster._daemon'", "import dagster\nrun._tags"],
)
def test_private_uses_are_seen(source):
    assert private_uses(source)


def test_dagsters_private_api_is_in_one_module():
    folders = ("omphale_dag", "assets", "resources", "benchmarks")
    paths = {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*.py")}
    users = [path.name for path in paths if private_uses(path.read_text(encoding="utf-8"))]
    assert users == ["dagster_private.py"]


def test_runs_get_the_faster_event_log(tmp_path):
    with open_history(Disk(tmp_path, writable=True)) as instance:
        assert isinstance(instance.event_log_storage, dagster_private.OpenEventLog)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "current", "unwanted"),
    [
        ("table(study, 'births', **job)", True, ["dagster"]),
        ("run(study, **job)", True, ["dagster"]),
        ("run(study, **job)", False, ["celery", "dagster._cli", "scipy.interpolate"]),
    ],
)
def test_a_call_imports_only_what_it_needs(computed_study, call, current, unwanted):
    if not current:
        (computed_study / ".omphale/current/valley__2008__trend.json").unlink()
    program = f"""
import sys, omphale_dag
study, job = sys.argv[1], dict(zoning="valley", cycle=2008, scenario="trend")
omphale_dag.{call}
print([name for name in {unwanted} if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", program, computed_study], capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"
