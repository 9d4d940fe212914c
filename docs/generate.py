"""Write the manual's reference of commands, keys and tables from the code: python docs/generate.py."""

import ast
import inspect
import json
import pkgutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.main

from omphale_dag.assets.stages import GRAPH
from omphale_dag.cli import commands
from omphale_dag.cli.app import GROUPS, app
from omphale_dag.model.rules.methods.declaration import DECLARED
from omphale_dag.results.tables import KEY_ORDER, result_tables
from omphale_dag.study import layouts, scenario_keys, schemas

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by docs/generate.py: edit the code. -->"
SHARED_BY = 4  # an option that so many commands have is described once
USUAL_COLUMNS = (
    schemas.COMMUNE,
    schemas.ZONE,
    schemas.ORIGIN,
    schemas.DESTINATION,
    schemas.SEX,
    schemas.AGE,
    schemas.YEAR,
)
SCENARIO_TABLES = {
    "dwellings": (scenario_keys.DwellingKeys, "[Housing needs](../concepts/housing.md#the-stock)"),
    "land": (scenario_keys.LandKeys, "[Land](../concepts/land.md)"),
    "intervals": (scenario_keys.IntervalKeys, "[Intervals](../concepts/intervals.md)"),
    "needs.NAME": (scenario_keys.NeedKeys, "[Needs by age](../concepts/needs.md)"),
    "net_migration": (scenario_keys.NetMigrationKeys, "[The net migration model](../concepts/net-migration.md)"),
}


def quoted(names: Iterable[str], separator: str = ", ") -> str:
    return separator.join(f"`{name}`" for name in names)


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def texts_under_names(declared: Any) -> dict[str, str]:
    """The string that follows each assignment, in a module or a class."""
    body = ast.parse(inspect.getsource(declared)).body
    found = {}
    for node, following in pairwise(body[0].body if inspect.isclass(declared) else body):
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(following, ast.Expr):
            name = node.targets[0] if isinstance(node, ast.Assign) else node.target
            found[ast.unparse(name)] = " ".join(ast.literal_eval(following.value).split())
    return found


def _option(option: Any) -> str:
    name = option.opts[0] if option.is_flag else f"{option.opts[0]} {option.metavar or 'VALUE'}"
    notes = [option.help] if option.help else []
    if option.required:
        notes.append("Required.")
    elif option.default is not None and not option.is_flag:
        notes.append(f"Default: {option.default}.")
    return f"`{name}`: {' '.join(notes)}" if notes else f"`{name}`"


def _options(command: Any) -> list[Any]:
    return [given for given in command.params if given.param_type_name == "option" and not given.hidden]


def _command(name: str, command: Any, shared: list[str]) -> Iterator[str]:
    arguments = [given for given in command.params if given.param_type_name == "argument"]
    usage = " ".join([name, *(argument.metavar for argument in arguments)])
    common = [option.opts[0] for option in _options(command) if _option(option) in shared]
    yield f"### `{usage}`"
    yield " ".join(command.help.split()) + (f" Takes {quoted(common)}." if common else "")
    described = [f"`{given.metavar}`: {given.help}" for given in arguments if given.metavar != "STUDY"]
    yield bullets(described + [_option(option) for option in _options(command) if _option(option) not in shared])


def commands_page() -> Iterator[str]:
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    known = {name: command for name, command in typer.main.get_command(app).commands.items() if not command.hidden}
    uses = Counter(_option(option) for command in known.values() for option in _options(command))
    shared = sorted(text for text, count in uses.items() if count >= SHARED_BY)
    yield "# Commands"
    yield (
        "Write `omphale`, then the command. STUDY is the study's folder. The exit status is 0 when done, "
        "2 for bad input or usage, and 1 for anything else. Many commands take these options:"
    )
    yield bullets(shared)
    for title, names in GROUPS.items():
        yield f"## {title}"
        for name in names:
            yield from _command(name, known.pop(name), shared)
    if known:
        yield "## Other commands"
    for name in sorted(known):
        yield from _command(name, known[name], shared)


