"""Ask for explanations, and check a tree by redoing the arithmetic that it prints."""

import math
import statistics

import pytest

from omphale_dag.results.explain.explanation import explain
from omphale_dag.results.explain.question import Question

FUNCTIONS = {"exp": math.exp, "max": max, "min": min, "median": lambda *values: statistics.median(values)}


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
    printed = 3e-5 * max([abs(node.value), *subtracted])  # numbers are shown to six digits
    assert found == pytest.approx(node.value, abs=printed + 1e-9), node
