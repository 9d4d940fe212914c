"""Set a study up for PostgreSQL and Celery workers, and be one of those workers."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import parse_qs, urlsplit

import dagster as dg
import yaml

from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.launch import history_error
from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.messages import Message
from omphale_dag.resources.history import open_history
from omphale_dag.resources.instance import COMMON, SETTINGS, dagster_home, settings_file
from omphale_dag.resources.location import plainly_named
from omphale_dag.store.disk import Disk

if TYPE_CHECKING:
    from omphale_dag.resources.cluster import WorkerLauncher

EXTRA = ("dagster_celery", "dagster_postgres", "redis")
HEADER = "# Written by `omphale cluster`. Delete this file to go back to SQLite and local runs.\n"
CERTIFICATES = ("required", "optional", "none")
POSTGRES_SCHEMES = ("postgresql", "postgres", "postgresql+psycopg2")


def _need_extra() -> None:
    if not all(map(find_spec, EXTRA)):
        problem = Message("the extra `cluster` is not installed")
        raise InputError(Fault(problem, Message("Run: pip install 'omphale-dag[cluster]'")))


def _address(option: str, url: str, schemes: tuple[str, ...], example: str) -> str:
    """The address without its scheme. It may hold a password, so no message repeats it."""
    scheme, _, rest = url.partition("://")
    try:
        sound = scheme in schemes and bool(urlsplit(url).hostname) and urlsplit(url).port != 0
    except ValueError:
        sound = False
    if not sound:
        problem = Message("{option} is not an address", option=option)
        raise InputError(Fault(problem, Message("Write it like {example}", example=example)))
    return rest


def _redis_address(url: str) -> str:
    """Over TLS, Celery must be told whether to check the server's certificate. It does, unless the address says."""
    _address("--redis", url, ("redis", "rediss"), "redis://HOST:6379/0")
    parts = urlsplit(url)
    options = parse_qs(parts.query)
    if others := [name for name in options if not name.startswith("ssl_")]:
        problem = Message("--redis has the option {name}", name=others[0])
        raise InputError(Fault(problem, Message("Celery takes only those that start with ssl_.")))
    if parts.scheme == "redis":
        if options:
            problem = Message("--redis has options for TLS, and does not use it")
            raise InputError(Fault(problem, Message("Start it with rediss://")))
    elif "ssl_cert_reqs" not in options:
        return url.rstrip("?") + ("&" if parts.query else "?") + "ssl_cert_reqs=required"
    elif options["ssl_cert_reqs"][0] not in (*CERTIFICATES, *(f"CERT_{word.upper()}" for word in CERTIFICATES)):
        problem = Message("--redis has an unknown ssl_cert_reqs")
        raise InputError(Fault(problem, Message("Give one of: {names}.", names=", ".join(CERTIFICATES))))
    return url


def configure(study: PathLike, postgres: str, redis: str, home: PathLike | None = None) -> Path:
    """Write the study's dagster.yaml, and return its path. Settings that someone edited are never replaced."""
    _need_extra()
    database = _address("--postgres", postgres, POSTGRES_SCHEMES, "postgresql://USER@HOST:5432/DATABASE")
    redis = _redis_address(redis)
    template = files("omphale_dag.resources").joinpath("cluster.yaml").read_text(encoding="utf-8")
    settings = yaml.safe_load(COMMON) | yaml.safe_load(template)
    settings["storage"]["postgres"]["postgres_url"] = f"postgresql+psycopg2://{database}"
    settings["run_launcher"]["config"] = {"broker": redis, "backend": redis}
    disk = open_session(study, home, writable=True).disk
    path, content = settings_file(disk), (HEADER + yaml.safe_dump(settings, sort_keys=False)).encode()
    before = path.read_bytes()
    if before not in (SETTINGS, content):
        problem = Message("the study has settings of its own")
        raise InputError(Fault(problem, Message("Edit them, or move the file away."), str(path)))
    disk.write(path, content)
    try:
        with open_cluster(disk):  # creates the tables, which two workers must not do at once
            return path
    except BaseException:
        disk.write(path, before)
        raise


@contextmanager
def open_cluster(disk: Disk) -> Iterator[tuple[dg.DagsterInstance, "WorkerLauncher"]]:
    """The study's instance and launcher. A server that does not answer is a RunError."""
    _need_extra()
    from kombu.exceptions import OperationalError
    from redis import RedisError

    from omphale_dag.resources.cluster import WorkerLauncher

    path = settings_file(disk)
    try:
        with open_history(disk) as instance:
            launcher = instance.run_launcher
            if not isinstance(launcher, WorkerLauncher):
                problem = Message("the study has no workers")
                raise InputError(Fault(problem, Message("Run `omphale cluster` first."), str(path)))
            with launcher.celery.connection_for_write() as connection:
                connection.ensure_connection(max_retries=1, interval_start=0)
            yield instance, launcher
    except (InputError, RunError):
        raise
    except (OperationalError, RedisError) as error:
        raise RunError(
            Message(
                "Redis does not answer: {reason}. Check its address in {path}.",
                reason=str(error).rstrip("."),
                path=path,
            )
        ) from error
    except Exception as error:
        raise history_error(disk, error) from error


def work(study: PathLike, jobs: int = 1, home: PathLike | None = None) -> None:
    """Take runs from the study's queue, `jobs` at a time, until stopped."""
    session = open_session(study, home, writable=True)
    with open_cluster(session.disk) as (_, launcher):
        from omphale_dag.resources.cluster import worker_app

        os.environ.update(OMPHALE_STUDY=str(session.study.folder.root), OMPHALE_HOME=str(session.disk.home))
        app = worker_app(launcher, session.disk)
    name = f"omphale-{os.getpid()}@{socket.gethostname()}"
    options = [f"--concurrency={jobs}", f"--hostname={name}", "--loglevel=INFO", "--without-mingle", "--without-gossip"]
    with plainly_named(dagster_home(session.disk)) as folder:
        os.environ["DAGSTER_HOME"] = str(folder)
        app.worker_main(["--quiet", "worker", *options])
