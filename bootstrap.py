"""Set up .venv with nothing but Python, then run the demo or the tests.

python bootstrap.py demo [FOLDER]
python bootstrap.py test [PYTEST ARGUMENTS]
python bootstrap.py setup
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = ENVIRONMENT / "omphale-installed"
OLDEST_PYTHON = (3, 11)
# Reordered by their number of tests, the files of a few long ones would all come last.
SIDE_BY_SIDE = ["-n", "auto", "--maxprocesses", "8", "--dist", "loadfile", "--no-loadscope-reorder"]
# The installed package must come before the checkout on the import path: see `set_up`.
COMMANDS = {
    "demo": ["-m", "omphale_dag", "demo"],
    "test": ["-m", "pytest", "--import-mode", "append", *SIDE_BY_SIDE],
    "setup": [],
}


def install(*arguments: str) -> None:
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]):
        sys.exit("The installation failed: see pip's message above, then run this command again.")


def set_up() -> None:
    # An environment works only in the folder where it was made.
    wanted = hashlib.sha256(os.fsencode(ROOT))
    for name in ("requirements.lock", "pyproject.toml"):
        wanted.update((ROOT / name).read_bytes())
    # Where git has not made omphale_dag/assets a link, as on Windows, only a built copy of the package works.
    linked = (ROOT / "omphale_dag" / "assets").is_dir()
    if not (PYTHON.is_file() and STAMP.is_file()) or STAMP.read_text() != wanted.hexdigest():
        print("Installing into .venv. This takes a minute or two, once.", flush=True)
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        install("--requirement", str(ROOT / "requirements.lock"))
        if linked:
            install("--no-deps", "--editable", str(ROOT))
        STAMP.write_text(wanted.hexdigest())
    if not linked:
        install("--no-deps", "--force-reinstall", str(ROOT))


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in COMMANDS:
        print(__doc__, file=sys.stderr)
        return 2
    if sys.version_info < OLDEST_PYTHON:
        print("Omphale needs Python 3.11 or later.", file=sys.stderr)
        return 2
    set_up()
    command = COMMANDS[arguments[0]]
    if not command:
        return 0
    where = ROOT if arguments[0] == "test" else None
    status = subprocess.call([PYTHON, *command, *arguments[1:]], cwd=where, env=os.environ | {"PYTHONSAFEPATH": "1"})
    if arguments[0] == "demo" and status == 0:
        activate = PYTHON.with_name("activate")
        print("To use the `omphale` command, first run:", activate if os.name == "nt" else f'. "{activate}"')
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
