"""`omphale --help` and `omphale --version`."""

import re
import subprocess
import sys
from importlib.metadata import version

from omphale_dag.results.explain.families import FAMILIES
from tests.support import cli


def test_every_command_is_in_a_group_in_the_order_of_a_studys_life():
    text = cli("--help").out
    names = re.findall(r"^  ([a-z]+) ", text, re.MULTILINE)
    order = [names.index(name) for name in ("download", "check", "run", "report", "backtest", "clean")]
    assert order == sorted(order) and "Start a study:" in text and "Other commands" not in text


def test_the_version_is_the_packages():
    assert cli("--version").out == f"omphale {version('omphale-dag')}\n"


def test_help_imports_no_library_that_computes():
    command = [sys.executable, "-X", "importtime", "-m", "omphale_dag", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = set(re.findall(r"\| +(\w+)$", log, re.MULTILINE))
    assert imported & {"typer", "numpy", "pandas", "pydantic", "dagster"} == {"typer"}


def test_explain_lists_all_that_it_can_explain():
    assert {family.name for family in FAMILIES} <= set(re.findall(r"\w+", cli("explain", "--help").out))
