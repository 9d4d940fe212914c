"""What stages draw their settings from."""

from omphale_dag.plan.plan import Plan, resolve
from omphale_dag.plan.request import Request


class Context(Request):
    """A job as the study has it, with its plan."""

    @property
    def plan(self) -> Plan:
        """Raises the scenario's faults that need no projection to show."""
        return resolve(self)
