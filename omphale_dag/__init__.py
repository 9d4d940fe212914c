"""Local population projections for France. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from omphale_dag import sources  # noqa: F401  # before any code that computes
from omphale_dag.errors import InputError, RunError, StudyWarning

if TYPE_CHECKING:
    from omphale_dag.api.adopt import adopt as adopt
    from omphale_dag.api.adopt import monitor as monitor
    from omphale_dag.api.adopt import verify as verify
    from omphale_dag.api.audit import audit as audit
    from omphale_dag.api.audit import sensitivity as sensitivity
    from omphale_dag.api.backtest import backtest as backtest
    from omphale_dag.api.chance import chance as chance
    from omphale_dag.api.clean import clean as clean
    from omphale_dag.api.compare import compare as compare
    from omphale_dag.api.demo import demo as demo
    from omphale_dag.api.diff import diff as diff
    from omphale_dag.api.download import download as download
    from omphale_dag.api.explain import explain as explain
    from omphale_dag.api.export import export as export
    from omphale_dag.api.export import table as table
    from omphale_dag.api.import_files import import_files as import_files
    from omphale_dag.api.import_files import init as init
    from omphale_dag.api.report import report as report
    from omphale_dag.api.run import run as run
    from omphale_dag.api.status import check as check
    from omphale_dag.api.status import status as status
    from omphale_dag.api.variants import standard_scenarios as standard_scenarios
    from omphale_dag.api.what_if import project as project
    from omphale_dag.api.what_if import sweep as sweep
    from omphale_dag.api.zoning import zoning as zoning
    from omphale_dag.definitions import build_definitions as build_definitions

# Each is imported on first use, so that the command line starts at once.
_MODULES = {
    "adopt": "api.adopt",
    "audit": "api.audit",
    "backtest": "api.backtest",
    "build_definitions": "definitions",
    "chance": "api.chance",
    "check": "api.status",
    "clean": "api.clean",
    "compare": "api.compare",
    "demo": "api.demo",
    "diff": "api.diff",
    "download": "api.download",
    "explain": "api.explain",
    "export": "api.export",
    "import_files": "api.import_files",
    "init": "api.import_files",
    "monitor": "api.adopt",
    "project": "api.what_if",
    "report": "api.report",
    "run": "api.run",
    "sensitivity": "api.audit",
    "standard_scenarios": "api.variants",
    "status": "api.status",
    "sweep": "api.what_if",
    "table": "api.export",
    "verify": "api.adopt",
    "zoning": "api.zoning",
}
__all__ = ["InputError", "RunError", "StudyWarning", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from omphale_dag.api.arguments import checked

    function = checked(getattr(import_module(f"omphale_dag.{_MODULES[name]}"), name))
    function.__module__ = __name__  # where pickle looks for it
    return globals().setdefault(name, function)


def __dir__() -> list[str]:
    return list(__all__)
