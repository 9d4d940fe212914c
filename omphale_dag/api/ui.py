"""Dagster's web server and daemon on a study, with the code server that they share, and the explorer."""

import errno
import os
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import yaml
from filelock import FileLock, Timeout

from omphale_dag import definitions
from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.door import HOST, SECRET_VARIABLE, choose_secret, link
from omphale_dag.api.processes import ProcessGroup
from omphale_dag.assets.alerts import read_channels
from omphale_dag.assets.extras.reruns import CRON_VARIABLE, read_timing
from omphale_dag.assets.partitions import register_only
from omphale_dag.errors import Fault, InputError, RunError, system_reason
from omphale_dag.messages import Message
from omphale_dag.pipeline.session import Session
from omphale_dag.resources.addresses import EXPLORER_VARIABLE, UI_VARIABLE
from omphale_dag.resources.dagster_private import DAEMON_COMMAND
from omphale_dag.resources.history import open_history, set_aside_damage
from omphale_dag.resources.instance import dagster_home
from omphale_dag.resources.liveness import close_lost_runs, note_stop
from omphale_dag.resources.location import plainly_named
from omphale_dag.resources.scope import LOCATION
from omphale_dag.resources.study import SERVED_VARIABLE
from omphale_dag.store.records import Job

SWEEP_SECONDS = "1800"  # a sweep parses new files, which can take longer than the minute that Dagster allows
DEFAULTS = {
    "DAGSTER_SENSOR_GRPC_TIMEOUT_SECONDS": SWEEP_SECONDS,
    "DAGSTER_SCHEDULE_GRPC_TIMEOUT_SECONDS": SWEEP_SECONDS,
    "DAGSTER_GRPC_SHUTDOWN_GRACE_PERIOD": "1",
}


@dataclass(frozen=True)
class Server:
    """`url` and `explorer` are links that hold the secret."""

    url: str
    explorer: str
    log: Path
    processes: ProcessGroup

    def wait(self, until: Callable[[], bool] = lambda: False) -> None:
        """Raises RunError if one of the processes ends first."""
        while not (ended := self.processes.ended()):
            if until():
                return
            time.sleep(0.2)
        raise RunError(
            Message("Dagster's {process} stopped. Its messages are in {log}.", process=ended[0], log=self.log)
        )


@contextmanager
def serving(study: PathLike, port: int, home: PathLike | None = None, cron: str | None = None) -> Iterator[Server]:
    """Yields once the UI answers. Leaving the block stops every process, runs included."""
    environment = {**DEFAULTS, **os.environ, **({CRON_VARIABLE: cron} if cron else {})}
    read_timing(environment)
    read_channels(environment)
    secret = choose_secret()
    session = open_session(study, home, writable=True)
    disk, folder = session.disk, dagster_home(session.disk)
    environment |= {
        "OMPHALE_STUDY": str(session.study.folder.root),
        "OMPHALE_HOME": str(disk.home),
        SERVED_VARIABLE: "1",
        SECRET_VARIABLE: secret,
        "DAGSTER_DISABLE_TELEMETRY": "1",
    }
    listening(port).close()
    beside = _port_beside(port)
    environment.setdefault(UI_VARIABLE, f"http://{HOST}:{port}")
    environment.setdefault(EXPLORER_VARIABLE, f"http://{HOST}:{beside}")
    with ExitStack() as stack:
        stack.enter_context(_only_server(folder))
        set_aside_damage(disk)
        instance = stack.enter_context(open_history(disk))
        if partitions := _partitions(session):
            register_only(instance, partitions)
        close_lost_runs(instance, disk, servers_stopped=True)
        stack.callback(close_lost_runs, instance, disk, servers_stopped=True)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="omphale-")))
        environment["DAGSTER_HOME"] = str(stack.enter_context(plainly_named(folder)))
        log = stack.enter_context((folder / "ui.log").open("wb"))
        processes = stack.enter_context(closing(ProcessGroup(folder, environment, log)))
        stack.callback(note_stop, instance)
        server = Server(link(port, secret), link(beside, secret), Path(log.name), processes)
        explore = ["explore", str(session.study.folder.root), f"--port={beside}"]
        processes.start("explorer", [sys.executable, "-m", "omphale_dag", *explore])
        _start(server, scratch, port)
        server.wait(lambda: _answers((HOST, beside)))
        yield server


def _partitions(session: Session) -> list[Job]:
    try:
        return [Job(zoning, cycle) for zoning in session.study.zonings() for cycle in session.study.cycles()]
    except InputError as error:
        warn(Message("The partitions will be registered once this is mended: {error}", error=str(error)))
        return []


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def _port_beside(port: int) -> int:
    """The next one, if it is free."""
    with suppress(OSError, OverflowError), socket.create_server((HOST, port + 1)):
        return port + 1
    return free_port()


def listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        taken = Message("address already in use")
        reason = taken if error.errno == errno.EADDRINUSE else system_reason(error)
        problem = Message("the port {port} cannot be used ({reason})", port=port, reason=reason)
        raise InputError(Fault(problem, Message("Choose another with --port."), value=str(port))) from None


@contextmanager
def _only_server(folder: Path) -> Iterator[None]:
    """Two daemons on one history would each launch the same runs."""
    try:
        held = FileLock(folder / "ui.lock").acquire(timeout=0)
    except Timeout:
        problem = Message("`omphale ui` is already running on this store")
        raise InputError(Fault(problem, Message("Use that one, or stop it first."), str(folder.parent))) from None
    with held:
        yield


def _answers(address: str | tuple[str, int]) -> bool:
    with socket.socket(socket.AF_UNIX if isinstance(address, str) else socket.AF_INET) as probe:
        return probe.connect_ex(address) == 0


def _start(server: Server, scratch: Path, port: int) -> None:
    python, processes = [sys.executable, "-m"], server.processes
    address: str | tuple[str, int] = str(scratch / "code")
    place: dict[str, object] = {"socket": address}
    if sys.platform == "win32":
        address = HOST, free_port()
        place = {"host": HOST, "port": address[1]}
    options = [f"--{name}={value}" for name, value in place.items()]
    code = ["--module-name", definitions.__name__, "--location-name", LOCATION]
    code += ["--working-directory", str(Path(definitions.__file__).parents[1])]  # so that it finds this same package
    processes.start("code server", [*python, "dagster", "api", "grpc", *code, *options])
    server.wait(lambda: _answers(address))
    workspace = scratch / "workspace.yaml"
    entry = {"grpc_server": {**place, "location_name": LOCATION}}
    workspace.write_text(yaml.safe_dump({"load_from": [entry]}), encoding="utf-8")
    processes.start("web server", [*python, "omphale_dag.api.web_server", str(workspace), str(port)])
    processes.start("daemon", [*DAEMON_COMMAND, "run", "--workspace", str(workspace)])
    server.wait(lambda: _answers((HOST, port)))
