import pytest

from tests.exports.support import export


@pytest.fixture(scope="session")
def plain(computed_template, tmp_path_factory):
    """Every table of the valley's central scenario, in five-year steps, as plain CSV."""
    out = tmp_path_factory.mktemp("plain")
    assert export(computed_template, out, "--table", "all").code == 0
    return out
