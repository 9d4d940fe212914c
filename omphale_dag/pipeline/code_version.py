"""A version of the code that a function runs, derived from its source.

It covers the function, the names of its own module that it uses, and every module of the package
that those import. Comments, docstrings and layout do not count.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = "omphale_dag"
ROOT = Path(__file__).parent.parent
COMPUTING_KEYWORDS = ("writes", "checks", "warns")  # the arguments of @stage that shape what is stored


def _path(module: str) -> Path | None:
    base = ROOT.joinpath(*module.split(".")[1:])
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


@cache
def _tree(module: str) -> ast.Module:
    path = _path(module)
    if path is None:
        raise ModuleNotFoundError(module)
    tree = ast.parse(path.read_bytes())
    _strip(tree.body)
    return tree


def _strip(body: list[ast.stmt]) -> None:
    """Remove docstrings, and imports made for type checkers alone."""
    body[:] = [
        node
        for node in body
        if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        and not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            _strip(node.body)


def _imports(body: list[ast.stmt]) -> Iterator[tuple[str, str]]:
    """Each name imported from the package, with the module that defines it."""
    for node in body:
        if isinstance(node, ast.ImportFrom) and node.module and node.module.split(".")[0] == PACKAGE:
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield alias.asname or alias.name, inner if alias.name.islower() and _path(inner) else node.module
        elif isinstance(node, ast.Import):
            yield from ((a.asname or PACKAGE, a.name) for a in node.names if a.name.split(".")[0] == PACKAGE)
        else:
            yield from _imports(getattr(node, "body", []))


@cache
def _module(module: str) -> tuple[str, tuple[tuple[str, str], ...]]:
    tree = _tree(module)
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), tuple(_imports(tree.body))


def modules_version(*modules: str) -> str:
    """The version of these modules and all that they import."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found[module], imports = _module(module)
            waiting += [source for _, source in imports]
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


def _parts(node: ast.stmt) -> list[ast.AST]:
    """What a definition computes with. A stage's annotations give values, which are fingerprinted themselves."""
    if not isinstance(node, ast.FunctionDef):
        return [node]
    declared = [k for call in node.decorator_list if isinstance(call, ast.Call) for k in call.keywords]
    names = ast.Constant(", ".join(argument.arg for argument in node.args.args + node.args.kwonlyargs))
    defaults = [default for default in node.args.defaults + node.args.kw_defaults if default]
    return [names, *defaults, *node.body, *(k.value for k in declared if k.arg in COMPUTING_KEYWORDS)]


def function_version(module: str, name: str) -> str:
    definitions: dict[str, ast.stmt] = {}
    for node in _tree(module).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            definitions[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
            definitions |= dict.fromkeys(stored, node)
    imported = _module(module)[1]
    dumps: dict[str, list[str]] = {}
    modules: set[str] = set()
    waiting = [name]
    while waiting:
        if (current := waiting.pop()) not in dumps:
            parts = _parts(definitions[current])
            dumps[current] = [ast.dump(part) for part in parts]
            used = {n.id for part in parts for n in ast.walk(part) if isinstance(n, ast.Name)}
            modules |= {source for alias, source in imported if alias in used}
            # A stage's parameter may bear the name of the stage that writes that table.
            waiting += used & definitions.keys() - _parameters(definitions[current])
    return hashlib.sha256(repr((sorted(dumps.items()), modules_version(*modules))).encode()).hexdigest()


def _parameters(node: ast.stmt) -> set[str]:
    return {argument.arg for argument in node.args.args} if isinstance(node, ast.FunctionDef) else set()
