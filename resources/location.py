"""Where Dagster's folder can work. SQLite's write-ahead log needs shared memory, which a network drive lacks."""

import hashlib
import os
import re
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil

from omphale_dag.errors import Fault, InputError, StudyWarning
from omphale_dag.messages import Message
from omphale_dag.store.disk import Disk

IDENTITY = "identity"  # a file of the store's Dagster folder
MISREAD = re.compile(r"[?*\[]|%[0-9A-Fa-f]{2}")  # Dagster puts paths into URLs and patterns as they are
NETWORK = re.compile(r"nfs4?|cifs|smb.*|afp?fs|afs|webdav|davfs|ceph|lustre|gpfs|.*(sshfs|glusterfs|rclone)")


@cache
def _mounts() -> dict[Path, str]:
    """The type of file system at each mount point."""
    return {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}


def on_network(path: Path) -> bool:
    path, mounts = path.resolve(), _mounts()  # on Windows, a mapped drive resolves to \\server\share
    kind = next((mounts[folder] for folder in (path, *path.parents) if folder in mounts), "")
    return path.drive.startswith("\\\\") or bool(NETWORK.fullmatch(kind))


@contextmanager
def plainly_named(folder: Path) -> Iterator[Path]:
    """The folder or, if Dagster would misread its path, a temporary link to it."""
    if not MISREAD.search(str(folder)):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="omphale-") as scratch:
        link = Path(scratch, "dagster")
        try:
            link.symlink_to(folder, target_is_directory=True)
        except OSError:  # Windows allows it only in developer mode
            problem = Message("Dagster misreads this path, and no link to it can be made")
            advice = Message("Rename the folder without ?, *, [ or %, or give --home another folder.")
            raise InputError(Fault(problem, advice, str(folder))) from None
        yield link


def _own_files() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(state).absolute() / "omphale"


def usable(folder: Path, disk: Disk) -> Path:
    """The store's Dagster folder or, if that is on a network drive, a copy among the user's own files."""
    if not on_network(folder):
        return folder
    if on_network(_own_files()):
        message = Message(
            "{folder} is on a network drive, where two machines at once can damage Dagster's history, though "
            "no result. Set XDG_STATE_HOME to a folder on this machine, and the history will be kept there.",
            folder=folder,
        )
        warnings.warn(message, StudyWarning, stacklevel=2)
        return folder
    with disk.lock("dagster-location"):
        own = _local_copy(folder, disk)
        copy, settings = own / "dagster.yaml", (folder / "dagster.yaml").read_bytes()
        if copy.read_bytes() != settings:
            copy.write_bytes(settings)
    return own


def _local_copy(folder: Path, disk: Disk) -> Path:
    """Named by the store's identity, so that another study in its place has its own, and by its path, for its copies.

    A study that was moved or copied starts from the history that it had.
    """
    if not (folder / IDENTITY).is_file():
        disk.write(folder / IDENTITY, uuid.uuid4().hex.encode())
    store, place = (
        hashlib.sha256(name).hexdigest()[:12] for name in ((folder / IDENTITY).read_bytes(), bytes(folder.resolve()))
    )
    own = _own_files() / f"{store}-{place}"
    if not own.is_dir():
        former = max(own.parent.glob(f"{store}-*"), key=_last_written, default=folder)
        shutil.rmtree(new := own.with_name(f"new-{own.name}"), ignore_errors=True)
        shutil.copytree(former, new).rename(own)
    return own


def _last_written(folder: Path) -> float:
    return max((path.stat().st_mtime for path in folder.glob("history/runs.db")), default=0)
