"""Compare two runs of a partition."""

import pandas as pd

from omphale_dag.api.arguments import warn
from omphale_dag.api.common import PathLike, open_session, progress
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, Selection, Years
from omphale_dag.pipeline.status import STALE, job_status
from omphale_dag.results.diff import choose_runs, compare_runs, whole_runs


def list_runs(
    study: PathLike, *, zoning: Names = None, cycle: Years = None, scenario: Names = None, home: PathLike | None = None
) -> pd.DataFrame:
    """The runs that can be compared, oldest first, with how many assets each `computed`."""
    session, selection = open_session(study, home, parse=False), Selection.of(zoning, cycle, scenario)
    runs = [run for p in selection.partitions(session.study) for run in whole_runs(session, p, selection.scenarios)]
    rows = [[run.zoning, run.cycle, run.run_id, run.time, len(run.computed)] for run in runs]
    return pd.DataFrame(rows, columns=["zoning", "cycle", "run", "time", "computed"])


def diff(
    study: PathLike,
    *,
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    first: str | None = None,
    second: str | None = None,
    home: PathLike | None = None,
) -> pd.DataFrame:
    """Which inputs differ between two runs of each partition, and how far each stage's results moved.

    `first` and `second` are Dagster run ids, or their starts; by default, the last two runs. Nothing is run.
    Returns rows whose `kind` is "input" or "stage", and whose `change` is "same" where nothing differs.
    """
    session, selection = open_session(study, home, parse=False), Selection.of(zoning, cycle, scenario)
    found, skipped = [], []
    for partition, jobs in selection.partitions(session.study).items():
        runs = choose_runs(whole_runs(session, partition, selection.scenarios), first, second)
        if runs is None:
            skipped.append(partition)
            continue
        progress(Message("Comparing two runs of {partition}", partition=partition))
        found.append(compare_runs(session, *runs, selection.scenarios))
        if second is None and any(job_status(session, job).state == STALE for job in (partition, *jobs)):
            warn(Message("{job} is out of date. Run it to see the effect of the latest changes.", job=partition))
    named = [run for run in (first, second) if run is not None]
    if named and not found:
        problem = Message("no chosen partition has two runs to compare with the id {ids}", ids=listed(map(repr, named)))
        raise InputError(
            Fault(problem, Message("`omphale diff STUDY --list` gives each one's runs."), value=listed(named))
        )
    too_few = Message("there are not yet two runs of {jobs}", jobs=listed(skipped))
    if not found:
        raise InputError(Fault(too_few, Message("Change an input, and run again.")))
    if skipped and not named:
        warn(str(Fault(too_few)))
    return pd.concat(found, ignore_index=True)
