"""A version of the code that a function runs, derived from its source.

It covers the function and, name by name, every definition in the package that it uses. A module that is
used as a whole counts whole. Comments, docstrings and layout do not count.

Parsing the source takes most of a second, so versions are kept beside the bytecode, under the checksum of all of it.
"""

import ast
import atexit
import hashlib
import json
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name

from omphale_dag.sources import PACKAGE, ROOT, SOURCES, is_package, source

LOOSE = "<statements>"
BLOCKS = ("body", "orelse", "handlers", "finalbody", "cases")
COMPUTING_KEYWORDS = ("writes", "checks", "doubts", "warns")  # the arguments of @stage that shape what is stored


@cache
def _tree(module: str) -> ast.Module:
    if (text := source(module)) is None:
        raise ModuleNotFoundError(module)
    tree = ast.parse(text)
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


Name = tuple[str, str]  # a module and a name in it; the empty name is the whole module


def _imports(body: list[ast.stmt], package: str) -> Iterator[tuple[str, Name]]:
    """Each name imported from our package, at any depth, and where it comes from. `package` holds the importer."""
    for node in body:
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if module.split(".")[0] == PACKAGE else ():
                if alias.name == "*":
                    yield LOOSE, (module, "")
                else:
                    inner = f"{module}.{alias.name}"
                    yield alias.asname or alias.name, (module, alias.name) if source(inner) is None else (inner, "")
        elif isinstance(node, ast.Import):
            yield from ((a.asname or PACKAGE, (a.name, "")) for a in node.names if a.name.split(".")[0] == PACKAGE)
        else:
            yield from _imports([inner for block in BLOCKS for inner in getattr(node, block, ())], package)


@cache
def _contents(module: str) -> tuple[dict[str, list[ast.stmt]], dict[str, set[Name]]]:
    """A module's statements by the name that they define, and its imports. Other statements are under LOOSE."""
    definitions: dict[str, list[ast.stmt]] = {LOOSE: []}
    for node in _tree(module).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = []
        else:
            targets = node.targets if isinstance(node, ast.Assign) else [getattr(node, "target", node)]
            simple = all(isinstance(target, ast.Name) for target in targets) and not isinstance(node, ast.For)
            names = [ast.unparse(target) for target in targets] if simple else [LOOSE]
        for name in names:
            definitions.setdefault(name, []).append(node)
    imports: dict[str, set[Name]] = {}
    for name, origin in _imports(_tree(module).body, module if is_package(module) else module.rpartition(".")[0]):
        imports.setdefault(name, set()).add(origin)
    return definitions, imports


def _parts(node: ast.stmt) -> list[ast.AST]:
    """What a definition computes with. A stage's settings are fingerprinted by value, so their code is left out."""
    calls = [call for call in getattr(node, "decorator_list", ()) if isinstance(call, ast.Call)]
    if isinstance(node, ast.FunctionDef) and any(ast.unparse(call.func).startswith("declare") for call in calls):
        return [node.args, *node.body]  # a rule carries what its method declares, so that counts by value too
    declaration = next((call for call in calls if ast.unparse(call.func) == "stage"), None)
    gathers = any(ast.unparse(mark) == "gathered" for mark in getattr(node, "decorator_list", ()))
    if not (declaration or gathers) or not isinstance(node, ast.FunctionDef):
        return [node]
    declared = [k.value for k in (declaration.keywords if declaration else ()) if k.arg in COMPUTING_KEYWORDS]
    return [ast.Constant(", ".join(_parameters(node))), *filter(None, [node.returns]), *node.body, *declared]


def _parameters(node: ast.stmt) -> list[str]:
    return [a.arg for a in node.args.args + node.args.kwonlyargs] if isinstance(node, ast.FunctionDef) else []


@cache
def _definition(module: str, name: str) -> tuple[str, frozenset[Name]]:
    """The checksum of one definition, and the others that it uses."""
    definitions, imports = _contents(module)
    if not name:
        return "", frozenset((module, inner) for inner in definitions).union(*imports.values())
    uses = {(module, LOOSE), *imports.get(name, ())}
    tokens: list[object] = []
    for node in definitions.get(name, ()):
        used: set[str] = set()
        _flatten(_parts(node), tokens, used)
        used -= set(_parameters(node))
        uses |= {(module, other) for other in used if other in definitions or other in imports}
    return hashlib.sha256(repr(tokens).encode()).hexdigest(), frozenset(uses)


def _flatten(value: object, tokens: list[object], names: set[str]) -> None:
    """`ast.dump` and `ast.walk` in one pass, since every command pays for this."""
    if isinstance(value, ast.Name):
        tokens += "Name", value.id
        names.add(value.id)
    elif isinstance(value, ast.AST):
        tokens.append(type(value).__name__)
        for field in value._fields:
            _flatten(getattr(value, field, None), tokens, names)
    elif isinstance(value, list):
        tokens.append(len(value))
        for item in value:
            _flatten(item, tokens, names)
    else:
        tokens.append(value)


@cache
def _kept() -> dict[str, str]:
    """The versions that were found for this very source. Those that this process adds are saved as it ends."""
    path = ROOT / "__pycache__" / f"versions.{sys.implementation.cache_tag}.json"
    whole = hashlib.sha256()
    for module, text in sorted(SOURCES.items()):
        whole.update(f"{module} {len(text)} ".encode() + text)
    before: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError):
        before = json.loads(path.read_bytes())[whole.hexdigest()]
    versions = dict(before)

    @atexit.register
    def save() -> None:
        if versions != before:
            with suppress(OSError):  # the package may be read-only
                path.parent.mkdir(exist_ok=True)
                draft = path.with_suffix(f".{uuid.uuid4().hex}")
                draft.write_text(json.dumps({whole.hexdigest(): versions}))
                draft.replace(path)

    return versions


def _version(*names: Name) -> str:
    kept = _kept()
    if (key := repr(names)) not in kept:
        kept[key] = _derived(names)
    return kept[key]


def _derived(names: tuple[Name, ...]) -> str:
    found: dict[Name, str] = {}
    waiting = list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], uses = _definition(*name)
            waiting += uses
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


def modules_version(*modules: str) -> str:
    """The version of everything in these modules."""
    return _version(*((module, "") for module in modules))


def function_version(module: str, name: str) -> str:
    return _version((module, name))


def functions_version(*functions: Callable[..., object]) -> str:
    return _version(*((function.__module__, function.__name__) for function in functions))
