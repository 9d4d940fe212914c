"""A small plan on the made-up study. `format_1` is its adopted folder, without its report and its largest tables."""

import shutil
from pathlib import Path
from unittest.mock import DEFAULT, patch

import pandas as pd

FORMAT_1 = Path(__file__).parent / "format_1"
TERRITORIES = 'filler = ["hills"]\n\n[territories]\n"Urban area" = ["city", "suburbs"]\n'
PLAN = """horizon = 2020
zonings = ["valley"]
cycles = [2013]
intervals = { trajectories = 20 }
communes = true

[dwellings]
vacancy = 0.07
second_homes = 0.05
periods = [[2014, 2018]]

[land]
density = 20

[[rule]]
component = "internal_migration"
method = "programme"
zone = "Urban area"
hectares = 9000
years = [2012, 2017]
at_most = true
"""
JOB = {"zoning": "valley", "cycle": 2013, "scenario": "plan"}


def add_plan(study):
    shutil.rmtree(study / "scenarios")
    for file, text in {"scenarios/plan.toml": PLAN, "territories/valley.toml": TERRITORIES}.items():
        (study / file).parent.mkdir(exist_ok=True)
        (study / file).write_text(text)


def few_pages():
    """Drawing is the dearest part of `adopt`, so only the largest zone gets pages."""
    return patch.multiple("omphale_dag.results.report.subject", MOST_PAGES=1, LARGEST=1)


def undrawn():
    """With no report at all."""
    return patch.multiple("omphale_dag.results.adopted.freezing", describe=DEFAULT, write_document=DEFAULT)


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def rewrite(path, content):
    path.chmod(0o644)
    path.write_bytes(content)


def frozen(folder, table):
    return pd.read_csv(folder / f"tables/{table}.csv", dtype={"zone": str, "commune": str})
