"""What tomllib and pydantic find wrong in a scenario's file, in our own words."""

import tomllib
import typing
from collections.abc import Sequence
from functools import reduce
from typing import Any

from omphale_dag.errors import Fault, suggest
from omphale_dag.messages import Message
from omphale_dag.study.scenario_keys import Keys, ScenarioKeys

# By the start of tomllib's text, since its errors have no code.
TOML_PROBLEMS = {
    ("Invalid value", "Invalid date"): Message("a value is missing, or is miswritten"),
    ("Expected newline",): Message("something follows the value, such as a decimal comma or a unit"),
    ("Expected '='", "Invalid statement", "Invalid initial"): Message("a line is written `key = value`"),
    ("Cannot overwrite", "Cannot declare", "Cannot redefine", "Duplicate"): Message("a key or a table is given twice"),
    ("Unclosed", "Expected ']"): Message("a bracket is not closed, or a comma is missing"),
    ("Unterminated", "Illegal character", "Found invalid character"): Message("a quotation mark is not closed"),
}
# By pydantic's type of error.
WANTED = {
    "int_type": Message("It should be a valid integer."),
    "float_type": Message("It should be a valid number."),
    "finite_number": Message("It should be a finite number."),
    "bool_type": Message("It should be true or false."),
    "string_type": Message("It should be text, in quotes."),
    "list_type": Message("It should be a valid list."),
    "dict_type": Message("It should be a table."),
    "model_type": Message("It should be a table."),
}


def of_rule(number: int, problem: str) -> str:
    return Message("rule {number}: {problem}", number=number, problem=problem)


def either(first: str, last: str) -> str:
    return Message("{first} or {last}", first=first, last=last)


def toml_problem(error: tomllib.TOMLDecodeError) -> str:
    known = (problem for starts, problem in TOML_PROBLEMS.items() if str(error).startswith(starts))
    return next(known, repr(str(error)))


def type_fault(file: str, error: dict[str, Any], top: dict[str, int], rule_lines: list[dict[str, int]]) -> Fault:
    location, lines, number = error["loc"], top, 0
    if location[0] == "rule" and len(location) > 1 and isinstance(location[1], int):
        number = location[1] + 1
        lines = rule_lines[number - 1] if number <= len(rule_lines) else {}
    key = [part for part in location if isinstance(part, str) and part != "[key]"][-1]
    row, value = lines.get(key, lines.get("", top.get(location[0]))), key
    if error["type"] == "missing":
        problem, advice = Message("the key `{key}` is missing", key=key), Message("Add it.")
    elif error["type"] == "extra_forbidden":
        problem = Message("the key `{key}` is unknown", key=key)
        known = _keys_at(location[:-1])
        shortened = any(name.startswith(f"{key}_") for name in known)  # as `dwellings` for `dwellings_per_year`
        misplaced = number and key in ScenarioKeys.model_fields and not shortened
        advice = Message("Move it above the first [[rule]].") if misplaced else suggest(key, known)
    else:
        problem = Message("`{key}` cannot be {value}", key=key, value=repr(error["input"]))
        advice, value = _wanted(error), str(error["input"])
    return Fault(of_rule(number, problem) if number else problem, advice, file, row, value)


def _wanted(error: dict[str, Any]) -> Message:
    """Limits stay as they are typed in a file."""
    context = error.get("ctx", {})
    limit = str(next(iter(context.values()), "")).removesuffix(".0")
    match error["type"]:
        case "value_error":
            return context["error"].args[0]
        case "greater_than":
            return Message("It should be greater than {limit}.", limit=limit)
        case "greater_than_equal":
            return Message("It should be greater than or equal to {limit}.", limit=limit)
        case "less_than":
            return Message("It should be less than {limit}.", limit=limit)
        case "less_than_equal":
            return Message("It should be less than or equal to {limit}.", limit=limit)
        case "literal_error":
            return Message("It should be {choices}.", choices=reduce(either, limit.split(" or ")))
        case "too_short":
            return Message("Give at least one.")
        case "too_long":
            return Message("Give at most {most}.", most=context["max_length"])
    return WANTED.get(error["type"], Message("Correct it: {detail!r}.", detail=error["msg"]))


def _keys_at(location: Sequence[str | int]) -> list[str]:
    """The keys allowed in the table at a validation error's location."""
    table: type[Keys] = ScenarioKeys
    for part in location:
        if isinstance(part, str) and part in table.model_fields:  # else it is a position, or a zone's name
            annotation = table.model_fields[part].annotation
            options = (annotation, *typing.get_args(annotation))
            table = next(option for option in options if isinstance(option, type) and issubclass(option, Keys))
    return list(table.model_fields)
