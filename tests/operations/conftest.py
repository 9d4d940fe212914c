import shutil

import pytest

from tests.support import compute, write_scenario


@pytest.fixture(scope="session")
def small_template(template, tmp_path_factory):
    """One short scenario, with all its results. Read it, and never change it."""
    folder = shutil.copytree(template, tmp_path_factory.mktemp("small") / "study")
    for path in (folder / "scenarios").iterdir():
        path.unlink()
    write_scenario(folder, "short", horizon=2020)
    compute(folder)
    return folder


@pytest.fixture
def small(small_template, tmp_path):
    return shutil.copytree(small_template, tmp_path / "study")
