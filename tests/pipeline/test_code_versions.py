"""No code that a stage runs can change without changing its fingerprint."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import pytest

from omphale_dag import sources
from omphale_dag.api.common import open_session
from omphale_dag.api.what_if import open_what_if
from omphale_dag.assets.stages import GRAPH
from omphale_dag.pipeline.stage import Setting
from omphale_dag.store import code_version, digest
from omphale_dag.store.catalogue import NotParsedError
from omphale_dag.study import layouts
from tests.beyond.test_housing import write_housing
from tests.beyond.test_land import BUDGET

# Between them, these must reach every stage. For a new stage, add a line: (zoning, cycle, the scenario's keys).
# If it needs a table that the demo lacks, write that table in `covering_study`.
TARGET = {"component": "internal_migration", "method": "target", "zone": "city", "target_year": 2018}
PUBLISHED = {"component": "population", "method": "calibrate_published", "edition": "own"}
PROGRAMME = {"component": "internal_migration", "method": "programme", "zone": "city", "dwellings_per_year": "plh"}
COVERING = [
    ("valley", 2013, {"communes": True, "rule": [PROGRAMME]}),
    ("valley", 2013, {"land": {"density": 20}, "rule": [BUDGET]}),
    ("valley", 2013, {"rebase": True, "communes": True, "needs": {"pupils": {"rates": {"6-10": 1}}}}),
    ("departements", 2013, {"extends": "trend", "rule": [PUBLISHED]}),
    ("valley", 2008, {"extends": "central", "rule": [{"component": "internal_migration", "method": "hold"}]}),
    ("valley", 2013, {"extends": "trend", "shrink": True, "dwellings": {"vacancy": 0.1, "second_homes": 0.1}}),
    ("valley", 2013, {"extends": "trend", "rule": [TARGET | {"population": 420_000}]}),
    ("valley", 2013, {"model": "net_migration", "net_migration": {"start": 2008}}),
    (
        "valley",
        2013,
        {"extends": "trend", "rebase": True, "anchor": True, "intervals": {"trajectories": 20, "refit": True}},
    ),
]


@pytest.fixture
def covering_study(computed_study):
    write_housing(computed_study)
    (computed_study / "programmes").mkdir(exist_ok=True)
    (computed_study / "programmes/plh.csv").write_text("ANNEE,COMMUNE,LOGEMENTS\n2016,34002,2000\n")
    census = pd.read_csv(computed_study / "data/pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    people = census.groupby("COMMUNE")["POPULATION"].sum()
    history = pd.concat({year: people * 1.003 ** (year - 2013) for year in range(1978, 2019, 5)}, names=["ANNEE"])
    history.to_csv(computed_study / "data/historique.csv")
    published = f"EDITION,ANNEE,DEPARTEMENT,POPULATION\nown,2020,34,{people.filter(regex='^34').sum()}\n"
    (computed_study / "data/projection_publiee.csv").write_text(published)
    return computed_study


STORAGE = ("omphale_dag.store.artefacts", "omphale_dag.store.parquet", "omphale_dag.study.files")
WIRING = "omphale_dag.pipeline.stage"  # it only hands arguments over
IMPORTS = "omphale_dag.sources"  # it sees each import, and a stage may be the first to need a library


def definitions_run(function, arguments):
    """The package's top-level functions and classes that a call runs, as (module, name)."""
    seen = set()

    def note(frame, event, _):
        if event == "call":
            seen.add((frame.f_globals.get("__name__", ""), frame.f_code.co_qualname.split(".")[0]))

    sys.setprofile(note)
    try:
        for table in function(**arguments).values():
            if isinstance(table, Iterator):
                list(table)
    finally:
        sys.setprofile(None)
    # Code with a name in angle brackets is generated, and the store checks what it reads against its checksum.
    return {
        (module, name)
        for module, name in seen
        if module.startswith("omphale_dag.")
        and not name.startswith(("<", "__create_fn__"))
        and module not in (*STORAGE, WIRING, IMPORTS)
    }


