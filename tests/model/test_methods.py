"""A method's declaration is all that the rest of the code knows of it."""

import re
from pathlib import Path

import pytest

from omphale_dag import sources
from omphale_dag.model.rules.methods import METHODS
from omphale_dag.store import code_version, digest
from omphale_dag.study.scenario_keys import RuleKeys
from tests.support import rule_of

EVERY = [method for found in METHODS.values() for method in found.values()]


@pytest.mark.parametrize(
    ("component", "name"), [("internal_migration", "thaw"), ("mortality", "affine"), ("x", "hold")]
)
def test_an_unknown_method_is_an_error(component, name):
    with pytest.raises(ValueError, match=f"{component} has no method '{name}'"):
        rule_of(component, name)


def test_a_file_can_give_every_key_that_a_method_declares():
    assert {key for method in EVERY for key in method.keys} == set(RuleKeys.model_fields)


def test_the_manual_lists_every_method():
    manual = (Path(__file__).parents[2] / "docs/reference/scenarios.md").read_text(encoding="utf-8")
    assert [method.name for method in EVERY if f"`{method.name}`" not in manual] == []


def test_no_code_tests_the_name_of_a_rules_method():
    test = re.compile(r"(rule|keys|\br|each)\.(method|how\.name)( [=!]=| in |\.(starts|ends)with)")
    folders = sources.ROOT, sources.ROOT / "assets"
    paths = [path for folder in folders for path in folder.rglob("*.py")]
    # `study/net_migration.py` is about the ways to estimate net migration, which are no rules.
    found = [
        p.name for p in paths if test.search(p.read_text("utf-8")) and p.parts[-2:] != ("study", "net_migration.py")
    ]
    assert len(paths) > 100
    assert found == []


def forget():
    for cached in (code_version._tree, code_version._contents, code_version._definition, digest._class_version):
        cached.cache_clear()


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("return h * ratio(at.x[0], h[0])", "return h * ratio(at.x[1], h[0])", ["parallel"]),
        ("window.years).reshape(-1, 1, 1, 1)", "window.years).reshape(-1, 1, 1, 2)", ["converge", "tfr_gain"]),
        ("Every age is scaled alike", "All ages are scaled alike", []),
        ("{h} × {x0} / {h0}", "{x0} × {h} / {h0}", []),
    ],
)
def test_a_rules_fingerprint_follows_its_function_and_not_its_words(monkeypatch, old, new, changed):
    monkeypatch.setattr(code_version, "_kept", dict)

    def fingerprints():
        forget()
        return {name: digest.digest(rule_of("fertility", name)) for name in METHODS["fertility"]}

    before = fingerprints()
    module = "omphale_dag.model.rules.methods.quotients"
    assert old.encode() in sources.SOURCES[module]
    monkeypatch.setitem(sources.SOURCES, module, sources.SOURCES[module].replace(old.encode(), new.encode()))
    try:
        after = fingerprints()
    finally:
        forget()
    assert [name for name in before if before[name] != after[name]] == changed
