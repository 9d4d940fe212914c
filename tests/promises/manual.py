"""The examples that the manual gives to users."""

import re
import shlex

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FOR_DEVELOPERS = "contributing"


def _commands(block):
    for line in block.replace("\\\n", "").splitlines():
        if line.startswith("omphale "):
            yield shlex.join(shlex.split(line, comments=True))


def examples(checkout):
    """Each command, each TOML block, and each page's Python as one program, by kind, as [page, text]."""
    found = {"command": [], "toml": [], "python": []}
    for path in (checkout / "README.md", *sorted(checkout.glob("docs/**/*.md"))):
        if path.parent.name == FOR_DEVELOPERS:
            continue
        program = ""
        for language, block in BLOCK.findall(path.read_text(encoding="utf-8")):
            if language == "python":
                program += block
            elif language == "toml":
                found["toml"].append([path.stem, block])
            else:
                found["command"] += [[path.stem, command] for command in _commands(block)]
        if program:
            found["python"].append([path.stem, program])
    return found
