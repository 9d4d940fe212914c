"""Help, and the faults of a command line, in the command's language."""

import re
from collections.abc import Iterable
from typing import Any

import typer

from omphale_dag.cli.output import worded
from omphale_dag.errors import Fault, suggest
from omphale_dag.messages import Message

# Typer has no public name for these two.
UsageError: Any = typer.BadParameter.__base__
HelpFormatter: Any = typer.Context.formatter_class


def _placeholders(text: str) -> str:
    return re.sub(r"\b[A-Z]{3,}\b", lambda word: worded(word[0]), text)


def _described(text: str) -> str:
    """After an option's help, Typer adds its default and its bounds, in brackets."""
    own, bracket, notes = text.partition("[")
    notes = re.sub(r"default:|required", lambda word: worded(word[0]), notes)
    return own.replace(own.strip(), worded(own.strip())) + bracket + notes


class Formatter(HelpFormatter):
    """All the text of `--help` passes through it."""

    def write_usage(self, prog: str, args: str = "", prefix: str | None = None) -> None:
        super().write_usage(prog, _placeholders(args), worded("Usage:") + " ")

    def write_heading(self, heading: str) -> None:
        self.write(worded("{}:").format(worded(heading)) + "\n")

    def write_text(self, text: str) -> None:
        super().write_text("\n\n".join(map(worded, text.split("\n\n"))))

    def write_dl(self, rows: Iterable[tuple[str, str]]) -> None:
        super().write_dl([(_placeholders(term), _described(text)) for term, text in rows])


class Context(typer.Context):
    formatter_class = Formatter


def usage_fault(error: Any) -> Fault:
    """Typer's own words are English."""
    advice: str = Message("See `{command} --help`.", command=error.ctx.command_path if error.ctx else "omphale")
    if isinstance(error, typer.BadParameter) and (given := error.param):
        name = given.opts[0] if given.param_type_name == "option" else _placeholders(given.metavar or "")
        if not error.message:
            return Fault(Message("{name} is missing from the command", name=name), advice)
        advice = Message("A number has no space, and a point before its decimals. {advice}", advice=advice)
        return Fault(Message("{name} cannot take this value", name=name), advice)
    if hasattr(error, "possibilities"):
        advice = suggest(error.option_name, error.possibilities) if error.possibilities else advice
        return Fault(Message("the option {name} is unknown", name=error.option_name), advice)
    if hasattr(error, "option_name"):
        return Fault(Message("{name} lacks its value, or takes none", name=error.option_name), advice)
    advice = Message("Put quotes around a name that has spaces. {advice}", advice=advice)
    return Fault(Message("the command has a word too many, or too few"), advice)
