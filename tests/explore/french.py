"""Going through the French explorer in a browser, and finding what is not French in it."""

import re
from urllib.parse import parse_qsl, urlsplit

# Words that any English sentence or label has, and no French one.
ENGLISH = re.compile(
    r"(?<![\w'’./-])(the|and|of|is|are|was|has|have|with|from|for|to|in|by|at|it|its|this|that|than|each|not|no|be|"
    r"people|aged|years?|women|men|births|deaths|share|rate|rule|other|all|changed|rest|dwellings|households)"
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
    return parts.path, given.get("quotient"), age, "destination" in given, "all" in given


def crawl(page, starts, pages=PAGES):
    """Opens these addresses, and follows the first and the last link of each kind. Returns what is wrong, by page."""
    waiting, seen, wrong = list(starts), set(), {}
    for url in waiting:
        page.goto(url)
        arrived(page)
        wrong[url] = not_french(page) | set(page.locator(".fault:not(:empty)").all_inner_texts())
        links = [link for link in page.evaluate(LINKS) if urlsplit(link).path in pages and "lang=fr" in link]
        first, last = ({_kind(link): link for link in ordered} for ordered in (links[::-1], links))
        for kind in first.keys() - seen:
            waiting += dict.fromkeys([first[kind], last[kind]][: 2 if kind[0] == "/trace" else 1])
        seen |= first.keys()
    return wrong
