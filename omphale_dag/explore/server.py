"""The web server, and what it refuses."""

import asyncio
import math
import os
import time
from collections.abc import Callable
from contextlib import closing
from threading import Thread
from urllib.parse import parse_qsl

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from omphale_dag.api.common import PathLike
from omphale_dag.api.door import HOST, SECRET_VARIABLE, Door, choose_secret, link
from omphale_dag.api.ui import listening
from omphale_dag.explore import pages
from omphale_dag.explore.site import Site
from omphale_dag.explore.view import View
from omphale_dag.progress import progress_to
from omphale_dag.resources.addresses import EXPLORER_VARIABLE

LARGEST = 8_000  # bytes, of an address or of a form
MOST_AT_ONCE = 8  # requests, running or waiting their turn
PATIENCE = 10  # seconds, for a form to arrive
# The seconds after which a browser is shown how its page is getting on. Files and redirections are waited for.
PROMPT = {"/": 1, "/moves": 1, "/trace": 1, "/audit": 1, "/report": 1, "/try": 2}
UNCLAIMED = 3  # seconds, for which a page that was finished between two reloads waits for the next
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


async def _form(request: Request) -> bytes:
    """It stops reading once there is too much."""
    content = b""
    async with asyncio.timeout(PATIENCE):
        async for piece in request.stream():
            if len(content := content + piece) > LARGEST:
                break
    return content


class Making:
    """A page that a thread is making. `doing` is what it last said of its progress."""

    def __init__(self, page: pages.Page, view: View) -> None:
        self.start = time.monotonic()
        self.end, self.doing = math.inf, ""
        with progress_to(lambda text: setattr(self, "doing", text)):
            self.task = asyncio.create_task(run_in_threadpool(pages.answer, page, view))
        self.task.add_done_callback(lambda _: setattr(self, "end", time.monotonic()))


def application(site: Site) -> Starlette:
    running = 0
    under_way: dict[str, Making] = {}  # by address

    async def promptly(page: pages.Page, view: View) -> Response:
        """The page, or else its progress, which reloads at once and so waits for it again."""
        address = view.path + view.again(lang=view.say.code)
        for old in [old for old, making in under_way.items() if time.monotonic() > making.end + UNCLAIMED]:
            del under_way[old]
        if address not in under_way:
            if len(under_way) >= MOST_AT_ONCE:
                return pages.refusal(view, "busy", 503)
            under_way[address] = Making(page, view)
        making = under_way[address]
        await asyncio.wait([making.task], timeout=PROMPT[view.path])
        if making.task.done():
            under_way.pop(address, None)
            return making.task.result()
        return pages.waiting(view, making.doing, time.monotonic() - making.start)

    async def guarded(request: Request) -> Response:
        nonlocal running
        path, given = request.scope["path"], request.scope["query_string"]

        def view() -> View:
            values = dict(parse_qsl(given[:LARGEST].decode(errors="replace")))
            return View(site, path, values, request.headers.get("accept-language", ""))

        if len(path) + len(given) > LARGEST:
            return pages.refusal(view(), "size", 414)
        if path == "/style.css":
            return Response(pages.STYLE, media_type="text/css")
        if (page := pages.PAGES.get((request.method, path))) is None:
            return pages.refusal(view(), "missing", 404)
        if running >= MOST_AT_ONCE:
            return pages.refusal(view(), "busy", 503)
        running += 1
        try:
            if request.method == "POST" and len(given := await _form(request)) > LARGEST:
                return pages.refusal(view(), "size", 413)
            asked = view()
            if path in PROMPT and "format" not in asked.given and request.headers.get("sec-fetch-dest") == "document":
                return await promptly(page, asked)
            return await run_in_threadpool(pages.answer, page, asked)
        except (TimeoutError, ClientDisconnect):
            return pages.refusal(view(), "slow", 408)
        finally:
            running -= 1

    async def endpoint(request: Request) -> Response:
        response = await guarded(request)
        response.headers.update(HEADERS)
        return response

    return Starlette(routes=[Route("/{path:path}", endpoint, methods=["GET", "POST"])])


def web_server(site: Site, secret: str) -> uvicorn.Server:
    limits = {"limit_concurrency": 100, "h11_max_incomplete_event_size": 8 * LARGEST, "timeout_graceful_shutdown": 2}
    options = {"http": "h11", "ws": "none", "lifespan": "off", "proxy_headers": False, "log_level": "warning"}
    door = Door(application(site), secret, os.environ.get(EXPLORER_VARIABLE, ""))
    return uvicorn.Server(uvicorn.Config(door, **limits, **options))  # type: ignore[arg-type]


def serve(study: PathLike, port: int, home: PathLike | None, announce: Callable[[str], None]) -> None:
    """Until it is interrupted. `announce` is given the link, once requests can be sent to it.

    A secret that was given is not repeated, since what is announced may go to a log that others can read.
    """
    secret = choose_secret()
    with closing(Site(study, home)) as site, listening(port) as listener:
        announce(f"http://{HOST}:{port}" if os.environ.get(SECRET_VARIABLE) else link(port, secret))
        # The study is loaded while its reader opens the link.
        Thread(target=pages.answer, args=(pages.PAGES["GET", "/"], View(site, "/", {})), daemon=True).start()
        web_server(site, secret).run([listener])
