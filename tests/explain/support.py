"""Ask for explanations, and check a tree by redoing the arithmetic that it prints."""

import math
import re
import statistics

import pytest

from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import catalogue, render
from omphale_dag.results.explain.explanation import explain
from omphale_dag.results.explain.question import Question
from omphale_dag.results.explain.tree import figure

FUNCTIONS = {"exp": math.exp, "max": max, "min": min, "median": lambda *values: statistics.median(values)}
# Files, the demo's own names, and the words of formulas that are French too.
NAMES = re.compile(
    r"\w+/[\w.]+|^\d+ Made-up commune \d+$|^\S+ \(\d+\)$|^(city|suburbs|hills|coast|central|care)$"
    r"|^(population|zone|commune|total|quotient|gain)$|\b(max|min|exp)\("
)


def ask(session, job, quotient, zone, age, **others):
    return explain(session, Question(quotient, job.zoning, job.cycle, zone, age, scenario=job.scenario, **others))


def find(tree, start):
    """The first node whose label starts so."""
    return next(node for _, node in tree.walk() if node.label.startswith(start))


def labels(node):
    return [child.label for child in node.children]


def assert_sound(tree):
    """Each printed formula gives its node's value, each sum adds up, and each change starts where the last ended."""
    for _, node in tree.walk():
        assert math.isfinite(node.value)
        if node.working:
            _assert_working(node)
        elif node.formula:
            assert sum(child.value for child in node.children) == pytest.approx(node.value, rel=1e-8, abs=1e-9)
        elif node.children and node.children[-1].before is not None and not node.label.startswith("x0"):
            for earlier, later in zip(node.children, node.children[1:], strict=False):
                assert later.before == pytest.approx(earlier.value, rel=1e-9, abs=1e-12), later.label
            assert node.children[-1].value == pytest.approx(node.value, rel=1e-8, abs=1e-9)


def _assert_working(node):
    text = node.working.translate(str.maketrans({"×": "*", "−": "-", "^": "**"}))
    try:
        found = eval(text, dict(FUNCTIONS))
    except ZeroDivisionError:
        assert "denominator of 0" in node.note, node
        return
    subtracted = [abs(child.value) for child in node.children] if "-" in text else []
    if not node.children and not re.search("[*/]", text):  # a sum on one line has its terms in its text alone
        subtracted = [float(term) for term in re.findall(r"[\d.]+(?:e-\d+)?", text)]
    printed = 3e-5 * max([abs(node.value), *subtracted])  # numbers are shown to six digits
    assert found == pytest.approx(node.value, abs=printed + 1e-9), node


def _untranslated(text):
    """The words of a text that no catalogue gives. A scenario's keys and values stay as they are written."""
    if not isinstance(text, Message):
        return re.findall(r"[^\W\d]{3,}", NAMES.sub("", text)) if isinstance(text, str) else []
    if text.key.startswith(("{key} = ", "Rule {number} of {file} (", "Factors of")):
        return [] if text.key in catalogue("fr") or text.key.startswith("{key}") else [text.key]
    own = [] if text.key in catalogue("fr") else _untranslated(re.sub(r"\{.*?\}+", "", text.key))
    return own + [word for value in text.values.values() for word in _untranslated(value)]


def assert_french(tree):
    for _, node in tree.walk():
        for text in (node.label, node.formula, node.working, node.note, figure(node.value)):
            assert _untranslated(text) == [], text
            assert not re.search(r"\d\.\d", render(text, "fr")), text
