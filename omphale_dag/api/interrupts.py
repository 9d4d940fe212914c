"""Hear Ctrl-C during a Dagster run. Dagster swaps the signal handlers as it goes, and now and then loses a signal."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def hearing_interrupts() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether SIGINT or SIGTERM has come, whichever handler had it."""
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    heard: set[int] = set()
    with ExitStack() as stack:
        reader, writer = map(stack.enter_context, socket.socketpair())
        reader.setblocking(False)
        writer.setblocking(False)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False))
        if (handler := signal.getsignal(signal.SIGTERM)) is not None:
            stack.callback(signal.signal, signal.SIGTERM, handler)  # Dagster leaves it with the handler of SIGINT

        def has_come() -> bool:
            with suppress(BlockingIOError):
                heard.update(reader.recv(1024))
            return bool(heard & {signal.SIGINT, signal.SIGTERM})

        yield has_come
