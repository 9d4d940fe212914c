"""Who may use the UI and the explorer: whoever has their secret, from their own pages."""

import hashlib
import html
import os
import re
import secrets
from urllib.parse import quote, urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.results.report.language import language

HOST = "127.0.0.1"
SECRET_VARIABLE = "OMPHALE_SECRET"
SECRET = re.compile(r"[A-Za-z0-9_-]{20,}")
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
REFUSAL_HEADERS = {"Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'", "Cache-Control": "no-store"}


def choose_secret() -> str:
    """The user's own, or else a new one."""
    secret = os.environ.get(SECRET_VARIABLE) or secrets.token_hex(24)
    if not SECRET.fullmatch(secret):
        problem = Message("{name} is not fit to be a secret", name=SECRET_VARIABLE)
        raise InputError(Fault(problem, Message("Give 20 or more letters, digits, - or _, drawn at random.")))
    return secret


def link(port: int, secret: str) -> str:
    return f"http://{HOST}:{port}/?secret={secret}"


class Door:
    """Stands before an application, websockets included. `public` is the address that a proxy gives it, if any."""

    def __init__(self, application: ASGIApp, secret: str, public: str = "") -> None:
        self.application = application
        self.secret = secret
        self.public = urlsplit(public)
        # Browsers send a host's cookies to all its ports: servers with one secret share it, and others keep theirs.
        self.cookie = f"omphale-{hashlib.sha256(secret.encode()).hexdigest()[:8]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, answer = HTTPConnection(scope), self.application
        if reason := self._refused(request):
            answer = WebSocketClose() if scope["type"] == "websocket" else _refusal(request, reason)
        elif self._brings_secret(request):
            answer = self._welcome(request)
        await answer(scope, receive, send)

    def _refused(self, request: HTTPConnection) -> str | None:
        host = request.headers.get("host", "")
        if not (OWN_HOST.fullmatch(host) or (host and host == self.public.netloc)):
            return "host"
        if self._is_foreign(request):
            return "site"
        if self._has_header(request) or self._brings_secret(request):
            return None
        return None if self._is_secret(request.cookies.get(self.cookie, "")) else "secret"

    def _is_foreign(self, request: HTTPConnection) -> bool:
        """Another port of this machine may link to a page, and do nothing else. Only a program may name no origin."""
        headers, reads = request.headers, request.scope.get("method") in ("GET", "HEAD")
        own = (f"http://{headers['host']}", f"{self.public.scheme}://{self.public.netloc}")
        if "origin" in headers and headers["origin"] not in own:
            return True
        if "origin" not in headers and not reads and not self._has_header(request):
            return True
        site = headers.get("sec-fetch-site", "none")
        linked = reads and site == "same-site" and headers.get("sec-fetch-dest") == "document"
        return site not in ("none", "same-origin") and not linked

    def _is_secret(self, given: str) -> bool:
        return given.isascii() and secrets.compare_digest(given, self.secret)

    def _has_header(self, request: HTTPConnection) -> bool:
        return self._is_secret(request.headers.get("authorization", "").removeprefix("Bearer "))

    def _brings_secret(self, request: HTTPConnection) -> bool:
        return request.scope.get("method") == "GET" and self._is_secret(request.query_params.get("secret", ""))

    def _welcome(self, request: HTTPConnection) -> Response:
        """The secret moves from the address, which people pass on, to a cookie."""
        path, rest = quote(request.scope["path"].lstrip("/")), request.url.remove_query_params("secret").query
        response = RedirectResponse(f"/{path}?{rest}".removesuffix("?"), 303)
        secure = self.public.scheme == "https" and request.headers["host"] == self.public.netloc
        response.set_cookie(self.cookie, self.secret, httponly=True, samesite="strict", secure=secure)
        return response


def _refusal(request: HTTPConnection, reason: str) -> Response:
    """It says nothing of the study."""
    say = language("fr" if request.headers.get("accept-language", "").startswith("fr") else "en")
    page = f'<!doctype html><html lang="{say.code}"><title>Omphale</title><h1>{say(f"refusal.{reason}")}</h1>'
    if reason == "site":
        again = html.escape(request.scope["query_string"].decode(errors="replace"))
        page += f'<p><a href="?{again}">{say("refusal.open")}</a></p>'
    return HTMLResponse(page, 403, REFUSAL_HEADERS)
