import os
import shutil
import socket

import pytest
from hypothesis import settings

from omphale_dag.synthetic.writing import write_study
from tests.support import SHARED, compute, need

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    if not os.environ.get("CI"):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="a slow end-to-end test: set CI=true to run it"))


@pytest.fixture(scope="session", autouse=True)
def no_language_from_the_environment():
    os.environ.pop("OMPHALE_LANG", None)


@pytest.fixture(autouse=True)
def no_home_from_the_environment(monkeypatch):
    monkeypatch.delenv("OMPHALE_HOME", raising=False)


@pytest.fixture(scope="session", autouse=True)
def closed_port(tmp_path_factory):
    """Downloads go to a port that is held here and never answers, so no test, nor its subprocess, can reach INSEE."""
    with socket.socket() as held, pytest.MonkeyPatch.context() as patch:
        held.bind(("127.0.0.1", 0))
        patch.setenv("OMPHALE_MIRROR", url := f"http://127.0.0.1:{held.getsockname()[1]}")
        patch.setenv("OMPHALE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield url


@pytest.fixture(scope="session")
def shared():
    need(SHARED.is_dir(), "needs ../shared, with INSEE's full results and real French data")
    return SHARED


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    """The demo with four départements, without its programme and territory. Read it, and never change it."""
    folder = tmp_path_factory.mktemp("template")
    write_study(folder, seed=1, departements=("01", "34", "75", "971"))
    (folder / "scenarios/programme.toml").unlink()  # it would make every run of this study longer
    shutil.rmtree(folder / "territories")  # so that a test can change the zones
    return folder


@pytest.fixture(scope="session")
def computed_template(template, tmp_path_factory):
    """The same with all its results. Read it, and never change it."""
    folder = shutil.copytree(template, tmp_path_factory.mktemp("computed") / "study")
    compute(folder)
    return folder


@pytest.fixture(autouse=True)
def shared_results_gain_no_run(request):
    """A run added to the shared study would make other tests depend on their order."""
    if "computed_template" not in request.fixturenames:
        yield
        return
    history = request.getfixturevalue("computed_template") / ".omphale/history"
    before = set(history.rglob("*.json"))
    yield
    assert set(history.rglob("*.json")) == before, "use computed_study, which is a copy"


@pytest.fixture
def study(template, tmp_path):
    """A copy to edit, never run."""
    return shutil.copytree(template, tmp_path / "study")


@pytest.fixture
def computed_study(computed_template, tmp_path):
    """A copy to edit, with all its results up to date."""
    return shutil.copytree(computed_template, tmp_path / "study")
