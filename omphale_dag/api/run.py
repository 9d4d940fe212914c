"""Bring results up to date."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import pandas as pd

from omphale_dag.api.cautions import pass_on
from omphale_dag.api.common import PathLike, open_session
from omphale_dag.api.orders import Order, credit_first
from omphale_dag.api.side_by_side import side_by_side
from omphale_dag.errors import Fault, Faults, InputError, RunError
from omphale_dag.messages import Message, joined
from omphale_dag.pipeline.run import Run
from omphale_dag.pipeline.selection import Names, Selection, Years
from omphale_dag.pipeline.session import Session
from omphale_dag.pipeline.status import UP_TO_DATE, is_settled, job_status
from omphale_dag.store.records import Job, RunRecord
from omphale_dag.study.files import checksum_ahead


def _badly_named(session: Session, order: Order) -> RunRecord | None:
    """A zoning's name becomes a partition key and a folder, so Dagster must not be given a faulty one."""
    try:
        if order.zoning in session.study.folder.names("zonings"):
            session.study.folder.named("zonings", order.zoning)
    except InputError as error:
        return order.failed(error)
    return None


def _settled(session: Session, order: Order) -> RunRecord | None:
    """The record of a run that has nothing to do, and so needs no Dagster."""
    jobs = Faults().attempt(session.jobs_of, order.partition, order.scenarios)
    if not jobs or not all(is_settled(session, job) for job in jobs):
        return None
    session.disk.writable = True  # only now, so that a refused command makes no store
    return Run(session, order.partition, str(uuid.uuid4()), order.scenarios).keep_current()


def run_partitions(
    session: Session, partitions: dict[Job, list[Job]], selection: Selection, jobs: int = 1, cluster: bool = False
) -> list[RunRecord]:
    """Run every partition, whatever becomes of the others."""
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(
            Fault(Message("--jobs is {jobs!r}", jobs=jobs), Message("Give a whole number, 1 or more."), value=str(jobs))
        )
    if cluster and jobs > 1:
        raise InputError(
            Fault(Message("--jobs does not go with --cluster"), Message("Give --jobs to `omphale worker` instead."))
        )
    checksum_ahead([session.study.folder.root / file for file in session.study.folder.all_files()])
    study, home = str(session.study.folder.root), str(session.disk.home)
    orders = [
        Order(study, home, p.zoning, p.cycle, [str(job.scenario) for job in chosen] if selection.scenarios else [])
        for p, chosen in partitions.items()
    ]
    known = {order.partition: _badly_named(session, order) or _settled(session, order) for order in orders}
    orders = [order for order in orders if not known[order.partition]]
    if not orders:
        tries = []
    elif cluster:
        from omphale_dag.api.workers import on_workers

        tries = on_workers(session.disk.home, orders)
    elif min(jobs, len(orders)) > 1:
        tries = side_by_side(orders, jobs)
    else:
        from omphale_dag.api.launch import carry_out  # Dagster is slow to import, and reading results does not need it

        tries = [carry_out(order) for order in orders]
    carried_out = iter(credit_first(tries))
    return [record or next(carried_out) for record in known.values()]


def _is_fresh(session: Session, job: Job) -> bool:
    return job_status(session, job).state == UP_TO_DATE


def run_selection(
    study: PathLike, home: PathLike | None, selection: Selection, jobs: int, cluster: bool
) -> list[RunRecord]:
    """Run the chosen partitions, and pass on their warnings."""
    session = open_session(study, home, parse=False)
    partitions = selection.partitions(session.study)
    records = run_partitions(session, partitions, selection, jobs, cluster)
    ran = any(record.computed or not record.published for record in records)
    after = open_session(study, home, parse=False) if ran else session
    pass_on(after, [job for chosen in partitions.values() for job in chosen if _is_fresh(after, job)], records)
    return records


def raise_failures(records: Sequence[RunRecord]) -> None:
    faults = [Fault(**fault) for record in records for fault in record.faults]
    if errors := [error for record in records for error in record.errors]:
        raise RunError(joined("\n", dict.fromkeys([*errors, *map(str, faults)])))
    if faults:
        raise InputError(*faults)


def run_summary(records: Sequence[RunRecord]) -> pd.DataFrame:
    columns = ["zoning", "cycle", "computed", "reused"]
    return pd.DataFrame([[getattr(record, name) for name in columns] for record in records], columns=columns)


def run(
    study: PathLike,
    *,
    zoning: Names = None,
    cycle: Years = None,
    scenario: Names = None,
    home: PathLike | None = None,
    jobs: int = 1,
    cluster: bool = False,
) -> pd.DataFrame:
    """Materialise a study through Dagster. Returns, for each partition, the assets `computed` and `reused`.

    `jobs` partitions run side by side. With `cluster`, they go to the study's workers instead.
    Raises InputError for faults in the input, after storing every result that they do not touch.
    """
    records = run_selection(study, home, Selection.of(zoning, cycle, scenario), jobs, cluster)
    raise_failures(records)
    return run_summary(records)


@dataclass(frozen=True)
class Fresh:
    """The chosen `jobs` whose results are up to date, and the `runs` that it took."""

    session: Session
    jobs: list[Job]
    runs: list[RunRecord]

    def raise_failures(self) -> None:
        raise_failures(self.runs)


def bring_up_to_date(study: PathLike, home: PathLike | None, selection: Selection) -> Fresh:
    """For commands that read results: run the partitions that are out of date, and only those."""
    session = open_session(study, home, parse=False)
    partitions = selection.partitions(session.study)
    stale = {p: jobs for p, jobs in partitions.items() if not all(_is_fresh(session, job) for job in (p, *jobs))}
    runs = run_partitions(session, stale, selection) if stale else []
    if runs:
        session = open_session(study, home, parse=False)
    chosen = [job for partition, jobs in partitions.items() for job in (partition, *jobs)]
    fresh = [job for job in chosen if _is_fresh(session, job)]
    if len(fresh) < len(chosen) and not any(record.faults or record.errors for record in runs):
        raise RunError(Message("The study changed while its results were being made. Run the command again."))
    pass_on(session, fresh, runs)
    return Fresh(session, fresh, runs)
