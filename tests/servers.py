"""Getting into the UI or the explorer: with a browser, open the link that it prints; a program sends a header."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Entrance:
    url: str
    secret: str

    @classmethod
    def printed_by(cls, process):
        """From the next line that `omphale ui` or `omphale explore` prints."""
        return cls(*re.search(r"(http://\S+)/\?secret=(\S+)$", process.stdout.readline()).groups())

    @property
    def link(self):
        return f"{self.url}/?secret={self.secret}"

    @property
    def header(self):
        return {"Authorization": f"Bearer {self.secret}"}

    def page(self, browser, **options):
        """A page whose cookie is set."""
        opened = browser.new_page(base_url=self.url, **options)
        opened.request.get(self.link, max_redirects=0)
        return opened
