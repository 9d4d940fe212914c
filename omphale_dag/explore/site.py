"""The study that is served: one look at it for as long as it does not change, and the runs that update it."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import IO, Any, TypeVar

from omphale_dag.api.common import PathLike, open_session
from omphale_dag.pipeline.memory import MemorySession
from omphale_dag.store.records import Job
from omphale_dag.study.adopted import adopted_files
from omphale_dag.study.files import Signature, signature

T = TypeVar("T")
MOST_KEPT = 12  # projections and trials
LOG_END = 3_000  # bytes of a failed run's messages


class Look:
    """`stored` says what is up to date. `reader` keeps the tables that it reads, and is for those jobs only."""

    def __init__(self, study: PathLike, home: PathLike | None) -> None:
        self.stored = open_session(study, home, parse=False)
        self.study = self.stored.study
        self.reader = MemorySession(self.stored.graph, self.study, self.stored.disk.home)
        self._kept: dict[Hashable, Any] = {}
        self.report: dict[Hashable, dict[str, bytes]] = {}  # the last one made, by what was asked

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        self._kept[key] = found = self._kept.pop(key) if key in self._kept else make()
        if len(self._kept) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return found


class Update:
    """`omphale run` for one job, in a process of its own."""

    def __init__(self, site: "Site", job: Job, language: str) -> None:
        self.job = job
        self._log: IO[bytes] = tempfile.TemporaryFile("a+b")  # noqa: SIM115  # it lasts as long as this object
        options = {
            "zoning": job.zoning,
            "cycle": job.cycle,
            "scenario": job.scenario,
            "home": site.home,
            "lang": language,
        }
        command = [sys.executable, "-m", "omphale_dag", "run", str(site.root)]
        command += [f"--{name}={value}" for name, value in options.items()]
        env = os.environ | {"PYTHONIOENCODING": "utf-8"}
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=self._log, env=env
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def _messages(self) -> str:
        self._log.seek(0)
        return self._log.read()[-LOG_END:].decode(errors="replace").strip()

    @property
    def progress(self) -> str:
        return self._messages().rpartition("\n")[2]

    @property
    def failure(self) -> str:
        """Its last messages, if it has ended badly."""
        return self._messages() if self._process.poll() else ""

    def close(self) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        self._process.kill()
        self._process.wait()
        self._log.close()


class Site:
    """A page holds `turn` while it is made, and a report holds `drawing`."""

    def __init__(self, study: PathLike, home: PathLike | None) -> None:
        self._look = Look(study, home)
        self._state: dict[str, Signature] = {}
        self.root, self.home = self._look.study.folder.root, self._look.stored.disk.home
        self.turn, self.drawing = threading.Lock(), threading.Lock()
        self.update: Update | None = None

    def look(self) -> Look:
        state: dict[str, Signature] = {}
        for path in (*self.root.glob("[!.]*/*"), *adopted_files(self.root)):
            with suppress(OSError):  # reading the study will say what is wrong with it
                state[str(path)] = signature(path)
        if state != self._state:
            self._look, self._state = Look(self.root, self.home), state
        self._look.reader.let_go()
        return self._look

    def forget(self) -> None:
        """The next look is a new one, for a run may have changed the store."""
        self._state = {}

    @property
    def updating(self) -> Job | None:
        return self.update.job if self.update and self.update.running else None

    def start_update(self, job: Job, language: str) -> None:
        """One at a time."""
        if not self.updating:
            self.close()
            self.update = Update(self, job, language)

    def close(self) -> None:
        if self.update:
            self.update.close()
