"""Child processes that end together, with all that they started, however this process ends."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

GRACE_SECONDS = 5
# It leads the group, and kills it when its input closes, which happens even if this process is killed.
KEEPER = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.read()
os.killpg(os.getpid(), signal.SIGKILL)
"""


class ProcessGroup:
    def __init__(self, folder: Path, environment: Mapping[str, str], log: IO[bytes]) -> None:
        self._options: dict[str, Any] = {"cwd": folder, "env": environment, "stdout": log, "stderr": log}
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        if sys.platform != "win32":
            command = [sys.executable, "-I", "-c", KEEPER]
            self._keeper = subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0, **self._options)
            self._options["process_group"] = self._keeper.pid

    def start(self, name: str, command: Sequence[str]) -> None:
        self._children[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL, **self._options)

    def ended(self) -> list[str]:
        return [name for name, child in self._children.items() if child.poll() is not None]

    def close(self) -> None:
        """Interrupt every process, as Ctrl-C would, and kill those that linger."""
        if sys.platform == "win32":
            for child in self._children.values():
                subprocess.run(["taskkill", "/T", "/F", "/PID", str(child.pid)], capture_output=True, check=False)
        else:
            self._signal(signal.SIGINT)
            deadline = time.monotonic() + GRACE_SECONDS
            while len(self.ended()) < len(self._children) and time.monotonic() < deadline:
                time.sleep(0.1)
            self._signal(signal.SIGKILL)
            self._keeper.communicate()
        for child in self._children.values():
            child.wait()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group that holds only ended processes
            os.killpg(self._keeper.pid, number)
