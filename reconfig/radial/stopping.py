"""Ending a search early, at a time limit or on Ctrl-C, without losing its best plan."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


class Stop:
    """A flag that compiled kernels poll, and why it was raised."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, bool)
        self.status = "complete"

    def __bool__(self) -> bool:
        return bool(self.flag[0])

    def request(self, status: str) -> None:
        self.status = status
        self.flag[0] = True


@contextmanager
def stopping(time_limit_s: float | None) -> Iterator[Stop]:
    """Raise the flag at the time limit, or at a first Ctrl-C. A second Ctrl-C aborts as usual."""
    stop = Stop()

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.request("interrupted")

    with ExitStack() as cleanup:
        # A program with its own handler keeps it.
        usual_handler = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if usual_handler and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt)
            cleanup.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        if time_limit_s is not None:
            limit_s = min(time_limit_s, threading.TIMEOUT_MAX)
            timer = threading.Timer(limit_s, stop.request, ["time_limit"])
            timer.daemon = True
            timer.start()
            cleanup.callback(timer.cancel)
        yield stop
