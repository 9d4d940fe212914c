"""Dagster's own state for a study: its settings, run history and partitions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg

from omphale_dag.resources.dagster_private import NO_COMPUTE_LOGS, default_storage, faster_event_log
from omphale_dag.resources.location import plainly_named, usable
from omphale_dag.store.disk import Disk

COMMON = b"""\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
"""
INSTANCE_CLASS = {"module": __name__, "class": "Instance"}
SETTINGS = (
    b"# Dagster's settings for this study. Once you edit this file, Omphale never changes it.\n"
    + COMMON
    + "instance_class:\n  module: {module}\n  class: {class}\n".format_map(INSTANCE_CLASS).encode()
)


class Instance(dg.DagsterInstance):
    """Gives the faster event log to every process of Dagster's. Users' dagster.yaml names this class: it must stay.

    Naming the event log there instead would take an absolute path, which a copy of the study would go on using.
    """

    def __init__(self, *, event_storage: Any, **others: Any) -> None:
        super().__init__(event_storage=faster_event_log(event_storage), **others)

    @classmethod
    def config_schema(cls) -> dict[str, Any]:
        """It has no setting of its own."""
        return {}

    @classmethod
    def config_defaults(cls, base_dir: str) -> Any:
        return default_storage(base_dir)


def settings_file(disk: Disk) -> Path:
    settings = disk.home / "dagster" / "dagster.yaml"
    if not settings.is_file():
        disk.write(settings, SETTINGS)
    return settings


def dagster_home(disk: Disk) -> Path:
    """The folder to give Dagster as DAGSTER_HOME."""
    settings = settings_file(disk)
    own_database = re.search(rb"(?m)^storage\s*:", settings.read_bytes())
    return settings.parent if own_database else usable(settings.parent, disk)


@contextmanager
def open_instance(disk: Disk) -> Iterator[dg.DagsterInstance]:
    """The study's instance, for runs inside this process, whose output is the user's to see."""
    overrides = {"instance_class": INSTANCE_CLASS, "compute_logs": NO_COMPUTE_LOGS}
    with plainly_named(dagster_home(disk)) as home:
        with disk.lock("dagster"):  # two processes must not create its databases at once
            instance = dg.DagsterInstance.local_temp(str(home), overrides)  # a folder that it is given is kept
        with instance:
            yield instance
