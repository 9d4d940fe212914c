"""The catalogues hold what the source says, and nothing else."""

import ast
import re
import subprocess
import sys
from functools import cache
from pathlib import Path
from string import Formatter

import pytest
from babel.messages.pofile import read_po

from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import FOLDER, catalogue, render

ROOT = Path(__file__).parents[2]


@cache
def sources():
    folders = ("omphale_dag", "assets", "resources")
    paths = {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*")}
    return {path: path.read_text(encoding="utf-8") for path in sorted(paths) if path.suffix in (".py", ".jinja")}


@cache
def calls():
    """Each `Message(...)` in the source, by its place."""
    return {
        f"{path}:{node.lineno}:{node.col_offset}": node
        for path, text in sources().items()
        if path.suffix == ".py" and "Message(" in text
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Message"
        if path != (FOLDER / "__init__.py").resolve() or is_literal(node)  # it also rebuilds messages
    }


def is_literal(call):
    return all(isinstance(argument, ast.Constant) for argument in call.args)


def keys():
    """With their plural, if they have one."""
    return {tuple(argument.value for argument in call.args) for call in calls().values() if is_literal(call)}


@cache
def entries(language):
    found = []
    for path in sorted(FOLDER.glob(f"{language}/*.po")):
        with path.open("rb") as file:
            found += [entry for entry in read_po(file, abort_invalid=True) if entry.id]
    return [(entry.id, entry.string) if entry.pluralizable else ((entry.id,), (entry.string,)) for entry in found]


def fields(*wordings):
    return {field for wording in wordings for _, field, _, _ in Formatter().parse(wording) if field is not None}


def has_words(key):
    return any(character.isalpha() for text, *_ in Formatter().parse(key[0]) for character in text)


def test_every_key_is_a_literal():
    assert [place for place, call in calls().items() if not is_literal(call)] == []


def test_every_field_is_a_plain_name_with_a_value():
    """A stored value keeps no attributes."""
    for place, call in calls().items():
        given = {keyword.arg for keyword in call.keywords}
        if is_literal(call):
            needed = fields(*(argument.value for argument in call.args)) | ({"count"} if call.args[1:] else set())
            assert all(field.isidentifier() for field in needed), place
            assert None in given or needed <= given, place


def test_every_message_has_its_french():
    translated = {key for key, french in entries("fr") if all(french)}
    assert sorted(filter(has_words, keys() - translated)) == []


def test_the_french_has_the_fields_of_its_key():
    for key, french in entries("fr"):
        english = catalogue("en").get(key[0], key)
        names = [{field.partition("[")[0] for field in fields(*wordings)} for wordings in (english, french)]
        assert names[0] == names[1] or key == ("{step} ({number} of {count})",), key  # a step has no French name


def test_the_french_formats_numbers_as_its_key_does():
    def formats(wordings):
        return {(field, spec) for wording in wordings for _, field, spec, _ in Formatter().parse(wording) if spec}

    said = set(filter(has_words, keys()))  # a bare figure may be grouped in French alone
    assert [key for key, french in entries("fr") if key in said and formats(key) != formats(french)] == []


def test_a_key_has_one_french():
    first = {}
    assert [key for key, french in entries("fr") if first.setdefault(key[0], french) != french] == []


def test_no_entry_is_unused():
    said = keys()
    assert [key for key, _ in entries("fr") if key not in said and key[0] not in catalogue("en")] == []


def test_the_pages_have_the_words_that_they_use_and_no_other():
    """A page may build a key from its start, as in f"column.{name}"."""
    text = "".join(sources().values())
    words = set(catalogue("en"))
    assert words - set(catalogue("fr")) == set()
    assert set(re.findall(r"""say\(\s*["'](\w+\.\w+)["']\s*[,)]""", text)) - words == set()
    whole = set(re.findall(r"""["'](\w+\.\w+)["']""", text))
    starts = tuple(set(re.findall(r"""["'](\w+\.\w*)(?:\{|["'] ~)""", text)))
    assert sorted(key for key in words - whole if not key.startswith(starts)) == []


@pytest.mark.parametrize(("count", "french"), [(0, "+0 an"), (1.5, "+1,5 an"), (-2, "−2 ans")])
def test_a_french_noun_is_singular_under_two(count, french):
    message = Message("{count:+g} year of life expectancy", "{count:+g} years of life expectancy", count=count)
    assert render(message, "fr").replace("\u00a0", " ") == f"{french} d’espérance de vie"


def test_english_messages_need_no_babel():
    program = """
import sys, omphale_dag.cli.app, omphale_dag.api.export, omphale_dag.api.variants, omphale_dag.api.import_files
from omphale_dag.messages import Message, catalogue
print(catalogue.render(Message("There is none yet."), "en"), "babel" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout == "There is none yet. False\n"
