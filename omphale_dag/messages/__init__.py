"""What Omphale says to people. A message is a key with values, so that it can be stored, then shown in any language."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self


class Message(str):
    """English text that remembers its key and values.

    The key is the English wording, with fields as in `str.format`. `plural` is the wording for a `count` other
    than 1. A value may be a message in turn. The French is in `fr/*.po`, and `catalogue.render` gives it.
    """

    key: str
    plural: str | None
    values: dict[str, Any]

    def __new__(cls, key: str, plural: str | None = None, /, **values: Any) -> Self:
        wording = key if plural is None or values["count"] == 1 else plural
        message = super().__new__(cls, wording.format(**values))
        message.key = key
        message.plural = plural
        message.values = values
        return message

    def __reduce__(self) -> tuple[Callable[[], "Message"], tuple[()]]:
        return partial(Message, self.key, self.plural, **self.values), ()
