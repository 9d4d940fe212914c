"""What a program can rely on, as lines of text. A later version must give every line that a release gave."""

import contextlib
import inspect
import io
import json
import pkgutil
import typing
from importlib import import_module

import dagster as dg
import typer
from pydantic import BaseModel
from python_calamine import CalamineWorkbook

import omphale_dag
from omphale_dag.cli import commands, main
from omphale_dag.cli.app import app
from omphale_dag.definitions import build_definitions
from omphale_dag.study.scenario_keys import ScenarioKeys

REQUIRES = ": requires "  # such lines may only go: a new demand would break a caller
CENTRAL = {"zoning": "valley", "cycle": 2008, "scenario": "central"}


def dagster_names():
    repository = build_definitions("study").get_repository_def()
    for key in repository.asset_graph.get_all_asset_keys():
        name, node = key.to_user_string(), repository.asset_graph.get(key)
        yield f"asset {name}"
        yield from (f"asset {name}: check {check.name}" for check in node.check_keys)
        if isinstance(node.partitions_def, dg.MultiPartitionsDefinition):
            parts = (f"{part.name} ({part.partitions_def.name})" for part in node.partitions_def.partitions_defs)
            yield f"asset {name}: partitioned by {', '.join(parts)}"
    yield from (f"job {job.name}" for job in repository.get_all_jobs() if not job.name.startswith("__"))
    yield from (f"sensor {sensor.name}" for sensor in repository.sensor_defs)
    yield from (f"schedule {schedule.name}" for schedule in repository.schedule_defs)


def command_lines():
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for position, parameter in enumerate(command.params):
            labels = parameter.opts if parameter.param_type_name == "option" else [f"argument {position + 1}"]
            for label in labels:
                yield f"command {name}: takes {label}{' alone' if getattr(parameter, 'is_flag', False) else ''}"
                if parameter.multiple or parameter.nargs == -1:
                    yield f"command {name}: repeats {label}"
            if parameter.required:
                yield f"command {name}{REQUIRES}{labels[0]}"
            else:
                yield f"command {name}: {labels[0]} is {parameter.default} by default"


def signatures():
    for name in omphale_dag.__all__:
        value = getattr(omphale_dag, name)
        if isinstance(value, type):
            yield from (f"class {name}: is a {base.__name__}" for base in value.__mro__[1:-1])
            continue
        yield f"function {name}"
        for position, parameter in enumerate(inspect.signature(value).parameters.values()):
            yield f"function {name}: takes {parameter.name}"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"function {name}: argument {position + 1} is {parameter.name}"
            if parameter.default is not parameter.empty:
                yield f"function {name}: {parameter.name} is {parameter.default!r} by default"
            elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                yield f"function {name}{REQUIRES}{parameter.name}"


def scenario_keys(kind=ScenarioKeys, path="scenario"):
    if typing.get_origin(kind) is typing.Literal:
        yield from (f"{path}: may be {value}" for value in typing.get_args(kind))
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        yield path
        for key, field in kind.model_fields.items():
            yield f"{path}.{key}"
            if field.is_required():
                yield f"{path}{REQUIRES}{key}"
            elif field.default not in (None, "", [], {}):
                yield f"{path}.{key}: is {field.default!r} by default"
            yield from scenario_keys(field.annotation, f"{path}.{key}")
    else:
        for inner in typing.get_args(kind):
            yield from scenario_keys(inner, path)


def declared():
    """What needs no study."""
    return {*dagster_names(), *command_lines(), *signatures(), *scenario_keys()}


def _keys(value, parent="the top"):
    """Each key with the one above it, so that the depth of a tree plays no part."""
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, parent if parent.endswith("'s rows") else f"{parent}'s rows")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{key} in {parent}"
            yield from _keys(item, key)


def printed(study, scratch):
    """The keys of each `--json`, and the columns of each DataFrame that a function returns."""
    central = [f"--{key}={value}" for key, value in CENTRAL.items()]
    faulty, communes = scratch / "empty", scratch / "communes.csv"
    communes.write_text("TYPECOM,COM,REG,DEP,LIBELLE,COMPARENT\nCOM,01001,84,01,Here,\n", encoding="utf-8")
    frames = {"init": omphale_dag.init(faulty)}
    lines = {
        "run": ["run", study, *central],
        "status": ["status", study],
        "check": ["check", faulty],
        "import": ["import", faulty, communes],
        "diff": ["diff", study, *central],
        "diff --list": ["diff", study, "--list"],
        "explain": ["explain", study, "population", *central, "--zone=city", "--sex=2", "--age=30", "--year=2015"],
        "backtest": ["backtest", study, *central, "--against=2013"],
        "compare": ["compare", study, *central],
        "clean": ["clean", study, "--dry-run"],
    }
    for name, arguments in lines.items():
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([*map(str, arguments), "--json"])
        yield from (f"JSON of {name}: {key}" for key in _keys(json.loads(out.getvalue())))
    frames |= {
        "run": omphale_dag.run(study, **CENTRAL),
        "status": omphale_dag.status(study),
        "check": omphale_dag.check(faulty),
        "import_files": omphale_dag.import_files(faulty, [communes], overwrite=True),
        "diff": omphale_dag.diff(study, **CENTRAL),
        "backtest": omphale_dag.backtest(study, 2013, **CENTRAL),
        "backtest summary": omphale_dag.backtest(study, 2013, summary=True, **CENTRAL),
        "compare": omphale_dag.compare(study, **CENTRAL),
        "clean": omphale_dag.clean(study, dry_run=True),
        "table": omphale_dag.table(study, "population", **CENTRAL),
        "export": omphale_dag.export(study, scratch / "one", table="births", **CENTRAL),
        "standard_scenarios": omphale_dag.standard_scenarios(study, "central"),
    }
    for name, frame in frames.items():
        yield from (f"frame of {name}: column {column}" for column in frame.columns)


def written(study, scratch):
    """The files of each export format and of the report, with their columns or sheets."""
    for format in ("csv", "parquet"):
        omphale_dag.export(study, scratch / format, format=format, table="all", zoning="valley")
    for format in ("xlsx", "insee", "otelo"):
        omphale_dag.export(study, scratch / format, format=format, **CENTRAL)
    omphale_dag.report(study, scratch / "report", zone="city", **CENTRAL)
    omphale_dag.compare(study, scratch / "compare", **CENTRAL)
    for path in filter(lambda path: path.is_file(), scratch.rglob("*")):
        line = f"file {path.relative_to(scratch).as_posix()}"
        yield line
        if path.suffix == ".csv":
            header = path.read_text(encoding="utf-8-sig").partition("\n")[0]
            yield from (f"{line}: column {column}" for column in header.split(","))
        elif path.suffix == ".xlsx":
            yield from (f"{line}: sheet {sheet}" for sheet in CalamineWorkbook.from_path(path).sheet_names)


def produced(study, scratch):
    """What the commands give on the study of `release.py`, which they change."""
    for name in ("written", "printed"):
        (scratch / name).mkdir()
    return {*written(study, scratch / "written"), *printed(study, scratch / "printed")}
