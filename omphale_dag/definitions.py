"""What Dagster loads: `defs` for the study that OMPHALE_STUDY names, or any study through `build_definitions`."""

import atexit
import gc
import os
import pkgutil
import re
import unicodedata
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

import dagster as dg

from omphale_dag.assets import extras
from omphale_dag.assets.factory import build_assets
from omphale_dag.assets.groups import method
from omphale_dag.assets.partitions import PROJECT_JOB
from omphale_dag.assets.stages import GRAPH
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.pipeline.graph import Graph
from omphale_dag.resources.scope import OWNERS, PLAIN, Scope
from omphale_dag.resources.study import StudyResource

DEFAULT_STUDY = "omphale-demo"


def projection_definitions(
    study: str, home: str | None = None, graph: Graph = GRAPH, scope: Scope = PLAIN
) -> dg.Definitions:
    """The projection's assets and their job, which is all that `omphale run` needs."""
    assets = build_assets(graph, scope)
    return dg.Definitions(
        assets=assets,
        jobs=[scope.job(PROJECT_JOB, assets, method(scope))],
        resources={scope.resource: StudyResource(folder=study, home=home)},
    )


def _default_name(folder: Path) -> str:
    """Dagster makes identifiers of it, which must start with a letter."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", folder.name) if not unicodedata.combining(c))
    name = re.sub(r"\W", "_", letters, flags=re.ASCII)
    return name if name[:1].isalpha() else f"study_{name}"


def build_definitions(
    study: str | Path,
    *,
    name: str | None = None,
    home: str | Path | None = None,
    owners: str | Iterable[str] = OWNERS,
) -> dg.Definitions:
    """One study's assets, jobs, partitions, sensors and schedules, to merge with any other definitions.

    All go under `name`, which is the folder's by default. With `name=""` they have the plain names of `omphale ui`.
    Results are stored in `home`, or else in the study. The study is not read here, so the graph loads without one.
    """
    folder = Path(study).expanduser().resolve()
    name = _default_name(folder) if name is None else name
    if name and not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        problem = Message("Dagster cannot take {name!r} as a study's name", name=name)
        advice = Message("Start with a letter, and use only letters with no accent, digits and underscores.")
        raise InputError(Fault(problem, advice))
    scope = Scope(name, (owners,) if isinstance(owners, str) else tuple(owners))
    store = Path(home).expanduser().resolve() if home else folder / ".omphale"  # never OMPHALE_HOME: it is one study's
    modules = (import_module(f"{extras.__name__}.{found.name}") for found in pkgutil.iter_modules(extras.__path__))
    projection = projection_definitions(str(folder), str(store), GRAPH, scope)
    return dg.Definitions.merge(projection, *(module.definitions(GRAPH, scope) for module in modules))


@dg.definitions
def defs() -> dg.Definitions:
    study = os.environ.get("OMPHALE_STUDY") or DEFAULT_STUDY
    own = build_definitions(study, name="", home=os.environ.get("OMPHALE_HOME"))
    found = dg.Definitions.merge(own, dg.Definitions(executor=dg.in_process_executor))  # for the catalogue's launches
    gc.freeze()  # all that is loaded by now stays, and the collector would go through it again and again
    atexit.register(gc.freeze)
    return found
