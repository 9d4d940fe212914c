"""What Omphale says to people. A message is a key with values, so that it can be stored, then shown in any language."""

from collections.abc import Callable, Iterable
from functools import partial
from numbers import Integral, Real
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
        # NumPy gives some numbers as arrays with no axis, which would be stored and shown as text.
        values = {name: value.item() if getattr(value, "ndim", None) == 0 else value for name, value in values.items()}
        wording = key if plural is None or values["count"] == 1 else plural
        message = super().__new__(cls, wording.format(**values))
        message.key = key
        message.plural = plural
        message.values = values
        return message

    def __reduce__(self) -> tuple[Callable[[], "Message"], tuple[()]]:
        return partial(Message, self.key, self.plural, **self.values), ()


def joined(separator: str, parts: Iterable[str]) -> Message:
    """Like `str.join`, but the parts that are messages can still be shown in any language."""
    values = {f"part{number}": part for number, part in enumerate(parts)}
    return Message(separator.join("{" + name + "}" for name in values), **values)


def about(subject: object, text: str) -> Message:
    """Text after the name of the job or the file that it is about."""
    return Message("{subject}: {text}", subject=subject if isinstance(subject, str) else str(subject), text=text)


def without_subject(text: str, subject: object) -> str:
    """The reverse of `about`. Text that is about something else stays whole."""
    if isinstance(text, Message) and text.values.get("subject") == str(subject):
        return text.values["text"]
    return text


def to_json(content: Any) -> Any:
    """Content for `json.dumps`, in which each message keeps its key and values."""
    if isinstance(content, Message):
        values = {name: _stored_value(value) for name, value in content.values.items()}
        return {"msgid": content.key, "msgid_plural": content.plural, "values": values}
    if isinstance(content, dict):
        return {name: to_json(value) for name, value in content.items()}
    if isinstance(content, list | tuple):
        return [to_json(value) for value in content]
    return content


def _stored_value(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return to_json(value)
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else to_json(str(value))


def from_json(content: Any) -> Any:
    """The reverse of `to_json`."""
    if isinstance(content, list):
        return [from_json(value) for value in content]
    if not isinstance(content, dict):
        return content
    if content.keys() == {"msgid", "msgid_plural", "values"}:
        return Message(content["msgid"], content["msgid_plural"], **from_json(content["values"]))
    return {name: from_json(value) for name, value in content.items()}
