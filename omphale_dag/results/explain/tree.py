"""The nodes of an explanation, and the check that they arrive at the stored values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import Any, SupportsFloat

from omphale_dag.errors import RunError
from omphale_dag.messages import Message, joined
from omphale_dag.results.explain.formulas import figure as figure
from omphale_dag.results.explain.formulas import filled, in_figures, in_words, readable
from omphale_dag.results.explain.trace import Cell

TOLERANCE = 1e-9  # relative: sums taken in another order differ by rounding
NOTHING = 1e-12
ZERO_RATIO = Message("A ratio with a denominator of 0 is 0.")
ABOVE_ONE = Message("A quotient above 1 is set to 1.")


@dataclass(frozen=True)
class Node:
    """`working` is `formula` with its numbers in. A node that changes a value keeps the one `before`.

    Its texts are messages, and so is `figure(node.value)`: `catalogue.render` gives each in a language.
    """

    label: str
    value: float
    formula: str = ""
    working: str = ""
    note: str = ""
    before: float | None = None
    numerator: float | None = None
    denominator: float | None = None
    children: tuple["Node", ...] = ()
    cites: tuple[tuple[str, Cell], ...] = ()  # the values that it uses and that have trees of their own, by family

    def for_reading(self) -> "Node":
        """JSON has more digits in these texts than a reader wants."""
        return replace(self, working=readable(self.working), note=readable(self.note))

    def citing(self, family: str, cell: Cell) -> "Node":
        return replace(self, cites=(*self.cites, (family, cell)))

    def changing(self, before: SupportsFloat) -> "Node":
        return replace(self, before=float(before))

    def noting(self, note: str) -> "Node":
        return replace(self, note=joined(" ", filter(None, [self.note, note])))

    def adding(self, *children: "Node") -> "Node":
        return replace(self, children=(*self.children, *children))

    def over(self, numerator: SupportsFloat | None, denominator: SupportsFloat | None) -> "Node":
        """Record the ratio that the value starts from."""
        top, bottom = (None if term is None else float(term) for term in (numerator, denominator))
        return replace(self, numerator=top, denominator=bottom)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Node"]]:
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)


Term = Node | SupportsFloat


def leaf(label: str, value: SupportsFloat, note: str = "") -> Node:
    return Node(label, float(value), note=note)


def of_age(age: int, value: SupportsFloat, note: str = "") -> Node:
    return leaf(Message("Age {age}", age=age), value, note)


def derived(label: str, value: SupportsFloat, template: str, /, **terms: Term) -> Node:
    """A value with its formula, such as "{deaths} / {people}". Terms that are nodes become its children."""
    numbers = {name: term.value if isinstance(term, Node) else float(term) for name, term in terms.items()}
    formula = filled(template, {name: in_words(name) for name in terms})
    working = filled(template, {name: in_figures(number) for name, number in numbers.items()})
    children = tuple(term for term in terms.values() if isinstance(term, Node))
    return Node(label, float(value), formula, working, children=children)


def quotient(label: str, value: SupportsFloat, /, **terms: Term) -> Node:
    """The first of two terms over the second."""
    top, bottom = (term.value if isinstance(term, Node) else float(term) for term in terms.values())
    node = derived(label, value, " / ".join(f"{{{name}}}" for name in terms), **terms).over(top, bottom)
    return node if bottom else node.noting(ZERO_RATIO)


def balance(label: str, **terms: tuple[int, Node]) -> Node:
    """The sum of nodes, each with its sign."""
    template = " ".join(f"{'+' if sign > 0 else '−'} {{{name}}}" for name, (sign, _) in terms.items())
    value = fsum(sign * node.value for sign, node in terms.values())
    return derived(label, value, template.removeprefix("+ "), **{name: node for name, (_, node) in terms.items()})


def total(label: str, parts: Sequence[Node]) -> Node:
    return Node(label, fsum(part.value for part in parts), Message("the sum of the lines below"), children=tuple(parts))


def largest_first(
    label: str, parts: Mapping[Any, float], describe: Callable[[Any, float], Node], others: str, most: int
) -> Node:
    """A sum, with a line for each of its `most` largest parts and one for the `others`."""
    ranked = sorted(((key, x) for key, x in parts.items() if x), key=lambda part: -abs(part[1]))
    shown = len(ranked) if len(ranked) <= most + 1 else most
    lines = [describe(key, value) for key, value in ranked[:shown]]
    if rest := ranked[shown:]:
        lines.append(
            leaf(Message("{count:,} other {parts}", count=len(rest), parts=others), fsum(value for _, value in rest))
        )
    return total(label, lines) if lines else leaf(label, 0)


def chain(label: str, steps: Sequence[Node]) -> Node:
    """A first value, then each change made to it in turn."""
    first = steps[0]
    return Node(label, steps[-1].value, children=tuple(steps)).over(first.numerator, first.denominator)


def capped(before: SupportsFloat, after: SupportsFloat, note: str = ABOVE_ONE) -> list[Node]:
    """A cap, if it changed anything."""
    return [] if float(before) == float(after) else [leaf(Message("Cap"), after, note).changing(before)]


def confirmed(node: Node, stored: SupportsFloat, scale: float = 0.0) -> Node:
    """The node with the stored value, which it must arrive at. `scale` is the size of terms that may cancel out."""
    value = float(stored)
    if not abs(node.value - value) <= TOLERANCE * max(abs(value), scale) + NOTHING:
        problem = Message(
            "The explanation of {label!r} arrives at {value!r}, but {stored!r} is stored. "
            "This is a fault in Omphale: please report it with the command.",
            label=node.label,
            value=node.value,
            stored=value,
        )
        raise RunError(problem)
    return replace(node, value=value)
