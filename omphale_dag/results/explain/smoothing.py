"""The two smoothers that both models run over net migration quotients."""

from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE, Floats
from omphale_dag.results.explain.trace import Cell
from omphale_dag.results.explain.tree import Node, derived, of_age

NEIGHBOURS = {"younger": -1, "own": 0, "older": 1}
MEDIAN = "median({younger}, {own}, {older})"
MEAN = "((1 + {younger}) × (1 + {own}) ^ 2 × (1 + {older})) ^ (1 / 4) − 1"


def median_then_mean(cell: Cell, start: Floats, median: Floats, mean: Floats) -> list[Node]:
    """From one zone's quotients by sex and age from -1, before the smoothers and after each."""
    if not 0 <= cell.age < TOP_AGE:
        return []

    def step(label: str, template: str, before: Floats, after: Floats) -> Node:
        ages = {name: cell.age + offset for name, offset in NEIGHBOURS.items()}
        terms = {name: of_age(age, before[0, cell.sex - 1, age + 1]) for name, age in ages.items()}
        return derived(label, after[0, cell.sex - 1, cell.age + 1], template, **terms).changing(terms["own"].value)

    return [
        step(Message("Smoothing: moving median"), MEDIAN, start, median),
        step(Message("Smoothing: geometric mean"), MEAN, median, mean),
    ]
