"""The HTML report on a phone and on a desktop."""

import base64
import shutil

import pytest

from omphale_dag.results.report.content import describe
from omphale_dag.results.report.html import write_html
from omphale_dag.results.report.pictures import draw_charts
from tests.report.support import rename_zones, square, subject, write_map
from tests.support import need, write_scenario

pytestmark = pytest.mark.slow
SMALLEST = 11  # pixels
NAMES = {
    "city": "Communauté de communes des Avant-Monts du Centre Hérault Est",
    "coast": "Communauté de communes de la Vallée de l'Hérault Est",
    "hills": "Saint-Remy-en-Bouzemont-Saint-Genest-et-Isson",
}
# Each piece of text of the page: its size, whether it sticks out of the window or its cell, and its number of lines.
TEXTS = """() => {
  const found = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange();
    range.selectNode(node);
    const lines = [...range.getClientRects()], parent = node.parentElement;
    if (!node.data.trim() || !lines.length) continue;
    const cell = parent.closest("td, th, .keys div, nav, body").getBoundingClientRect();
    const cut = lines.some(line => line.left < cell.left - 1 || line.right > Math.min(cell.right + 1, innerWidth));
    const broken = parent.matches("td.n, strong") && lines.length > 1;
    found.push({text: node.data, size: parseFloat(getComputedStyle(parent).fontSize), cut: cut || broken});
  }
  return found;
}"""
# The link is first put under the bar, as when the reader tabs to it from the line above.
FOCUS_IS_HIDDEN = """link => {
  scrollBy(0, link.getBoundingClientRect().bottom - innerHeight + 4);
  link.focus();
  const box = link.getClientRects()[0];
  return !link.contains(document.elementFromPoint(box.left + 2, box.bottom - 2));
}"""
CHART_TEXTS = """() => [...document.querySelectorAll("svg")].flatMap(svg => {
  const frame = svg.getBoundingClientRect();
  return [...svg.querySelectorAll("text")].map(text => {
    const box = text.getBoundingClientRect(), size = parseFloat(getComputedStyle(text).fontSize);
    const across = Math.max(frame.left - box.left, box.right - frame.right);
    const cut = Math.max(across, frame.top - box.top, box.bottom - frame.bottom) > 2;
    return {text: text.textContent, size: size * frame.width / svg.viewBox.baseVal.width, cut};
  });
})"""


@pytest.fixture(scope="module")
def report(template, tmp_path_factory):
    need(shutil.which("chromium"), "needs Chromium")
    study = shutil.copytree(template, tmp_path_factory.mktemp("browser") / "study")
    rename_zones(study, **NAMES)
    write_map(study, "valley", *(({"zone": name}, square(n, 45)) for n, name in enumerate(NAMES.values())))
    names = ["a_scenario_whose_name_is_far_too_long_for_one_line_of_a_phone", "trend"]
    write_scenario(study, names[0], extends="central", dwellings={"vacancy": 0.05, "second_homes": 0.1})
    document = describe(subject(study, *names, lang="fr", zones=[NAMES["city"]]))
    write_html(document, study / "report.html", draw_charts(document))
    return (study / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [390, 1440])
def test_all_text_is_large_enough_and_whole(report, width):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        options = ["--no-sandbox", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=options)
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.set_content(report)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        texts = page.evaluate(TEXTS)
        hidden = [link for link in page.locator("main a").all() if link.evaluate(FOCUS_IS_HIDDEN)]
        page.locator("footer").scroll_into_view_if_needed()
        way_back = page.locator("nav, a[href='#contents']").evaluate_all(
            "all => all.map(e => e.getBoundingClientRect()).some(r => r.height && r.top >= 0 && r.top < innerHeight)"
        )
        charts = [
            f'<div style="width: {shown}px">{base64.b64decode(source.partition(",")[2]).decode()}</div>'
            for source, shown in page.evaluate("[...document.images].map(image => [image.currentSrc, image.width])")
        ]
        page.set_content("<style>svg {width: 100%; height: auto}</style>" + "".join(charts))
        texts += page.evaluate(CHART_TEXTS)
        browser.close()
    assert not hidden and way_back and len(texts) > 500
    assert [one for one in texts if one["cut"] or one["size"] < SMALLEST or "…" in one["text"]] == []
