"""Where a study keeps its adopted results, and the refusal to write there."""

from contextlib import suppress
from pathlib import Path

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message

FOLDER, RECORD = "adopted", "omphale-adoption.json"
PREFIX = f"{FOLDER}/"  # before its name, where a scenario is asked for
BILANS = "monitoring"  # the study's folder where they go by default


def adopted_names(study: Path) -> list[str]:
    """A hidden folder is what a stopped `adopt` left."""
    return sorted(path.name for path in (study / FOLDER).glob("[!.]*") if path.is_dir())


def adopted_scenarios(study: Path) -> list[str]:
    """As they are named among scenarios."""
    return [PREFIX + name for name in adopted_names(study)]


def adopted_files(study: Path) -> list[Path]:
    return sorted(filter(Path.is_file, study.glob(f"{FOLDER}/[!.]*/**/*")))


def refuse_adopted(path: Path) -> None:
    """Raise if the path leads into a study's folder `adopted`, or into an adopted result wherever it was copied."""
    with suppress(OSError):  # whoever writes there will say why it cannot
        for folder in (path.resolve(), *path.resolve().parents):
            in_study = all((folder.parent / name).is_dir() for name in ("data", "scenarios"))
            if (in_study and folder.name.lower() == FOLDER) or (folder / RECORD).exists():
                problem = Message("this is among adopted results, which nothing may change")
                raise InputError(Fault(problem, Message("Choose another folder."), str(path)))
