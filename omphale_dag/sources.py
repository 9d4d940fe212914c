"""The package's source as it was when this process first imported it. Code versions are taken from here.

A module that has changed since, as after an update, is refused: the process would run a mix of two versions.
"""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from omphale_dag.errors import RunError
from omphale_dag.messages import Message

PACKAGE = "omphale_dag"
ROOT = Path(__file__).parent


def _read() -> dict[str, bytes]:
    found = {}
    for folder, inner, files in os.walk(ROOT, followlinks=True):
        inner[:] = filter(str.isidentifier, set(inner) - {"__pycache__"})
        package = ".".join([PACKAGE, *Path(folder).relative_to(ROOT).parts])
        for name in (file[:-3] for file in files if file.endswith(".py") and file[:-3].isidentifier()):
            found[f"{package}.{name}"] = Path(folder, f"{name}.py").read_bytes()
    return found


SOURCES = _read()  # by module; a package's own is under PACKAGE.__init__


def is_package(module: str) -> bool:
    return f"{module}.__init__" in SOURCES


def source(module: str) -> bytes | None:
    return SOURCES.get(f"{module}.__init__" if is_package(module) else module)


class _Unchanged:
    """Watches the package's imports, and leaves the loading to Python."""

    @staticmethod
    def find_spec(name: str, path: Any, target: Any = None) -> None:
        if name.startswith(f"{PACKAGE}."):
            spec = PathFinder.find_spec(name, path)
            if (Path(spec.origin).read_bytes() if spec and spec.origin else None) != source(name):
                raise RunError(
                    Message(
                        "Omphale's code ({name}) has changed since this process started. Start it again.", name=name
                    )
                )


sys.meta_path.insert(0, _Unchanged)
