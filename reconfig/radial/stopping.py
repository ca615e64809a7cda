"""Ending a search early, at a time limit or on Ctrl-C, without losing its best plan."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from reconfig.kernels.waiting import working_time_s

_LEAST_WAIT_S = 0.02


class Stop:
    """A flag that compiled kernels poll, and why it was raised."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self.flag = np.zeros(1, bool)
        self.status = "complete"
        self.effort = 0.0  # spent by best-first searches: a clock that is the same on any machine
        self._start_s, self._limit_s = working_time_s(), time_limit_s or 0.0

    def __bool__(self) -> bool:
        return bool(self.flag[0])

    def has_time(self, share: float) -> bool:
        """Tell whether there is a time limit, and less than `share` of it has passed."""
        elapsed_s = working_time_s() - self._start_s
        return bool(self._limit_s) and not self and elapsed_s < share * self._limit_s

    def request(self, status: str) -> None:
        self.status = status
        self.flag[0] = True

    @contextmanager
    def after(self, limit_s: float | None) -> Iterator[None]:
        """Raise the flag in `limit_s`. Compiling does not count, or it would leave a first run
        no time to search."""
        if limit_s is None:
            yield
            return
        end_s, cancelled = working_time_s() + limit_s, threading.Event()

        def watch() -> None:
            while (left_s := end_s - working_time_s()) > 0:
                if cancelled.wait(min(max(left_s, _LEAST_WAIT_S), threading.TIMEOUT_MAX)):
                    return
            self.request("time_limit")

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            cancelled.set()


@contextmanager
def stopping(time_limit_s: float | None, interruptible: bool = True) -> Iterator[Stop]:
    """Raise the flag at the time limit, or at a first Ctrl-C.

    A second Ctrl-C aborts as usual, as does the first if the search is not `interruptible`.
    """
    stop = Stop(time_limit_s)

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.request("interrupted")

    with ExitStack() as cleanup:
        # A program with its own handler keeps it.
        usual_handler = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if (
            interruptible
            and usual_handler
            and threading.current_thread() is threading.main_thread()
        ):
            signal.signal(signal.SIGINT, interrupt)
            cleanup.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        cleanup.enter_context(stop.after(time_limit_s))
        yield stop
