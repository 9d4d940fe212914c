"""Local population projections for France. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from omphale_dag.errors import InputError, RunError, StudyWarning

if TYPE_CHECKING:
    from omphale_dag.api.backtesting import backtest
    from omphale_dag.api.cleaning import clean
    from omphale_dag.api.comparing import compare
    from omphale_dag.api.demonstrating import demo
    from omphale_dag.api.diffing import diff
    from omphale_dag.api.explaining import explain
    from omphale_dag.api.exporting import export, table
    from omphale_dag.api.importing import import_files, init
    from omphale_dag.api.inspecting import check, status
    from omphale_dag.api.reporting import report
    from omphale_dag.api.running import run
    from omphale_dag.api.varying import standard_scenarios

__all__ = [
    "InputError",
    "RunError",
    "StudyWarning",
    "backtest",
    "check",
    "clean",
    "compare",
    "demo",
    "diff",
    "explain",
    "export",
    "import_files",
    "init",
    "report",
    "run",
    "standard_scenarios",
    "status",
    "table",
]

# Each is imported on first use, so that the command line starts at once.
_MODULES = {
    "backtest": "backtesting",
    "check": "inspecting",
    "clean": "cleaning",
    "compare": "comparing",
    "demo": "demonstrating",
    "diff": "diffing",
    "explain": "explaining",
    "export": "exporting",
    "import_files": "importing",
    "init": "importing",
    "report": "reporting",
    "run": "running",
    "standard_scenarios": "varying",
    "status": "inspecting",
    "table": "exporting",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"omphale_dag.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
