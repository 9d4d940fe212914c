"""`omphale --help` and `omphale --version`."""

import re
from importlib.metadata import version

from tests.support import cli


def test_every_command_is_in_a_group_in_the_order_of_a_studys_life():
    text = cli("--help").out
    names = re.findall(r"^  ([a-z]+) ", text, re.MULTILINE)
    order = [names.index(name) for name in ("download", "check", "run", "report", "backtest", "clean")]
    assert order == sorted(order) and "Start a study:" in text and "Other commands" not in text


def test_the_version_is_the_packages():
    assert cli("--version").out == f"omphale {version('omphale-dag')}\n"
