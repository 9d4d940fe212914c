"""What each run did, and which results are current."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from omphale_dag.store.disk import Disk

STATES = ("current", "failed")
LONGEST_STEM = 250  # bytes
LIBRARIES = ("omphale-dag", "numpy", "scipy", "pandas", "pyarrow", "pandera", "shapely", "matplotlib", "dagster")
JOB_NAME = re.compile(r"(.+?)__(\d+)(?:__(.+))?")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


@cache
def versions() -> dict[str, str]:
    """Of Python, of Omphale, and of the libraries that read, compute and draw its figures."""
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # Omphale itself, if it is run from its source
            found[name] = metadata.version(name)
    return found


@dataclass(frozen=True)
class Job:
    """A partition, or one scenario in it."""

    zoning: str
    cycle: int
    scenario: str | None = None

    @property
    def partition(self) -> "Job":
        return Job(self.zoning, self.cycle)

    def __str__(self) -> str:
        return f"{self.zoning}__{self.cycle}" + (f"__{self.scenario}" if self.scenario else "")


@dataclass(frozen=True)
class Result:
    """A job's last whole result: the checksum of each source, and the fingerprint of each asset and parsed file."""

    run_id: str
    time: str
    sources: dict[str, str]
    assets: dict[str, str]
    parsed: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Failure:
    """Why a job's last try failed: `faults` in its input, or other `errors`. `attempt` stands for what was tried."""

    run_id: str
    time: str
    attempt: str
    faults: list[dict[str, Any]]
    errors: list[str]


@dataclass
class RunRecord:
    """One Dagster run of a partition. `assets` maps entries such as `calibration:central` to fingerprints.

    `input_changed` says that a file of the study or the store changed under the run, so that another try is due.
    """

    run_id: str
    time: str
    zoning: str
    cycle: int
    sources: dict[str, str] = field(default_factory=dict)
    assets: dict[str, str] = field(default_factory=dict)
    computed: list[str] = field(default_factory=list)
    reused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[dict[str, Any]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    input_changed: bool = False
    published: bool = False
    versions: dict[str, str] = field(default_factory=dict)


class Records:
    def __init__(self, disk: Disk) -> None:
        self.disk = disk

    def _path(self, folder: str, job: Job) -> Path:
        """A name that is too long for a file is a fault of the study, and its failure must still be recorded."""
        name = os.fsencode(str(job))
        stem = job if len(name) <= LONGEST_STEM else hashlib.sha256(name).hexdigest()
        return self.disk.home / folder / f"{stem}.json"

    def current(self, job: Job) -> Result | None:
        return self.disk.read_as(Result, self._path("current", job))

    def publish(self, job: Job, result: Result) -> None:
        self.disk.write_record(self._path("current", job), asdict(result))
        self._path("failed", job).unlink(missing_ok=True)

    def failure(self, job: Job) -> Failure | None:
        return self.disk.read_as(Failure, self._path("failed", job))

    def fail(self, job: Job, failure: Failure) -> None:
        self.disk.write_record(self._path("failed", job), asdict(failure))

    def paths(self, job: Job) -> list[Path]:
        """The files that say what is current for a job, and why it failed."""
        return [path for folder in STATES if (path := self._path(folder, job)).is_file()]

    def jobs(self) -> list[Job]:
        """Every job that has a result, a failure or a history, whether or not the study still has it."""
        names = {path.stem for folder in STATES for path in (self.disk.home / folder).glob("*.json")}
        names |= {path.name for path in (self.disk.home / "history").glob("*")}
        found = (JOB_NAME.fullmatch(name) for name in sorted(names))
        return [Job(match[1], int(match[2]), match[3]) for match in found if match]

    def _run_path(self, partition: Job, run_id: str) -> Path:
        return self.disk.home / "history" / str(partition) / f"{run_id}.json"

    def save_run(self, run: RunRecord) -> None:
        run.versions = run.versions or versions()
        self.disk.write_record(self._run_path(Job(run.zoning, run.cycle), run.run_id), asdict(run))

    def run(self, partition: Job, run_id: str) -> RunRecord | None:
        return self.disk.read_as(RunRecord, self._run_path(partition, run_id))

    def history(self, partition: Job) -> list[RunRecord]:
        """A partition's runs, oldest first."""
        runs = (self.run(partition, path.stem) for path in self._run_path(partition, "any").parent.glob("*.json"))
        return sorted((run for run in runs if run), key=lambda run: run.time)
