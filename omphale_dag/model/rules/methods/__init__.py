"""Every method that a rule can name. Each is declared once, on its function, in a module of this package."""

from omphale_dag.messages import Message
from omphale_dag.model.rules.components import COMPONENTS
from omphale_dag.model.rules.methods import abroad, households, migration, population, quotients  # noqa: F401  (they declare)
from omphale_dag.model.rules.methods.declaration import DECLARED
from omphale_dag.model.rules.rule import Method

METHODS: dict[str, dict[str, Method]] = {component: DECLARED[component] for component in COMPONENTS}


def method_of(component: str, name: str) -> Method:
    if name not in METHODS.get(component, {}):
        raise ValueError(Message("{component} has no method {name!r}", component=component, name=name))
    return METHODS[component][name]
