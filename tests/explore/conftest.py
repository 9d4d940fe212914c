import html
import http.client
import re
import shutil
import socket
import threading
from contextlib import closing, contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode

import pytest

from omphale_dag.explore.server import web_server
from omphale_dag.explore.site import Site
from tests.operations.browser import BROWSER_OPTIONS
from tests.servers import Entrance
from tests.support import compute, need, write_scenario

SECRET = "made-up-for-these-tests"
JOB = {"zoning": "valley", "cycle": 2013, "scenario": "homes"}


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    def links(self, pattern):
        return [html.unescape(url) for url in re.findall(pattern + r' href="([^"]*)"', self.text)]


@dataclass
class Served:
    site: Site
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def entrance(self):
        return Entrance(self.url, SECRET)

    def send(self, address, body=None, **headers):
        """As a browser that has opened the link."""
        cookie = self.knock(f"/?secret={SECRET}").headers["Set-Cookie"].partition(";")[0]
        return self.knock(address, body, Cookie=cookie, **headers)

    def knock(self, address, body=None, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", address, body, named)
            answer = connection.getresponse()
            return Answer(answer.status, answer.headers, answer.read().decode(errors="replace"))

    def get(self, path="/", **values):
        return self.send(f"{path}?{urlencode(JOB | values)}")

    def post(self, path, **values):
        return self.send(path, urlencode(JOB | values), Origin=self.url)


@contextmanager
def serving(study):
    with closing(Site(study, None)) as site, socket.create_server(("127.0.0.1", 0)) as listener:
        server, port = web_server(site, SECRET), listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield Served(site, port)
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def chromium():
    need(shutil.which("chromium"), "needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=BROWSER_OPTIONS)


@pytest.fixture(scope="session")
def served(computed_template, tmp_path_factory):
    """One server. A test may add scenarios to its study, and must change nothing else."""
    study = shutil.copytree(computed_template, tmp_path_factory.mktemp("explore") / "a study")
    (study / "territories").mkdir(exist_ok=True)
    (study / "territories/valley.toml").write_text('[territories]\n"<i>Côte</i> & co" = ["coast", "hills"]\n', "utf-8")
    (study / "scenarios/homes.toml").write_text(
        'extends = "central"\nhorizon = 2030\n[intervals]\ntrajectories = 20\n'
        "[dwellings]\nvacancy = 0.07\nsecond_homes = 0.1\n[land]\ndensity = 20\n"
    )
    write_scenario(study, "five", extends="trend", horizon=2023)
    compute(study, "valley", 2013, "homes")
    compute(study, "valley", 2008, "five")
    with serving(study) as running:
        yield running
