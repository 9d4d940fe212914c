import contextlib
import hashlib
import os
import signal
import subprocess
import time

import omphale_dag
from omphale_dag.api.common import open_session
from omphale_dag.pipeline.selection import Selection
from omphale_dag.resources.instance import open_instance
from tests.support import OMPHALE, ROOT, Outcome

PATIENCE = 400  # seconds; only a failing test waits this long
DEPARTEMENTS = ("--zoning", "departements")


def wait_for(condition, pause=0.01):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


def figures(study, zoning=None):
    """Each current table's checksum, taken from its file."""
    session, found = open_session(study, None), {}
    for job in Selection.of(zoning).jobs(session.study):
        for entry, fingerprint in session.records.current(job).assets.items():
            for table, sha256 in session.artefacts.read_manifest(fingerprint).tables.items():
                content = session.artefacts.path(sha256).read_bytes()
                found[job.zoning, job.scenario, entry, table] = hashlib.sha256(content).hexdigest()
    return found


def of_departements(expected):
    return {key: sha256 for key, sha256 in expected.items() if key[0] == "departements"}


def states(study, zoning=None):
    return set(omphale_dag.status(study, zoning=zoning)["state"])


def stored(study, pattern):
    return sorted((study / ".omphale").glob(pattern))


def dagster_runs(study):
    """Oldest first, as Dagster has them, with no repair."""
    with open_instance(open_session(study, None, writable=True).disk) as instance:
        return instance.get_runs()[::-1]


def dagster_statuses(study):
    return [run.status.value for run in dagster_runs(study)]


def assert_nothing_half_written(study):
    disk = open_session(study, None).disk
    for path in stored(study, "artefacts/*"):
        assert hashlib.sha256(path.read_bytes()).hexdigest() == path.stem
    for pattern in ("manifests/*", "current/*", "failed/*", "history/*/*"):
        assert all(disk.read_record(path) for path in stored(study, pattern))


def add_deaths(study, number=50):
    """Change the figures of the cycle, and return the file's earlier content."""
    path = study / "data/deces.csv"
    before = path.read_text()
    header, *rows = (line.split(",") for line in before.splitlines())
    row = next(row for row in rows if row[header.index("ANNEE")] == "2013" and row[header.index("AGE")] == "80")
    row[header.index("DECES")] = str(float(row[header.index("DECES")]) + number)
    path.write_text("".join(",".join(cells) + "\n" for cells in (header, *rows)))
    return before


class Processes:
    """Starts processes, each in a group of its own, and leaves none behind."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, *command, **options):
        logs = [self.folder / f"process-{len(self.started)}.{name}" for name in ("out", "err")]
        with logs[0].open("wb") as out, logs[1].open("wb") as err:
            options = {"cwd": ROOT, "preexec_fn": _heed_ctrl_c, **options}
            process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=err, process_group=0, **options)
        process.logs = logs
        self.started.append(process)
        return process

    def omphale(self, *arguments, **options):
        return self.start(*OMPHALE, *arguments, **options)

    @staticmethod
    def outcome(process):
        return Outcome(process.wait(PATIENCE), *(log.read_text() for log in process.logs))

    @staticmethod
    def once(process, condition, pause=0.01):
        """Wait for something that a process does before it ends."""

        def happened():
            alive, found = process.poll() is None, condition()
            assert found or alive, process.logs[1].read_text()
            return found

        return wait_for(happened, pause)

    @staticmethod
    def kill(process):
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def stop(self):
        for process in reversed(self.started):
            self.kill(process)


def _heed_ctrl_c():
    """A shell starts background commands with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
