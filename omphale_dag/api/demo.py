"""The demo."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.common import PathLike, progress
from omphale_dag.api.export import export
from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.study.adopted import refuse_adopted
from omphale_dag.synthetic.writing import TEXTS, write_study


def demo(folder: PathLike = "omphale-demo", *, seed: int = 1, home: PathLike | None = None) -> pd.DataFrame:
    """Write a made-up study, run it, and export its summary tables to `results` inside it. Returns the files written.

    A folder that already holds the demo is run as it is, so that edits to it are kept.
    """
    study = Path(folder).expanduser()
    refuse_adopted(study)
    readme = study / "README.md"
    if not (
        readme.is_file() and readme.read_bytes().splitlines()[:1] == (TEXTS / "README.md").read_bytes().splitlines()[:1]
    ):
        if study.exists() and (not study.is_dir() or any(study.iterdir())):
            problem = Message("it is not empty, and holds no demo")
            raise InputError(Fault(problem, Message("Give a new folder."), str(study)))
        progress(Message("Writing a made-up study"))
        write_study(study, seed, observed=True)
    return export(study, study / "results", table=["indicators", "balance", "anomalies"], home=home)
