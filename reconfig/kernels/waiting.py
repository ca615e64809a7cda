"""Waiting for machine code: the clock that it takes, and the one word to the user."""

import gc
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from reconfig.kernels import ahead

_NOTICE = "Compiling the solver for this machine, which takes up to a minute. {}"


class _Clock:
    """Counts the time in which any thread waits, once."""

    def __init__(self) -> None:
        self._lock, self._waiting, self._since_s, self._past_s = threading.Lock(), 0, 0.0, 0.0

    @property
    def total_s(self) -> float:
        with self._lock:
            return self._past_s + (time.perf_counter() - self._since_s if self._waiting else 0.0)

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._lock:
            self._since_s = self._since_s if self._waiting else time.perf_counter()
            self._waiting += 1
        try:
            yield
        finally:
            with self._lock:
                self._waiting -= 1
                self._past_s += 0.0 if self._waiting else time.perf_counter() - self._since_s


_clock = _Clock()
_announced = threading.Lock()


def working_time_s() -> float:
    """Read a clock that stands still while this process compiles or loads kernels."""
    return time.perf_counter() - _clock.total_s


def compile_on_the_clock(kernel: Any, compile_: Callable[[Any], Any], signature: Any) -> Any:
    with _clock.running(), ExitStack() as cleanup:
        if tuple(signature) not in kernel.overloads and is_missing(kernel, signature):
            announce(is_kept=is_kept(kernel))
            ahead.take_over(kernel)
            if gc.isenabled():  # It would spend a tenth of the time on the compiler's live objects.
                gc.disable()
                cleanup.callback(gc.enable)
        return compile_(signature)


def is_missing(kernel: Any, signature: Any) -> bool:
    """Tell that a kernel is not on disk. numba's own cache cannot be asked, so it never is."""
    holds = getattr(getattr(kernel, "_cache", None), "holds", None)
    return holds is not None and not holds(signature, kernel.targetctx)


def is_kept(kernel: Any) -> bool:
    return kernel.stats.cache_path is not None


def is_worker() -> bool:
    """Tell a process that is one of several, which keep the cores busy between them."""
    return "RECONFIG_WORKER" in os.environ or multiprocessing.parent_process() is not None


def announce(*, is_kept: bool) -> None:
    """Tell a user who is watching, once. Logs and worker processes are told nothing."""
    if is_worker() or not _announced.acquire(blocking=False):
        return
    notice = _NOTICE.format(
        "Later runs load it from disk."
        if is_kept
        else "To keep it for later runs, set NUMBA_CACHE_DIR to a writable folder."
    )
    if type(sys.stdout).__module__.startswith("ipykernel"):
        print(notice, flush=True)
    elif sys.stderr and sys.__stderr__ and sys.__stderr__.isatty():
        print(notice, file=sys.stderr, flush=True)
