"""A checksum of a value's meaning. Dataclass fields marked `compare=False` are labels, and are left out."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from functools import cache
from types import FunctionType

import numpy as np
import pandas as pd
from pydantic import BaseModel

from omphale_dag.sources import PACKAGE
from omphale_dag.store.code_version import function_version


def digest(value: object) -> str:
    hasher = hashlib.sha256()
    for piece in _pieces(value):
        hasher.update(len(piece).to_bytes(8, "little") + piece)
    return hasher.hexdigest()


@cache
def _class_version(module: str, name: str) -> str:
    return function_version(module, name) if module.startswith(PACKAGE) else ""


def _pieces(value: object) -> Iterator[bytes]:
    if value is None or isinstance(value, str | int | float):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        if set(map(type, value)) <= {str}:
            yield repr(list(value)).encode()
        else:
            for item in value:
                yield from _pieces(item)
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items()))
    elif isinstance(value, pd.DataFrame):
        yield from _pieces([(name, value[name].tolist()) for name in value])
    elif isinstance(value, BaseModel):
        yield from _pieces(value.model_dump())
    elif dataclasses.is_dataclass(value):
        yield _class_version(type(value).__module__, type(value).__name__).encode()  # a stage may call its methods
        yield from _pieces([(f.name, getattr(value, f.name)) for f in dataclasses.fields(value) if f.compare])
    elif isinstance(value, FunctionType) and value.__module__.startswith(PACKAGE) and "<" not in value.__qualname__:
        yield _class_version(value.__module__, value.__qualname__).encode()  # a rule's method
    else:
        raise TypeError(f"cannot fingerprint a {type(value).__name__}")
