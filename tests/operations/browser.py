"""Asking a running Dagster, with a browser or by GraphQL."""

import json
import re
import shutil
import socket
import time
import urllib.request
from contextlib import contextmanager

from tests.support import need

PATIENCE = 600  # seconds, for a busy machine
BROWSER_OPTIONS = [
    "--no-sandbox",
    "--no-proxy-server",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.5)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def graphql(url, query, **headers):
    body = json.dumps({"query": query}).encode()
    request = urllib.request.Request(f"{url}/graphql", body, {"Content-Type": "application/json", **headers})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE) as answer:
        return json.load(answer)["data"]


@contextmanager
def browser_page(url, link=None):
    """`link` is one that sets the cookie of `omphale ui`."""
    need(shutil.which("chromium"), "needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=BROWSER_OPTIONS, timeout=PATIENCE * 1000
        )
        page = browser.new_page(base_url=url, viewport={"width": 1440, "height": 900})
        if link:
            page.request.get(link, max_redirects=0)
        page.set_default_timeout(PATIENCE * 1000 / 2)
        page.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), lambda route: route.abort())
        yield page
        browser.close()
