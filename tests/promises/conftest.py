import tarfile
from pathlib import Path

import pytest

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
LATEST = "f4b335c"  # the others are tested with the slow tests


@pytest.fixture(
    params=[pytest.param(one, marks=() if one.name == LATEST else pytest.mark.slow) for one in RELEASES],
    ids=lambda folder: folder.name,
)
def release(request):
    """The folder that `release.py` wrote."""
    return request.param


@pytest.fixture
def kept(release, tmp_path):
    """A study that the release ran twice, and what it then gave."""
    with tarfile.open(release / "study.tar.xz") as archive:
        archive.extractall(tmp_path / "kept", filter="data")
    return tmp_path / "kept"
