import shutil

import pytest

from tests.faults.support import Processes, figures
from tests.support import compute, write_scenario


@pytest.fixture(scope="session")
def small_template(template, tmp_path_factory):
    """One cycle, two zonings and one short scenario. Read it, and never change it."""
    folder = shutil.copytree(template, tmp_path_factory.mktemp("small") / "study")
    shutil.rmtree(folder / "scenarios")
    (folder / "scenarios").mkdir()
    write_scenario(folder, "short", {"component": "headship", "method": "hold"}, horizon=2016)
    (folder / "data/cycles.csv").write_text("ANNEE,PAS\n2013,1\n")
    for path in folder.glob("data/*_2008.csv"):
        path.unlink()
    return folder


@pytest.fixture(scope="session")
def done_template(small_template, tmp_path_factory):
    folder = shutil.copytree(small_template, tmp_path_factory.mktemp("done") / "study")
    compute(folder)
    return folder


@pytest.fixture(scope="session")
def expected(done_template):
    """The checksum of every table of an undisturbed run."""
    return figures(done_template)


@pytest.fixture
def small(small_template, tmp_path):
    return shutil.copytree(small_template, tmp_path / "study")


@pytest.fixture
def done(done_template, tmp_path):
    return shutil.copytree(done_template, tmp_path / "study")


@pytest.fixture
def unpublished(done):
    """With nothing to compute and nothing current, so that a run is quick and still goes through Dagster."""
    shutil.rmtree(done / ".omphale/current")
    return done


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.stop()
