"""The manual builds as a site, and its links hold there and on a git host."""

import json
import re
import subprocess
import sys

import pytest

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


def test_the_french_plh_guide_has_the_english_ones_examples_and_tables():
    english = (DOCS / "guides/plh-guide.md").read_text(encoding="utf-8")
    french = (DOCS / "fr/guide-plh.md").read_text(encoding="utf-8")

    def digits_of_tables(page):
        return [re.sub(r"\D", "", line) for line in page.splitlines() if line.startswith("|")]

    assert BLOCK.findall(french) == BLOCK.findall(english)
    assert digits_of_tables(french) == digits_of_tables(english)
