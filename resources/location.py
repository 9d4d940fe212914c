"""Where Dagster's SQLite databases can work. Two kinds of store cannot hold them as they are.

- SQLite's write-ahead log needs memory shared by all who use it, which a network drive does not give.
- Dagster puts paths into URLs and patterns unescaped, so that `?`, `%` and `[` change their meaning.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

from omphale_dag.errors import Fault, InputError, StudyWarning
from omphale_dag.store.disk import Disk

MISREAD = re.compile(r"[?%*\[\n\udc80-\udcff]")  # the range stands for bytes that are not UTF-8
NETWORK = re.compile(r"nfs4?|cifs|smb.*|afp?fs|afs|webdav|davfs|ceph|lustre|gpfs|.*(sshfs|glusterfs|rclone)")


@cache
def _mounts() -> dict[Path, str]:
    """The type of file system at each mount point."""
    with suppress(OSError):
        if sys.platform == "darwin":
            listing = subprocess.run(["/sbin/mount"], capture_output=True, text=True, check=False).stdout
            return {Path(point): kind for point, kind in re.findall(r"(?m) on (.+) \((\w+)", listing)}
        rows = (line.split() for line in Path("/proc/self/mounts").read_bytes().splitlines())
        return {Path(os.fsdecode(row[1].replace(rb"\040", b" "))): os.fsdecode(row[2]) for row in rows}
    return {}


def on_network(path: Path) -> bool:
    path, mounts = path.resolve(), _mounts()  # on Windows, a mapped drive resolves to \\server\share
    kind = next((mounts[folder] for folder in (path, *path.parents) if folder in mounts), "")
    return path.drive.startswith("\\\\") or bool(NETWORK.fullmatch(kind))


def _stand_in(folder: Path) -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(state).absolute() / "omphale" / hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]


def usable(folder: Path, disk: Disk) -> Path:
    """The store's Dagster folder, or else one among the user's own files: a link to it, or a local copy."""
    remote, misread = on_network(folder), MISREAD.search(str(folder))
    if not (remote or misread):
        return folder
    own = _stand_in(folder)
    if misread and MISREAD.search(str(own)):
        advice = "Set XDG_STATE_HOME to a folder with a plainer path."
        raise InputError(Fault(f"Dagster cannot use a path that holds {misread[0]!r}", advice, str(own)))
    if remote and on_network(own):
        remote = False
        message = (
            f"{folder} is on a network drive, where two machines at once can damage Dagster's history, though no "
            "result. Set XDG_STATE_HOME to a folder on this machine, and the history will be kept there."
        )
        warnings.warn(message, StudyWarning, stacklevel=2)
        if not misread:
            return folder
    if not os.path.lexists(own):
        with disk.lock("dagster-location"):
            _make(own, folder, link=not remote)
    copy, settings = own / "dagster.yaml", (folder / "dagster.yaml").read_bytes()
    if copy.read_bytes() != settings:
        copy.write_bytes(settings)
    return own


def _make(own: Path, folder: Path, *, link: bool) -> None:
    own.parent.mkdir(parents=True, exist_ok=True)
    if link and not os.path.lexists(own):
        with suppress(OSError):  # Windows may not allow it
            own.symlink_to(folder, target_is_directory=True)
    if not os.path.lexists(own):
        shutil.copytree(folder, own.with_suffix(".new"), dirs_exist_ok=True).rename(own)
