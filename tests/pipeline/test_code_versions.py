"""No code that a stage runs can change without changing its fingerprint."""

import sys
from dataclasses import replace

from omphale_dag.api.common import open_session
from omphale_dag.pipeline import code_version, digest
from omphale_dag.pipeline.stage import Setting
from omphale_dag.store.records import Job

JOB = Job("valley", 2008, "central")
STORAGE = ("omphale_dag.store.artefacts", "omphale_dag.store.parquet", "omphale_dag.study.files")
WIRING = "omphale_dag.pipeline.stage"  # it only hands arguments over


def definitions_run(function, arguments):
    """The package's top-level functions and classes that a call runs, as (module, name)."""
    seen = set()

    def note(frame, event, _):
        if event == "call":
            seen.add((frame.f_globals.get("__name__", ""), frame.f_code.co_qualname.split(".")[0]))

    sys.setprofile(note)
    try:
        function(**arguments)
    finally:
        sys.setprofile(None)
    # Code with a name in angle brackets is generated, and the store checks what it reads against its checksum.
    return {
        (module, name)
        for module, name in seen
        if module.startswith("omphale_dag.")
        and not name.startswith(("<", "__create_fn__"))
        and module not in (*STORAGE, WIRING)
    }


def test_a_fingerprint_covers_every_definition_that_its_stage_runs(computed_template, monkeypatch):
    session, hashed, definition = open_session(computed_template, None), set(), code_version._definition
    monkeypatch.setattr(code_version, "_definition", lambda *name: hashed.add(name) or definition(*name))
    uncovered = {}
    for entry, (stage, job) in session.tasks(JOB).items():
        arguments = session.arguments(stage, job)
        hashed.clear()
        digest._class_version.cache_clear()
        replace(stage).code_version  # noqa: B018
        digest.digest([arguments[name] for name, kind in stage.parameters.items() if isinstance(kind, Setting)])
        run = definitions_run(stage.function, arguments)
        assert (stage.function.__module__, stage.name) in run
        uncovered[entry] = run - hashed
    assert {entry: names for entry, names in uncovered.items() if names} == {}
