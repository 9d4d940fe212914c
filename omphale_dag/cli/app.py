"""The application, and the options that commands share."""

import os
import re
from argparse import ArgumentParser
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from omphale_dag.cli.output import language, worded
from omphale_dag.cli.usage import Context, UsageError, usage_fault
from omphale_dag.errors import Fault, InputError, suggest
from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import LOCALES

# In the order of a study's life. A command that is not named here comes last.
GROUPS = {
    "Start a study": ("demo", "download", "init", "import"),
    "Prepare it": ("zoning", "scenarios", "check"),
    "Project": ("run", "status"),
    "Read the results": ("report", "export", "explore", "compare", "chance", "explain"),
    "Judge them": ("audit", "sensitivity", "backtest", "diff"),
    "Adopt a plan, and follow it": ("adopt", "verify", "monitor"),
    "Operate": ("ui", "cluster", "worker", "clean"),
}


def asked_language(arguments: list[str] | None) -> str:
    """Read ahead of the other options, since their help and their faults are in that language."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--lang", nargs="?")
    code = parser.parse_known_args(arguments)[0].lang or os.environ.get("OMPHALE_LANG") or "en"
    if code not in LOCALES:
        problem = Message("the language {code!r}, of --lang or OMPHALE_LANG, is unknown", code=code)
        raise InputError(Fault(problem, Message("Choose from: {names}.", names=", ".join(LOCALES)), value=code))
    return code


def _first_sentence(text: str | None) -> str:
    return re.split(r"(?<=\.) ", worded((text or "").partition("\n\n")[0]))[0]


class GroupedCommands(TyperGroup):
    context_class = Context

    def __init__(self, **settings: Any) -> None:
        """Every command takes the application's --lang."""
        super().__init__(**settings)
        for command in self.commands.values():
            command.context_class = Context
            command.params += [option for option in self.params if option.name == "lang"]

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            if language() == "en":
                raise
            raise InputError(usage_fault(error)) from None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        """Left alone, the parser keeps the last value of an option that takes one and is given several."""
        if args[0] not in self.commands:
            problem = Message("the command {name!r} is unknown", name=args[0])
            raise InputError(Fault(problem, suggest(args[0], self.commands)))
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            lenient = command.context_class(command, parent=ctx, resilient_parsing=True)
            _, _, given = command.make_parser(lenient).parse_args(list(rest))
            for option, count in Counter(given).items():
                if count > 1 and not option.multiple and not getattr(option, "is_flag", False):
                    problem = Message("{option} is given {count} times", option=option.opts[0], count=count)
                    raise InputError(Fault(problem, Message("This command takes it once.")))
        return name, command, rest

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: command for name, command in self.commands.items() if not command.hidden}
        width, named = max(map(len, shown)), [name for names in GROUPS.values() for name in names]
        for title, names in {**GROUPS, "Other commands": [name for name in shown if name not in named]}.items():
            if rows := [(name.ljust(width), _first_sentence(shown[name].help)) for name in names if name in shown]:
                with formatter.section(title):
                    formatter.write_dl(rows)


app = typer.Typer(
    cls=GroupedCommands,
    help="Local population projections for France. Not affiliated with INSEE.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"omphale {version('omphale-dag')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
    lang: Annotated[
        str | None, typer.Option(metavar="CODE", help="en or fr. By default OMPHALE_LANG, or en.", expose_value=False)
    ] = None,
) -> None:
    pass


Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study folder.", show_default=False)]
Zonings = Annotated[list[str] | None, typer.Option("--zoning", metavar="NAME", help="Repeat it; left out means all.")]
Cycles = Annotated[list[int] | None, typer.Option("--cycle", metavar="YEAR", help="Repeat it; left out means all.")]
Scenarios = Annotated[
    list[str] | None, typer.Option("--scenario", metavar="NAME", help="Repeat it; left out means all that apply.")
]
Home = Annotated[
    Path | None,
    typer.Option("--home", metavar="DIR", help="Where results are stored. By default OMPHALE_HOME, or STUDY/.omphale."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write in.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
