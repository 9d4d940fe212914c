"""What a run is asked to do, in a form that can be handed to another process."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from omphale_dag.errors import InputError, RunError
from omphale_dag.store.records import Job, RunRecord, now

TRIES = 3  # when a file changes under a run, or its worker dies


@dataclass(frozen=True)
class Order:
    """One partition, for these scenarios or else for all that apply."""

    study: str
    home: str
    zoning: str
    cycle: int
    scenarios: list[str]

    @property
    def partition(self) -> Job:
        return Job(self.zoning, self.cycle)

    def failed(self, error: InputError | RunError, run_id: str = "") -> RunRecord:
        """Stands for a run that left no record of its own."""
        record = RunRecord(run_id, now(), self.zoning, self.cycle)
        if isinstance(error, InputError):
            return replace(record, faults=[asdict(fault) for fault in error.faults])
        return replace(record, errors=[str(error)])


def wants_another_try(tries: Sequence[RunRecord]) -> bool:
    return not tries or (tries[-1].input_changed and len(tries) < TRIES)


def credit_first(tries: Sequence[Sequence[RunRecord]]) -> list[RunRecord]:
    """Each partition's last try, with shared work counted as computed by the first partition that needs it.

    The summary is then the same whichever process, or try, came to the work first.
    """
    fresh = {record.assets[entry] for records in tries for record in records for entry in record.computed}
    credited = []
    for *_, last in tries:
        credited.append(record := replace(last, computed=[], reused=[]))
        for entry, fingerprint in last.assets.items():
            (record.computed if fingerprint in fresh else record.reused).append(entry)
            fresh.discard(fingerprint)
    return credited
