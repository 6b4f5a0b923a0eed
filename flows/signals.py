"""Ctrl-C and SIGTERM as a request to stop and keep the best plan."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

REPEAT_AFTER_SECONDS = 1.0
"""Wrappers such as `timeout` and `make` deliver one request twice. Only a later Ctrl-C abandons the run."""


@contextlib.contextmanager
def stop_on_signals(stop: threading.Event | None = None) -> Iterator[threading.Event]:
    """Set an event on Ctrl-C, SIGTERM or a closed terminal. A second Ctrl-C raises KeyboardInterrupt."""
    event = stop or threading.Event()
    first_request: list[float] = []

    def handle(number: int, frame: FrameType | None) -> None:
        if not first_request:
            first_request.append(time.monotonic())
            event.set()
            with contextlib.suppress(OSError):  # `print` is not safe in a handler
                os.write(2, b"\nStopping, and keeping the best plan so far. Ctrl-C again abandons the run.\n")
        elif number == signal.SIGINT and time.monotonic() - first_request[0] > REPEAT_AFTER_SECONDS:
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield event
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield event
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
