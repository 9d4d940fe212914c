"""No text reaches people as a plain string, which would stay in English."""

import ast
import re

import pytest

from omphale_dag.messages.catalogue import catalogue
from tests.messages.test_catalogues import sources

# By the name that is called, the arguments that people read.
READ = {
    "Fault": slice(2),
    "fault": slice(1, 3),
    "joined": slice(1, None),
    "about": slice(1, 2),
    **dict.fromkeys(("RunError", "warn", "progress", "show", "show_warning", "show_error"), slice(1)),
    **dict.fromkeys(("error", "note"), slice(None)),
}
KEYWORDS = ("problem", "advice")
LISTS = ("warnings", "notes", "lacking")
# What these raise is seen only in Dagster's UI and logs, which are in English.
FOR_DAGSTER = re.compile(r"assets/(alerts\.py|extras/)")
WORDS = re.compile(r"(?<![\w/.-])[A-Za-z]{2,}[,:]? [A-Za-z{]|\} [a-z]{2,}\b")


def is_prose(node):
    if isinstance(node, ast.JoinedStr):
        text = "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    else:
        text = node.value if isinstance(node, ast.Constant) else None
    return isinstance(text, str) and bool(WORDS.search(text)) and not text.startswith("omphale ")


def plain_parts(node, assigned):
    """The prose that an expression may give. A name stands for whatever is assigned to it."""
    if is_prose(node):
        yield node
    elif isinstance(node, ast.Name):
        others = {name: values for name, values in assigned.items() if name != node.id}
        for value in assigned.get(node.id, ()):
            yield from plain_parts(value, others)
    elif isinstance(node, ast.IfExp | ast.BoolOp | ast.BinOp | ast.List | ast.Tuple | ast.Starred):
        for child in ast.iter_child_nodes(node):
            yield from plain_parts(child, assigned)


def read_by_people(call):
    *owner, name = ast.unparse(call.func).split(".")
    if name == "append" and owner and owner[-1] in LISTS:
        return call.args
    if name == "assign":  # a table's columns
        return []
    named = [keyword.value for keyword in call.keywords if name == "Message" or keyword.arg in KEYWORDS]
    return [*named, *(call.args[READ[name]] if name in READ and owner[-1:] != ["log"] else ())]


def assignments(statements):
    found = {}
    for node in statements:
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
            found.setdefault(node.targets[0].id, []).append(node.value)
    return found


def plain_text(source, spared=()):
    """By line."""
    tree = ast.parse(source)
    constants, found = assignments(tree.body), {}
    for statement in tree.body:
        for scope in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            nodes = list(ast.walk(scope))
            assigned = constants | assignments(nodes)
            for call in (node for node in nodes if isinstance(node, ast.Call)):
                for argument in () if getattr(call.func, "id", "") in spared else read_by_people(call):
                    found |= {part.lineno: ast.unparse(part) for part in plain_parts(argument, assigned)}
    return found


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ('raise InputError(Fault(Message("it is empty"), "Fill it in.", "a file.csv"))', 1),
        ('def f(n):\n    text = f"{n} zones"\n    warn(text if n else Message("no zone"))', 1),
        ('show(Message("{what} is here", what="the first zone"))', 1),
        ('progress(Message("Reading {file}", file=f"data/{name}.csv"))', 0),
    ],
)
def test_plain_text_is_found(source, count):
    assert len(plain_text(source)) == count


def test_the_source_gives_people_only_messages():
    found = [
        f"{'/'.join(path.parts[-3:])}:{line}: {text}"
        for path, source in sources().items()
        if path.suffix == ".py"
        for line, text in plain_text(source, ["RunError"] if FOR_DAGSTER.search(path.as_posix()) else []).items()
    ]
    assert not found, "\n".join(found)


def test_the_headings_of_tables_have_their_french():
    calls = (node for text in sources().values() if "show_table(" in text for node in ast.walk(ast.parse(text)))
    lists = [call.args[0] for call in calls if isinstance(call, ast.Call) and ast.unparse(call.func) == "show_table"]
    headings = {item.value for found in lists for item in getattr(found, "elts", ()) if isinstance(item, ast.Constant)}
    assert headings
    assert sorted(headings - set(catalogue("fr/commands"))) == []
