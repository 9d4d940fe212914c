"""Start a study, and import files into it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from omphale_dag.errors import Fault, InputError
from omphale_dag.importer.comparison import compare_with_study
from omphale_dag.importer.draft import Draft, drafting
from omphale_dag.importer.holdings import Holdings
from omphale_dag.importer.intake import Intake, Options
from omphale_dag.importer.national import national_pyramids
from omphale_dag.importer.observed_scenario import add_observed_scenarios
from omphale_dag.importer.recognition import ESTIMATES, MEMBERSHIP, NATIONAL, UNREAD, recognise
from omphale_dag.importer.registers import FOLDER
from omphale_dag.importer.review import lacks, outdated, refuse_orphans
from omphale_dag.importer.spreading import derive_tables, take_latest_years
from omphale_dag.messages import Message
from omphale_dag.study.adopted import refuse_adopted
from omphale_dag.study.folder import NAMED_FOLDERS
from omphale_dag.study.provenance import Provenance
from omphale_dag.study.reader.unpacking import refusing_damage


@dataclass
class Outcome:
    written: dict[str, Provenance] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)


def start_study(root: Path) -> Outcome:
    refuse_adopted(root)
    if (root / "data").exists():
        problem = Message("this is a study already")
        raise InputError(Fault(problem, Message("Add to it with `omphale import`."), str(root)))
    folders = [root / name for name in (*NAMED_FOLDERS, "data")]
    if taken := [path for path in (*root.parents, root, *folders) if path.exists() and not path.is_dir()]:
        problem = Message("this is a file, where the study needs a folder")
        raise InputError(Fault(problem, Message("Give a new folder."), str(taken[0])))
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    return reviewed(root, Outcome())


def run_import(
    root: Path,
    paths: Sequence[Path],
    options: Options,
    *,
    overwrite: bool,
    progress: Callable[[str], None],
    keep_own: bool = False,
) -> Outcome:
    with drafting(root, overwrite=overwrite, keep_own=keep_own) as draft:
        intake, found = (
            Intake(draft, options, Holdings(draft)),
            recognise(paths, zoning_asked=bool(options.levels or options.around)),
        )
        kinds = [kind for kind, _ in found]
        if (options.levels or options.around) and MEMBERSHIP not in kinds:
            problem = Message("--level and --around need the membership table")
            raise InputError(Fault(problem, Message("Give it among the files.")))
        for kind, source in found:
            if kind is NATIONAL and ESTIMATES in kinds:
                with refusing_damage(source.name):
                    intake.pyramids |= national_pyramids(source)
        for kind, source in found:
            if kind not in UNREAD:
                progress(Message("Importing {file} ({what})", file=source.name, what=kind.name))
            with refusing_damage(source.name):
                kind.load(intake, source)
        refuse_orphans(intake.study)
        if options.latest_years:
            take_latest_years(intake, next((s for kind, s in reversed(found) if kind not in UNREAD), found[-1][1]))
        derive_tables(intake)
        compare_with_study(intake)
    written = dict(sorted(draft.marks.items(), key=lambda pair: pair[0].startswith(FOLDER)))
    intake.notes += add_observed_scenarios(root, written)
    return reviewed(
        root, Outcome(written, list(dict.fromkeys(intake.notes)), list(dict.fromkeys(intake.warnings + draft.warnings)))
    )


def reviewed(root: Path, outcome: Outcome) -> Outcome:
    """A fault in a file that the import did not need is no reason to fail it."""
    study = Holdings(Draft(root, root, overwrite=False))
    try:
        outcome.lacking = lacks(study)
        outcome.warnings += outdated(study)
    except InputError as error:
        outcome.warnings.append(
            Message("what the study lacks is unknown until this is corrected: {fault}", fault=str(error.faults[0]))
        )
    return outcome
