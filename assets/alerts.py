"""Tell the operator of a failed run or a lasting fault, by a command or at a web address."""

import json
import shlex
import shutil
import subprocess
import tempfile
import urllib.request
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.messages import Message

COMMAND_VARIABLE, URL_VARIABLE = "OMPHALE_ALERT_COMMAND", "OMPHALE_ALERT_URL"
PATIENCE = 12  # seconds: a tick may send two alerts by two channels, and Dagster drops it after 60


@dataclass(frozen=True)
class Alert:
    event: str  # "failure" or "fault"
    study: str
    headline: str
    lines: list[str]

    @property
    def text(self) -> str:
        """No line starts with a study's own words: some mail programs take one that starts with ~ as a command."""
        first = " ".join(f"Omphale, {self.study}: {self.headline}".splitlines())
        return "\n- ".join([first, *(part for line in self.lines for part in line.splitlines())]) + "\n"


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """A POST that is redirected loses its body, and would seem to have arrived."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


@dataclass(frozen=True)
class Command:
    """No shell reads it, and the alert comes on standard input, so nothing in a study can become a command."""

    words: list[str]
    name = COMMAND_VARIABLE

    def send(self, alert: Alert) -> None:
        text = alert.text.encode(errors="replace")
        try:
            # A pipe would stay open for as long as whatever the command leaves running, such as a mail's delivery.
            with tempfile.TemporaryFile() as errors:
                done = subprocess.run(
                    self.words, input=text, stdout=subprocess.DEVNULL, stderr=errors, timeout=PATIENCE
                )
                errors.seek(0)
                said = errors.read().decode(errors="replace").strip()[-500:]
        except subprocess.TimeoutExpired:
            raise RunError(f"{self.name} did not end within {PATIENCE} seconds.") from None
        except OSError as error:
            raise RunError(f"{self.name} could not be started: {error.strerror}.") from None
        if done.returncode:
            raise RunError(f"{self.name} ended with the status {done.returncode}. {said}".strip())


@dataclass(frozen=True)
class Address:
    """It often holds a secret, so no message quotes it."""

    url: str
    name = URL_VARIABLE

    def send(self, alert: Alert) -> None:
        body = json.dumps({"text": alert.text, **asdict(alert)}).encode()
        request = urllib.request.Request(self.url, body, {"Content-Type": "application/json"})
        try:
            urllib.request.build_opener(_NoRedirect).open(request, timeout=PATIENCE).close()
        except (OSError, HTTPException) as error:
            raise RunError(f"{self.name} did not take the alert: {getattr(error, 'reason', error)}.") from None


def _command(text: str) -> Command:
    try:
        words = shlex.split(text)
    except ValueError:
        problem = Message("{name} has a quote that is not closed", name=COMMAND_VARIABLE)
        raise InputError(Fault(problem, Message("Close it."))) from None
    if not words or not shutil.which(words[0]):
        problem = Message(
            "{name} names the program {program!r}, which is not found",
            name=COMMAND_VARIABLE,
            program="".join(words[:1]),
        )
        raise InputError(Fault(problem, Message("Give its full path.")))
    return Command(words)


def _address(text: str) -> Address:
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username
    except ValueError:
        sound = False
    if not sound or not text.isascii() or len(text.split()) > 1:
        advice = Message("Give one such as https://HOST/PATH, with no user name, space or accent.")
        raise InputError(Fault(Message("{name} is not a web address that can be used", name=URL_VARIABLE), advice))
    return Address(text)


def read_channels(environment: Mapping[str, str]) -> list[Command | Address]:
    command, url = environment.get(COMMAND_VARIABLE), environment.get(URL_VARIABLE)
    return [*([_command(command)] if command else []), *([_address(url.strip())] if url else [])]
