"""A child interpreter that calls one function on one item after another.

multiprocessing and the pools built on it cannot serve here: Dask's workers are daemonic, so it
refuses them children, and a pool that loses one process fails the calls in all the others.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from typing import IO, Any, cast

import cloudpickle

from reconfig.errors import WorkerLostError

_READY = b"reconfig worker ready\n"
_IDLE_LIMIT_S = 120
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Run by path: importing reconfig.studies would cost seconds before the first request is read.
_START = "import runpy, sys; sys.path[:] = sys.argv[2:]; runpy.run_path(sys.argv[1])['serve']()"


class Process:
    """The parent's end. The function, the items and the outcomes are all pickled already."""

    def __init__(self, function: bytes) -> None:
        self._unsent = [function]
        self._last_used = time.monotonic()
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, __file__, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys((*_THREAD_COUNTS, "RECONFIG_WORKER"), "1") | dict(os.environ),
            # Ctrl-C goes to the parent alone.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests = cast(IO[bytes], self._child.stdin)
        self._replies = cast(IO[bytes], self._child.stdout)

    @property
    def usable(self) -> bool:
        fresh = time.monotonic() - self._last_used < _IDLE_LIMIT_S / 2
        return fresh and self._child.poll() is None

    def call(self, item: bytes) -> bytes:
        try:
            if self._unsent:
                # Skip whatever the interpreter printed as it started.
                any(line.endswith(_READY) for line in self._replies)
                _send(self._requests, self._unsent.pop())
            _send(self._requests, item)
            outcome = pickle.load(self._replies)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(timeout=5)
            self.end()
            return pickle.dumps(WorkerLostError(_obituary(self._child.returncode)))
        self._last_used = time.monotonic()
        return outcome

    def end(self) -> None:
        self._child.kill()
        self._child.wait()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()


def serve() -> None:
    """Be the child's end, until the parent is gone."""
    # `solve` would turn the signal into a half-finished result.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a library prints must stay out of the replies
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)  # the pipe closes with the parent, however that ends

    threading.Thread(target=listen, daemon=True).start()
    # A Dask worker outlives a client that is killed, and then nobody dismisses this process.
    with contextlib.suppress(queue.Empty, BrokenPipeError):
        replies.write(_READY)
        replies.flush()
        pickled, function = inbox.get(), None
        while True:
            item = inbox.get(timeout=_IDLE_LIMIT_S)
            try:
                function = function or pickle.loads(pickled)
                outcome = cloudpickle.dumps(function(pickle.loads(item)))
            except Exception as error:
                outcome = _pickled_error(error)
            _send(replies, outcome)
    os._exit(0)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _pickled_error(error: Exception) -> bytes:
    error.add_note("".join(traceback.format_exception(error)))
    try:
        pickled = cloudpickle.dumps(error)
        pickle.loads(pickled)
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
    return pickled


def _obituary(exit_code: int) -> str:
    if exit_code >= 0:
        return f"The worker process ended with exit status {exit_code}. Run it again."
    return (
        f"The worker process was killed by signal {-exit_code}. Run it again, with fewer "
        "processes at a time if memory ran out."
    )
