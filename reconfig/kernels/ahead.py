"""Compile kernels on the other cores before they are called.

numba compiles on one thread, so the work goes to other processes and comes back through the cache.
Should one of them fail, the kernel is compiled on first use as always.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

Job = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

_PATIENCE_S = 300.0
_SERVE = f"from {__name__} import serve; serve()"

_lock = threading.Lock()
_waiting: dict[Any, tuple[Any, ...]] = {}
_begun: dict[Any, threading.Event] = {}


def start(jobs: Iterable[Job], processes: int) -> None:
    """Have the jobs done in this order, unless this process comes to one first."""
    # Where Python is embedded in another program, sys.executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return
    with _lock:
        fresh = {k: types for k, types in jobs if k not in _begun and k not in _waiting}
        _waiting.update(fresh)
    for _ in range(min(processes, len(fresh))):
        threading.Thread(target=_drive, daemon=True).start()


def take_over(kernel: Any) -> None:
    """Wait for a kernel that is being compiled elsewhere, or see to it that it will not be."""
    from numba.core.compiler_lock import global_compiler_lock  # Only our own cache comes here.

    with _lock:
        _waiting.pop(kernel, None)
        done = _begun.get(kernel)
    if done is None:
        return
    while not done.is_set() and not global_compiler_lock.is_locked() and (job := _spare_job()):
        job[0].compile(job[1])
    done.wait(_PATIENCE_S)


def _spare_job() -> Job | None:
    with _lock:
        return next(((kernel, _waiting.pop(kernel)) for kernel in _waiting), None)


def _drive() -> None:
    pipe, silence = subprocess.PIPE, subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))}
    command = [sys.executable, "-P", "-c", _SERVE]
    with (
        suppress(OSError),
        subprocess.Popen(command, 0, None, pipe, pipe, silence, env=environment) as process,
    ):
        assert process.stdin and process.stdout
        atexit.register(process.kill)
        while job := _next_job():
            function = job[0].py_func
            try:
                pickle.dump((function.__module__, function.__name__, job[1]), process.stdin)
                if not process.stdout.readline():
                    return
            finally:
                _begun[job[0]].set()


def _next_job() -> Job | None:
    with _lock:
        for kernel in _waiting:
            _begun[kernel] = threading.Event()
            return kernel, _waiting.pop(kernel)
    return None


def serve() -> None:
    """Compile each kernel that is sent, and answer with a line."""
    with suppress(EOFError):
        while True:
            module, name, types = pickle.load(sys.stdin.buffer)
            getattr(import_module(module), name).compile(types)
            print(flush=True)


def _forget() -> None:
    """A forked child has none of the threads that it would wait for."""
    global _lock
    _lock = threading.Lock()
    _waiting.clear()
    _begun.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
