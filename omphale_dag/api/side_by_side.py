"""Run partitions side by side, each process taking the next one when it is free.

The processes run this module, and talk in lines of JSON. `multiprocessing` would either fork a process
that has threads, or import the caller's script again.
"""

import json
import os
import signal
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any

from omphale_dag.api.common import progress, progress_to
from omphale_dag.api.orders import Order
from omphale_dag.errors import RunError, StudyWarning
from omphale_dag.messages import Message, from_json, to_json
from omphale_dag.store.records import RunRecord

STOP_SECONDS = 20  # for a process to note that its run was cancelled
PACKAGE_PARENT = str(Path(__file__).parents[2])
Answer = dict[str, Any]


class _Child:
    """Puts each answer of its process in `inbox`, then an empty one when the process ends."""

    def __init__(self, inbox: "SimpleQueue[tuple[_Child, Answer]]") -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, [*sys.path, PACKAGE_PARENT]))},
            start_new_session=True,  # Ctrl-C reaches the parent alone, which passes it on once
        )
        Thread(target=self._listen, args=[inbox], daemon=True).start()

    def _listen(self, inbox: "SimpleQueue[tuple[_Child, Answer]]") -> None:
        assert self.process.stdout
        with self.process.stdout as lines, suppress(ValueError):  # a killed process may leave half a line
            for line in lines:
                inbox.put((self, from_json(json.loads(line))))
        inbox.put((self, {}))

    def give(self, order: Order) -> None:
        assert self.process.stdin
        with suppress(OSError):  # its end is reported by the listener
            self.process.stdin.write(json.dumps(asdict(order)).encode() + b"\n")
            self.process.stdin.flush()

    def dismiss(self) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()

    def wait(self) -> int:
        try:
            return self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


def _lost(order: Order, status: int) -> RunRecord:
    problem = Message(
        "The process that ran {job} ended with status {status}. If memory ran out, give a smaller --jobs. "
        "Run again to go on.",
        job=order.partition,
        status=status,
    )
    return order.failed(RunError(problem))


def side_by_side(orders: Sequence[Order], jobs: int) -> list[list[RunRecord]]:
    """The tries of each order. A process that dies fails its own partition, and no other."""
    inbox: SimpleQueue[tuple[_Child, Answer]] = SimpleQueue()
    waiting, tries = deque(range(len(orders))), {}
    children: list[_Child] = []
    busy: dict[_Child, int] = {}

    def employ(child: _Child) -> None:
        busy[child] = waiting.popleft()
        child.give(orders[busy[child]])

    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                children.append(_Child(inbox))
                employ(children[-1])
            child, message = inbox.get()
            if "progress" in message:
                progress(message["progress"])
            elif "warning" in message:
                warnings.warn(message["warning"], StudyWarning, stacklevel=2)
            elif "tries" in message:
                tries[busy.pop(child)] = [RunRecord(**record) for record in message["tries"]]
                employ(child) if waiting else child.dismiss()
            elif child in busy:
                position = busy.pop(child)
                tries[position] = [_lost(orders[position], child.wait())]
    finally:
        for child in children:
            child.dismiss()
        for child in children:
            child.wait()
    return [tries[position] for position in range(len(orders))]


def _serve() -> None:
    """Carry out orders until the parent closes their pipe or dies. Either one interrupts a run under way."""
    orders: SimpleQueue[Order | None] = SimpleQueue()
    answers, busy, dismissed = os.dup(1), Event(), Event()
    os.dup2(2, 1)  # nothing that a library prints may pass for an answer

    def send(**message: Any) -> None:
        with suppress(OSError), open(answers, "wb", closefd=False) as pipe:
            pipe.write(json.dumps(to_json(message)).encode() + b"\n")

    def report(text: str) -> None:
        if dismissed.is_set():  # a library swallowed the interrupt while it was being imported
            signal.raise_signal(signal.SIGINT)
        send(progress=text)

    def listen() -> None:
        with open(0, "rb", buffering=0, closefd=False) as lines:
            for line in lines:
                busy.set()
                orders.put(Order(**json.loads(line)))
        orders.put(None)
        dismissed.set()
        if busy.is_set():
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: send(warning=str(message))
    with suppress(KeyboardInterrupt), progress_to(report):
        Thread(target=listen, daemon=True).start()
        from omphale_dag.api.launch import carry_out  # the parent does not need Dagster

        while order := orders.get():
            tries = carry_out(order)
            busy.clear()
            send(tries=[asdict(record) for record in tries])


if __name__ == "__main__":
    _serve()
