"""Going through the French explorer in a browser, and finding what is not French in it."""

import re
from urllib.parse import parse_qsl, urlencode, urlsplit

# Words that any English sentence or label has, and no French one.
ENGLISH = re.compile(
    r"(?<![\w'’./-])(the|and|of|is|are|was|has|have|with|from|for|to|in|by|at|it|its|this|that|than|each|not|no|be|"
    r"people|aged|years?|women|men|births|deaths|share|rate|rule|other|all|changed|rest|dwellings|households|done|failed|unknown|what-if)"
    r"(?![\w'’/-]|\.\w)",
    re.IGNORECASE,
)
DECIMAL_POINT = re.compile(r"(?<![\w.])\d+\.\d+(?!\.\d)")  # but not a version, such as 1.2.3
CODE = re.compile(r"`[^`]*`|\[[\w.]+\]")  # a scenario's keys and tables, as messages quote them
TEXTS = """() => {
    const found = [], walker = document.createTreeWalker(document, NodeFilter.SHOW_TEXT);
    while (walker.nextNode())
        if (!walker.currentNode.parentElement.closest("code, style, script, .save pre, [lang=en]"))
            found.push(walker.currentNode.data);
    for (const name of ["alt", "title", "aria-label", "placeholder"])
        for (const element of document.querySelectorAll(`[${name}]`)) found.push(element.getAttribute(name));
    return found;
}"""
LINKS = "() => [...document.querySelectorAll('a[href]')].map(link => link.getAttribute('href'))"
PAGES = ("/", "/moves", "/try", "/audit", "/trace")


def not_french(page):
    """The texts of a page, folded or not, that have an English word or a decimal point."""
    texts = {text.strip() for text in page.evaluate(TEXTS)}
    return {text for text in texts if any(sign.search(CODE.sub("", text)) for sign in (ENGLISH, DECIMAL_POINT))}


def arrived(page):
    """Waits for the page that follows any progress."""
    page.locator("h1:not(:text('Calcul en cours'))").wait_for()
    page.wait_for_load_state()


def _kind(url):
    parts = urlsplit(url)
    given = dict(parse_qsl(parts.query))
    age = re.sub(r"\d+", "N", given.get("age", ""))
    return parts.path, given.get("quotient"), age, "destination" in given, "all" in given, "weigh" in given


def crawl(page, starts, pages=PAGES):
    """Opens these addresses, and follows a link of each kind, or two for people. Returns what is wrong, by page."""
    waiting, seen, wrong = list(starts), set(), {}
    for url in waiting:
        page.goto(url)
        arrived(page)
        wrong[url] = not_french(page) | set(page.locator(".fault:not(:empty)").all_inner_texts())
        links = [link for link in page.evaluate(LINKS) if urlsplit(link).path in pages and "lang=fr" in link]
        first, last = ({_kind(link): link for link in ordered} for ordered in (links[::-1], links))
        for kind in first.keys() - seen:
            waiting += dict.fromkeys([first[kind], last[kind]] if kind[1] == "population" else [first[kind]])
        seen |= first.keys()
    return wrong


def go_through(page, study, job, commune):
    """What is not French, by page, in all that a reader can meet. It ends by spoiling the job's scenario."""
    wrong, start = {}, urlencode(job | {"lang": "fr"})

    def look(name, sign):
        page.locator(sign).first.wait_for(state="attached")
        page.wait_for_load_state()
        wrong[name] = not_french(page)

    page.goto(f"/go?{start}&find=Saint")
    look("matches", "main li a")
    page.get_by_label("Zone, territoire ou commune").fill(commune)
    page.keyboard.press("Enter")
    look("warnings", "details.notice li")
    zone = dict(parse_qsl(urlsplit(page.url).query))["zone"]
    here = f"{start}&{urlencode({'zone': zone})}"
    wrong |= crawl(page, [f"/?{here}", f"/try?{here}&arrivals=5&hectares=100"])
    wrong |= crawl(page, [f"/?{start}", f"/audit?{start}"], pages=())
    for refused in ("/try?{}&target=90000000", "/try?{}&hectares=0&household_size=9", "/trace?{}&quotient=x", "/?{}x"):
        page.goto(refused.format(here))
        look(refused, ".fault:not(:empty)")

    page.goto(f"/report?{here}")
    with page.expect_download() as download:
        page.get_by_role("link", name="HTML").click()
    page.set_content(download.value.path().read_text("utf-8"))
    look("report", "h1")

    with (study / f"scenarios/{job['scenario']}.toml").open("a", encoding="utf-8") as file:
        file.write(f'\n[[rule]]\ncomponent = "internal_migration"\nmethod = "target"\nzone = "{zone}"\n')
        file.write("population = 90000000\ntarget_year = 2035\n")
    page.goto(f"/?{here}")
    look("out of date", "[action='/update']")
    page.get_by_role("button", name="Mettre à jour").click()
    look("running", "[role=status]:text('Dagster')")
    look("failed", "main:has(h1:text('échoué')) [action='/update']")
    return wrong
