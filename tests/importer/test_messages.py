"""What `download` and `import` say is short, and tells what to do."""

import pandas as pd

from omphale_dag.cli.commands.import_files import show_import
from tests.support import cli


def test_yearly_files_made_alike_share_a_line(capsys):
    ages = {2021: 2021, 2022: 2022, 2024: 2022}
    rows = [("estimated", f"data/deces_{year}.parquet", f"Ages of {of}.") for year, of in ages.items()]
    show_import(pd.DataFrame([*rows, ("written", "data/commune.csv", "")], columns=["status", "file", "detail"]))
    assert capsys.readouterr().out.splitlines()[:-1] == [
        "Wrote data/deces_YEAR.parquet, for 2021, 2022 (estimated). Ages of that year.",
        "Wrote data/deces_2024.parquet (estimated). Ages of 2022.",
        "Wrote data/commune.csv",
    ]


def test_a_mirror_without_the_catalogue_says_what_to_save(tmp_path):
    done = cli("download", "--check", "--mirror", tmp_path)
    assert done.code == 1 and "melodi/catalog/all in the mirror, as catalogue.json" in done.err
