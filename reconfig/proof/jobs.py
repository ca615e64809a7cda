"""Sharing the cores between searches that each come in short jobs."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from reconfig.cores import usable_cores
from reconfig.radial.stopping import Stop

# A job runs on any thread. It changes nothing that is shared, but returns a function that does.
Job = Callable[[], Callable[[], None]]

_PATIENCE_S = 0.5


class Search(Protocol):
    @property
    def is_done(self) -> bool: ...

    def next_job(self) -> Job | None:
        """Return None to wait for the jobs that are running."""


def work_off(searches: Iterable[Search], stop: Stop) -> Iterator[None]:
    """Take jobs from each in turn, until all are done or `stop` is raised. Yield now and then."""
    turns, cores = deque(searches), min(usable_cores(), 16)
    running: set[Future[Callable[[], None]]] = set()
    with ThreadPoolExecutor(cores) as pool:
        while True:
            declined = 0
            while declined < len(turns) and len(running) < cores and not stop:
                if (search := turns.popleft()).is_done:
                    continue
                turns.append(search)
                if job := search.next_job():
                    running.add(pool.submit(job))
                declined = 0 if job else declined + 1
            if not running:
                return
            done, running = wait(running, _PATIENCE_S, FIRST_COMPLETED)
            for future in done:
                future.result()()
            yield
