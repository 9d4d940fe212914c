import pytest

import omphale_dag
from tests.importer.files import CHANGES, COMMUNES, text_file


@pytest.fixture
def empty(tmp_path):
    omphale_dag.init(tmp_path / "study")
    return tmp_path / "study"


@pytest.fixture
def placed(empty, tmp_path):
    """A study with a few communes and their changes."""
    files = text_file(tmp_path / "communes.csv", COMMUNES), text_file(tmp_path / "changes.csv", CHANGES)
    omphale_dag.import_files(empty, files)
    return empty


@pytest.fixture
def load(placed, tmp_path):
    """Write a download, and import it into `placed`."""

    def load(name, text, **options):
        return omphale_dag.import_files(placed, text_file(tmp_path / name, text), **options)

    return load