@pytest.mark.slow
def test_a_fingerprint_covers_every_definition_that_its_stage_runs(covering_study, monkeypatch):
    monkeypatch.setattr(code_version, "_kept", dict)
    hashed, definition, uncovered = set(), code_version._definition, {}
    monkeypatch.setattr(code_version, "_definition", lambda *name: hashed.add(name) or definition(*name))
    for zoning, cycle, keys in COVERING:
        session, job = open_what_if(covering_study, {"horizon": 2023, **keys}, zoning, cycle, None)
        for stage in (stage for stage in GRAPH.stages if session.applies(stage, job)):
            arguments = session.arguments(stage, job)
            hashed.clear()
            digest._class_version.cache_clear()
            replace(stage).code_version  # noqa: B018
            digest.digest([arguments[name] for name, kind in stage.parameters.items() if isinstance(kind, Setting)])
            covered, run = set(hashed), definitions_run(stage.function, arguments)
            assert (stage.function.__module__, stage.name) in run
            uncovered.setdefault(stage.name, set()).update(run - covered)
    assert {name: definitions for name, definitions in uncovered.items() if definitions} == {}
    unreached = [stage.name for stage in GRAPH.stages if stage.name not in uncovered]
    assert not unreached, f"add to COVERING, in {__file__}, a scenario to which these stages apply: {unreached}"


@pytest.mark.parametrize(
    ("statement", "use"),
    [
        ("from .constants import LIMIT", "LIMIT"),
        ("from ..trial.constants import LIMIT as MOST", "MOST"),
        ("from . import constants", "constants.LIMIT"),
        ("from .constants import *", "LIMIT"),
        ("try:\n    import absent\nexcept ImportError:\n    from .constants import LIMIT", "LIMIT"),
        ("from .constants import LIMIT\ndef other():\n    from omphale_dag.errors import T as LIMIT", "LIMIT"),
    ],
)
def test_a_constant_counts_however_it_is_imported(monkeypatch, statement, use):
    monkeypatch.setattr(code_version, "_kept", dict)
    versions = set()
    for limit in (1, 2):
        modules = {"__init__": "", "constants": f"LIMIT = {limit}", "user": f"{statement}\ndef f():\n    return {use}"}
        for name, text in modules.items():
            monkeypatch.setitem(sources.SOURCES, f"omphale_dag.trial.{name}", text.encode())
        for cached in ("_tree", "_contents", "_definition"):
            function = getattr(code_version, cached)
            monkeypatch.setattr(code_version, cached, code_version.cache(function.__wrapped__))
        versions.add(code_version.function_version("omphale_dag.trial.user", "f"))
    assert len(versions) == 2


@pytest.mark.parametrize("layout", [layouts.DEATHS, layouts.FLOWS, layouts.BIRTHS], ids=lambda layout: layout.name)
def test_a_changed_layout_has_its_files_read_again(computed_template, layout):
    catalogue = open_session(computed_template, None, parse=False).catalogue
    assert catalogue.parts(layout)
    stricter = replace(layout, fields=(*layout.fields[:-1], replace(layout.fields[-1], maximum=1)))
    with pytest.raises(NotParsedError):
        catalogue.parts(stricter)


UPDATED_WHILE_RUNNING = """
import pathlib, sys
import omphale_dag.model.quotients.fertility
from omphale_dag.store.code_version import modules_version
if sys.argv[1] == "update":
    for name in ("quotients/fertility", "quotients/rates"):
        with open(f"omphale_dag/model/{name}.py", "a") as file:
            file.write("NEW = 1")
print(modules_version("omphale_dag.model.quotients.fertility"))
import omphale_dag.model.quotients.rates
"""


@pytest.mark.slow
def test_a_process_keeps_the_version_of_the_code_that_it_runs_and_loads_no_other(tmp_path):
    shutil.copytree(sources.ROOT, tmp_path / "omphale_dag")
    copy = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    before, during, after = (
        subprocess.run([sys.executable, "-c", UPDATED_WHILE_RUNNING, do], capture_output=True, text=True, **copy)
        for do in ("wait", "update", "wait")
    )
    assert before.stdout == during.stdout != after.stdout
    assert (before.returncode, after.returncode) == (0, 0)
    assert "has changed since this process started" in during.stderr
