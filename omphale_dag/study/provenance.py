"""Where an imported file came from, and what in it is estimated.

`omphale import` writes this beside the file, as FILE.source.json.
"""

import json
import re
from dataclasses import asdict, dataclass, field
from functools import cache
from string import Formatter

from omphale_dag.messages import Message, from_json, to_json
from omphale_dag.messages.catalogue import FOLDER
from omphale_dag.study.files import SourceFile

SUFFIX = ".source.json"


@dataclass(frozen=True)
class Provenance:
    sha256: str  # of the file that this describes, as it was imported
    sources: dict[str, str] = field(default_factory=dict)  # each original file's name and checksum
    estimated: list[str] = field(default_factory=list)  # what is estimated and how; empty if all is observed
    basis: dict[str, str] = field(default_factory=dict)  # checksums of the study's populations that estimates used

    def as_json(self) -> str:
        """`messages` has the keys of the notes that we wrote, so that they can be shown in any language."""
        messages = to_json([note for note in self.estimated if isinstance(note, Message)])
        return json.dumps({**asdict(self), "messages": messages}, indent=2, ensure_ascii=False) + "\n"


def provenance(source: SourceFile) -> Provenance | None:
    """None for a file that was not imported. A file that was edited since keeps its marks."""
    path = source.path.with_name(source.path.name + SUFFIX)
    if not path.is_file():
        return None
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        basis = dict(content["basis"]) if "basis" in content else {}
        messages = {message: message for message in from_json(content.get("messages", []))}
        notes = [messages.get(note, note) for note in content["estimated"]]  # an edited note stays as it was written
        if "messages" not in content:
            notes = list(map(_recognised, notes))
        return Provenance(content["sha256"], dict(content["sources"]), notes, basis)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return Provenance("", {}, [Message("Part of it may be estimated: {file} cannot be read.", file=path.name)])


@cache
def _recognised(note: str) -> str:
    """A note that was stored without its key, as the message that has its wording, if one has."""
    from babel.messages.pofile import read_po

    for entry in read_po((FOLDER / "fr/estimates.po").read_text(encoding="utf-8").splitlines()):
        parts = list(Formatter().parse(str(entry.id)))
        specs = [(name, spec) for _, name, spec, _ in parts if name]
        if found := re.fullmatch("".join(re.escape(text) + "(.+?)" * bool(name) for text, name, *_ in parts), note):
            values = {
                name: float(text.replace(",", "")) if spec else _recognised(text)
                for (name, spec), text in zip(specs, found.groups(), strict=True)
            }
            return from_json({"msgid": entry.id, "msgid_plural": None, "values": values})
    return note


def wholly_estimated(how: str) -> Message:
    """The note on flows whose source has no sex or age."""
    return Message(
        "Sex and age are wholly estimated, by {how} and a standard schedule of migration that peaks at 18.", how=how
    )


def is_unedited(source: SourceFile) -> bool:
    """Whether an import wrote this file, and nobody has edited it since."""
    mark = provenance(source)
    return mark is not None and mark.sha256 == source.sha256