def _keys(keys: type[scenario_keys.Keys]) -> Iterator[str]:
    """Those with a text or a choice of values. The others are tables, or are listed with their methods."""
    texts = {}
    for parent in keys.__mro__:
        if issubclass(parent, scenario_keys.Keys):
            texts |= texts_under_names(parent)
    for name, field in keys.model_fields.items():
        notes = [texts[name]] if name in texts else []
        for annotation in (field.annotation, *get_args(field.annotation)):
            if get_origin(annotation) is Literal:
                notes.insert(0, quoted(map(json.dumps, get_args(annotation)), " or ") + ".")
        if notes and field.default:
            notes.append(f"Default: `{json.dumps(field.default)}`.")
        if notes:
            yield f"`{name}`: {' '.join(notes)}"


def _methods() -> Iterator[str]:
    components = defaultdict(list)
    for component, methods in DECLARED.items():
        for method in methods.values():
            wanted = [*map("`{}`".format, method.required), quoted(method.one_of, " or ")]
            components[method.name, ", ".join(filter(None, wanted)), quoted(method.extras)].append(component)
    names = defaultdict(list)
    for (name, required, extras), served in components.items():
        names[quoted(served), required, extras].append(name)
    for (served, required, extras), alike in names.items():
        sentences = [f"{quoted(alike)}, on {served}."]
        if required:
            sentences.append(f"Give {required}.")
        if extras:
            sentences.append(f"Optional: {extras}.")
        yield " ".join(sentences)


def keys_page() -> Iterator[str]:
    yield "# Scenario keys"
    yield bullets(_keys(scenario_keys.ScenarioKeys))
    yield "## `[[rule]]`"
    yield "A rule names a `component` and a `method`. [Scenarios](scenarios.md#rules) says what each method does."
    yield bullets(_keys(scenario_keys.RuleKeys))
    yield "### Methods"
    yield bullets(_methods())
    for name, (keys, page) in SCENARIO_TABLES.items():
        yield f"## `[{name}]`"
        yield f"See {page}."
        yield bullets(_keys(keys))


def _inputs() -> Iterator[str]:
    for name, text in texts_under_names(layouts).items():
        layout = getattr(layouts, name)
        columns = []
        for field in layout.fields:
            header = "/".join(field.headers)
            header = f"**{header}**" if field.name in layout.key else header
            columns.append(f"[{header}]" if field.optional else header)
        yield f"`{layout.name}` ({', '.join(columns)}): {text}"


def _result(name: str, table: schemas.Table, first_use: dict[tuple[str, str], str]) -> Iterator[str]:
    """Several columns that one earlier table has described are only named."""
    values = [column for column in table.values if column.exported and column.name == name] or table.values
    keys = sorted(table.keys, key=lambda key: KEY_ORDER.index(key.name) if key.name in KEY_ORDER else len(KEY_ORDER))
    origins = {column: first_use.setdefault((column.name, column.description), name) for column in values}
    repeated = Counter(origin for origin in origins.values() if origin != name)
    usual = []
    borrowed = defaultdict(list)
    own = []
    for column in (*keys, *values):
        if column in USUAL_COLUMNS:
            usual.append(column.name)
        elif repeated[origins.get(column)] > 2:
            borrowed[origins[column]].append(column.name)
        else:
            own.append(f"`{column.name}`: {column.description}")
    yield f"### `{name}`"
    yield table.description + (f" By {quoted(usual)}." if usual else "")
    yield bullets(own + [f"{quoted(names)}: as in `{other}`" for other, names in borrowed.items()])


def tables_page() -> Iterator[str]:
    yield "# Tables"
    yield "## Inputs"
    yield "These go in [a study's `data/`](inputs.md#tables). Keys are in bold, and optional columns in brackets."
    yield bullets(_inputs())
    yield "## Results"
    yield "[Results and exports](results.md#result-tables) says how to read them. Many have these columns:"
    yield bullets(f"`{column.name}`: {column.description}" for column in USUAL_COLUMNS)
    first_use: dict[tuple[str, str], str] = {}
    by_territory = []
    for name, result in result_tables(GRAPH).items():
        if result.declared.by_territory and name.startswith("territory_"):
            by_territory.append(name)
        else:
            yield from _result(name, result.declared, first_use)
    yield "### By territory"
    yield f"{quoted(by_territory)} have `territory` in place of `zone`."


def pages() -> dict[Path, str]:
    parts = {"commands.md": commands_page(), "keys.md": keys_page(), "tables.md": tables_page()}
    return {FOLDER / name: "\n\n".join(filter(None, [*blocks, NOTICE])) + "\n" for name, blocks in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
