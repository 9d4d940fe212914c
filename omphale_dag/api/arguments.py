"""Where the public functions meet their caller: arguments are checked against their annotations."""

import inspect
import os
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import reduce, wraps
from numbers import Real
from pathlib import Path
from types import FrameType, NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin

import numpy as np

from omphale_dag.errors import Fault, Faults, InputError, StudyWarning
from omphale_dag.messages import Message

F = TypeVar("F", bound=Callable[..., Any])
TAKEN_AS_TEXT = ("cycle", "year")  # whose numbers may be written as "2013"
WORDS: dict[Any, str] = {
    str: Message("text"),
    int: Message("a whole number"),
    float: Message("a number"),
    bool: Message("True or False"),
    Path: Message("a path"),
    Mapping: Message("a dict"),
    Iterable: Message("a list of them"),
}


def checked(function: F) -> F:
    """Raise InputError for an argument of the wrong kind. One that plainly stands for the right kind is converted."""
    signature = inspect.signature(function)

    @wraps(function)
    def wrapper(*arguments: Any, **named: Any) -> Any:
        bound, faults = signature.bind(*arguments, **named), Faults()
        for name, value in bound.arguments.items():
            bound.arguments[name] = faults.attempt(_argument, name, value, signature.parameters[name].annotation)
        faults.raise_any()
        return function(*bound.args, **bound.kwargs)

    return cast(F, wrapper)


def warn(message: str) -> None:
    """Give a StudyWarning, as coming from the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") and frame.f_globals["__package__"].startswith("omphale_dag"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StudyWarning, stacklevel=level)


def _options(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _argument(name: str, value: Any, annotation: Any) -> Any:
    try:
        return _converted(value, annotation, name in TAKEN_AS_TEXT)
    except (TypeError, ValueError, OverflowError):
        kinds = [get_origin(option) or option for option in _options(annotation)]
        wanted = [WORDS[kind] for kind in kinds if kind in WORDS and not (kind is str and Path in kinds)]
        shown = reprlib.repr(value).replace("\n", " ")
        problem = Message("`{name}` cannot be {shown}", name=name, shown=shown)
        either = reduce(lambda first, last: Message("{first}, or {last}", first=first, last=last), wanted)
        raise InputError(Fault(problem, Message("Give {either}.", either=either), value=shown)) from None


def _converted(value: Any, annotation: Any, as_text: bool) -> Any:
    options = {get_origin(option) or option: option for option in _options(annotation)}
    if not options.keys() <= {*WORDS, NoneType}:
        return value  # the function checks it
    if value is None and (NoneType in options or bool in options):
        return None
    if isinstance(value, bool | np.bool_):
        if bool in options:
            return bool(value)
    elif isinstance(value, os.PathLike):
        if Path in options:
            return Path(value)
    elif isinstance(value, str):
        if str in options and "\0" not in value:
            return str(value)
        if int in options and as_text:
            return int(value)
    elif isinstance(value, Real):
        return _number(value, options)
    elif isinstance(value, Mapping) and Mapping in options:
        return value
    elif isinstance(value, Iterable) and not isinstance(value, bytes) and Iterable in options:
        kind = get_args(options[Iterable])[0]
        return [_converted(item, kind | str if str in options else kind, as_text) for item in value]
    raise TypeError


def _number(value: Any, options: Mapping[Any, Any]) -> Any:
    if float in options:
        return value if isinstance(value, int) else float(value)
    if value == int(value):
        if int in options:
            return int(value)
        if bool in options and value in (0, 1):
            return bool(value)
        if str in options and Path not in options:
            return str(int(value))  # a zone such as 34
    raise TypeError
