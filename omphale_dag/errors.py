"""Errors that are the user's to fix. `str()` of each is a `Message`, which can be shown in any language."""

import errno
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from omphale_dag.messages import Message, about, joined
from omphale_dag.names import nearest

T = TypeVar("T")
SYSTEM_REASONS = {
    errno.EACCES: Message("Permission denied"),
    errno.EEXIST: Message("File exists"),
    errno.EISDIR: Message("Is a directory"),
    errno.ENOENT: Message("No such file or directory"),
    errno.ENOSPC: Message("No space left on device"),
    errno.ENOTDIR: Message("Not a directory"),
    errno.EROFS: Message("Read-only file system"),
}


@dataclass(frozen=True)
class Fault:
    """What is wrong, where, and what to do. `row` is the line of a text file, or the row of a sheet."""

    problem: str
    advice: str = ""
    file: str | None = None
    row: int | None = None
    value: str | None = None

    def __str__(self) -> str:
        text = Message("{problem}.", problem=self.problem)
        if self.advice:
            text = joined(" ", [text, self.advice])
        place = [part for part in (self.file, Message("row {row}", row=self.row) if self.row else None) if part]
        return about(joined(", ", place), text) if place else text


class InputError(Exception):
    """Bad input or usage. `faults` lists everything that was found."""

    def __init__(self, *faults: Fault) -> None:
        self.faults = tuple(dict.fromkeys(faults))
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return joined("\n", map(str, self.faults))


class _WithMessage(Exception):
    def __str__(self) -> str:
        return self.args[0] if self.args and isinstance(self.args[0], Message) else super().__str__()


class RunError(_WithMessage):
    """A run failed for a reason other than its input, such as a full disk or a failed check."""


class InputChangedError(RunError):
    """A file of the study changed while it was in use."""

    def __init__(self, file: str) -> None:
        super().__init__(Message("{file} changed during the run. Run again once it is complete.", file=file))


class StudyWarning(_WithMessage, UserWarning):
    """Something in a study that is allowed, and yet may not be what its author meant."""


class Faults:
    """Collects faults, so that all are reported at once."""

    def __init__(self) -> None:
        self.found: list[Fault] = []
        self._seen: set[Fault] = set()

    def add(self, *faults: Fault) -> None:
        self.found += [fault for fault in faults if fault not in self._seen]
        self._seen.update(faults)

    def attempt(self, action: Callable[..., T], *arguments: object) -> T | None:
        """The action's result, or None after noting its faults."""
        try:
            return action(*arguments)
        except InputError as error:
            self.add(*error.faults)
            return None

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def system_reason(error: OSError) -> str:
    """Why the system refused. A rare reason stays in the system's own words."""
    return SYSTEM_REASONS.get(error.errno or 0) or error.strerror or str(error)


def suggest(name: str, known: Iterable[str]) -> Message:
    """Advice for an unknown name: the known ones that hold it or are nearest to it, or else a few of them."""
    names = sorted(set(map(str, known)))
    found = nearest(name, names)
    if len(found) == 1:
        return Message("Did you mean {name!r}?", name=found[0])
    if found:
        return Message("The nearest are: {names}.", names=listed(map(repr, found)))
    if not names:
        return Message("There is none yet.")
    return Message("Choose from: {names}.", names=listed(names))


def listed(names: Iterable[object], most: int = 12) -> str:
    items = [name if isinstance(name, Message) else str(name) for name in names]
    first = joined(", ", items[:most]) if any(isinstance(item, Message) for item in items) else ", ".join(items[:most])
    if len(items) <= most:
        return first
    return Message("{names} and {count:,} more", "{names} and {count:,} more", names=first, count=len(items) - most)
