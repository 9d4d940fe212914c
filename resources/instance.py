"""Dagster's own state for a study: its settings, run history and partitions."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import yaml

from omphale_dag.resources.dagster_private import faster_storage
from omphale_dag.store.disk import Disk

SETTINGS = b"""\
# Dagster's settings for this study. Omphale writes this file once, and never changes it.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
"""


def dagster_home(disk: Disk) -> Path:
    """The folder to give Dagster as DAGSTER_HOME."""
    settings = disk.home / "dagster" / "dagster.yaml"
    if not settings.is_file():
        disk.write(settings, SETTINGS)
    return settings.parent


@contextmanager
def open_instance(disk: Disk) -> Iterator[dg.DagsterInstance]:
    """The study's instance, for runs inside this process."""
    home = dagster_home(disk)
    settings = yaml.safe_load((home / "dagster.yaml").read_text(encoding="utf-8")) or {}
    own_storage = {"storage", "event_log_storage"} & settings.keys()
    overrides = faster_storage(None if own_storage else home / "history" / "runs")
    with disk.lock("dagster"):  # two processes must not create its databases at once
        instance = dg.DagsterInstance.local_temp(str(home), overrides)  # a folder that it is given is kept
    with instance:
        yield instance
