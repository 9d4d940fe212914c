"""How a function becomes a method."""

from collections.abc import Callable
from typing import Any, TypeVar

from omphale_dag.model.rules.components import COMPONENTS
from omphale_dag.model.rules.rule import Method

F = TypeVar("F", bound=Callable[..., Any])
DECLARED: dict[str, dict[str, Method]] = {component: {} for component in COMPONENTS}


def declare(components: str, name: str, **traits: Any) -> Callable[[F], F]:
    """Make a function the method `name` of the components, which spaces separate. `traits` are fields of `Method`."""

    def register(function: F) -> F:
        for component in components.split():
            if name in DECLARED[component]:
                raise ValueError(f"{component} already has a method {name!r}")
            DECLARED[component][name] = Method(component, name, function, **traits)
        return function

    return register
