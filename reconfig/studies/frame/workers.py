"""Running many items at once, here or on a Dask cluster, so that one can cost only itself.

Either way a thread hands each item to a child process. An item that crashes thus takes no Dask
worker with it, and readers with global state never share an interpreter between threads.
"""

import contextlib
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import chain, islice
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from reconfig.cluster import CONNECT_TIMEOUT_S, connected
from reconfig.cores import usable_cores
from reconfig.errors import InputError, WorkerLostError
from reconfig.studies.frame.process import Process

Item = TypeVar("Item")
Value = TypeVar("Value")

_POLL_S = 1


class _Backend(NamedTuple):
    submit: Callable[[bytes], "Future[bytes]"]
    # How many items to have under way. A cluster may grow, and its scheduler may go.
    capacity: Callable[[], int]


def run_all(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    scheduler: Any = None,
) -> Generator[tuple[int, Value | Exception], None, None]:
    """Yield the position of each item as it finishes, with its value or the exception it cost.

    `items` is read only as workers fall free. Closing the generator ends the work in progress.

    Args:
        jobs: Most items at a time. By default one per core, or per thread of the cluster.
        scheduler: A Dask client or scheduler address, to use instead of this machine.
    """
    check_jobs(jobs)
    waiting: Iterator[tuple[int, Item]] = enumerate(items)
    if not (first := list(islice(waiting, 1))):
        return
    waiting = chain(first, waiting)
    study, pickled = uuid.uuid4().hex, cloudpickle.dumps(function)
    running: dict[Future[bytes], int] = {}
    with (
        _local(study, pickled, jobs or usable_cores())
        if scheduler is None
        else _cluster(study, pickled, jobs, scheduler)
    ) as backend:
        finished: list[tuple[int, Any]] = []
        while True:
            yield from finished
            for position, item in islice(waiting, max(0, backend.capacity() - len(running))):
                running[backend.submit(cloudpickle.dumps(item))] = position
            if not running:
                return
            done = wait(running, _POLL_S, FIRST_COMPLETED).done
            finished = [(running.pop(future), _outcome(future)) for future in done]


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1):
        raise InputError(f"jobs must be a whole number, 1 or more, not {jobs!r}.")


def _outcome(future: "Future[bytes]") -> Any:
    try:
        return pickle.loads(future.result())
    except Exception as error:
        return WorkerLostError(f"The worker gave no answer ({type(error).__name__}: {error}).")


@contextlib.contextmanager
def _local(study: str, function: bytes, jobs: int) -> Iterator[_Backend]:
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield _Backend(lambda item: threads.submit(_call, study, function, item), lambda: jobs)
        finally:
            _dismiss(study)


@contextlib.contextmanager
def _cluster(study: str, function: bytes, jobs: int | None, scheduler: Any) -> Iterator[_Backend]:
    with connected(scheduler, "scheduler") as client:
        executor = client.get_executor(pure=False)
        with _large_tasks():
            # A task, since data that is scattered would be lost with its worker.
            shared = client.submit(bytes, function, pure=False)

        def submit(item: bytes) -> "Future[bytes]":
            with _large_tasks():
                return executor.submit(_call, study, shared, item)

        def capacity() -> int:
            try:
                threads = sum(client.nthreads().values())
            except Exception as error:
                raise InputError(
                    "The connection to the Dask scheduler was lost. Start it and run this again."
                ) from error
            return jobs or 2 * threads + 2

        try:
            yield _Backend(submit, capacity)
        finally:
            with contextlib.suppress(Exception):  # the cluster may be what failed
                executor.shutdown(wait=False)
                client.run(_dismiss, study, on_error="ignore", callback_timeout=CONNECT_TIMEOUT_S)


@contextlib.contextmanager
def _large_tasks() -> Iterator[None]:
    """Silence Dask's advice to load data on the workers, which share no files with us."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


# The children of this process, by study and thread. On a cluster they live in its workers.
_children: dict[tuple[str, int], Process] = {}
_dismissed: set[str] = set()
_lock = threading.Lock()


def _call(study: str, function: bytes, item: bytes) -> bytes:
    key = study, threading.get_ident()
    with _lock:
        if study in _dismissed:
            return pickle.dumps(WorkerLostError("The study was stopped."))
        if key in _children and not _children[key].usable:
            _children.pop(key).end()
        if key not in _children:
            _children[key] = Process(function)
        child = _children[key]
    return child.call(item)


def _dismiss(study: str) -> None:
    with _lock:
        _dismissed.add(study)
        for key in [key for key in _children if key[0] == study]:
            _children.pop(key).end()
