"""The manual builds as a site, its links hold, and its reference follows the code."""

import json
import re
import runpy
import subprocess
import sys

import pytest
from pydantic import BaseModel

from omphale_dag.study import scenario_keys
from omphale_dag.study.layouts import DATA_TABLES
from tests.promises.manual import BLOCK
from tests.support import ROOT

DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A strict build fails on a broken link or anchor, and on a page that the navigation lacks."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.mark.slow
def test_every_page_can_be_searched(site):
    entries = json.loads((site / "search/search_index.json").read_text(encoding="utf-8"))["docs"]
    assert len({entry["location"].split("#")[0] for entry in entries}) == len(list(DOCS.rglob("*.md")))


@pytest.mark.slow
def test_the_site_loads_nothing_from_elsewhere(site):
    remote = re.compile(r"""(?:<(?:script|link|img)\b[^>]*(?:src|href)=|url\(|@import )["']?(?:https?:)?//""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert files
    assert [path for path in files if remote.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["README.md", "CHANGELOG.md"])
def test_links_into_the_manual_hold(name, site):
    links = re.findall(r"\]\((docs/[^)#]+)#?([^)]*)\)", (ROOT / name).read_text(encoding="utf-8"))
    assert links
    for path, anchor in links:
        assert (ROOT / path).is_file(), path
        if anchor:
            page = site / path.removeprefix("docs/").removesuffix(".md").removesuffix("README") / "index.html"
            assert f'id="{anchor}"' in page.read_text(encoding="utf-8"), f"{path}#{anchor}"


def test_the_generated_reference_is_current():
    pages = runpy.run_path(str(DOCS / "generate.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert len(pages) == 3
    assert not stale, f"{', '.join(stale)} no longer match the code. Run: python docs/generate.py"


def test_the_reference_names_every_key_and_table():
    keys = (DOCS / "reference/keys.md").read_text(encoding="utf-8")
    tables = (DOCS / "reference/tables.md").read_text(encoding="utf-8")
    declared = [kind for kind in vars(scenario_keys).values() if isinstance(kind, type) and issubclass(kind, BaseModel)]
    names = {name for kind in declared for name in kind.model_fields}
    assert "horizon" in names
    assert [name for name in names if not re.search(rf"`\[*{name}\b", keys)] == []
    assert [name for name in DATA_TABLES if f"`{name}`" not in tables] == []


def test_the_french_plh_guide_has_the_english_ones_examples_and_tables():
    english = (DOCS / "guides/plh-guide.md").read_text(encoding="utf-8")
    french = (DOCS / "fr/guide-plh.md").read_text(encoding="utf-8")

    def digits_of_tables(page):
        return [re.sub(r"\D", "", line) for line in page.splitlines() if line.startswith("|")]

    assert BLOCK.findall(french) == BLOCK.findall(english)
    assert digits_of_tables(french) == digits_of_tables(english)
