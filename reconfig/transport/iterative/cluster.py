"""Run the agents on Dask workers.

Each worker hosts a block of nodes in one long task. Hosts swap letters through a queue for each
ordered pair of them. The caller takes no part in the iteration: it only watches for failure.
"""

import pickle
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from reconfig.arrays import Ints
from reconfig.cluster import connected
from reconfig.errors import InputError, WorkerLostError, listing
from reconfig.transport.iterative.agent import Briefing, Report
from reconfig.transport.iterative.agents import Letter, host

_WATCH_EVERY_S = 0.1
_REMEDY = "An agent's state cannot be rebuilt, so check the cluster and solve again."


def host_on_cluster(briefings: Sequence[Briefing], client: Any, timeout_s: float) -> list[Report]:
    """The reports of all agents. `client` is a Dask client or the address of a scheduler."""
    with connected(client, "client", timeout_s) as connection:
        from distributed import KilledWorker

        try:
            return _run(briefings, connection, timeout_s)
        except (KilledWorker, CancelledError, OSError) as error:
            raise WorkerLostError(
                f"Lost contact with a Dask worker or the scheduler ({error!r}). {_REMEDY}"
            ) from error


def _run(briefings: Sequence[Briefing], client: Any, timeout_s: float) -> list[Report]:
    from distributed import Queue

    workers = sorted(client.nthreads())[: len(briefings)]
    if not workers:
        raise InputError("The Dask cluster has no workers. Start one, or leave out client.")
    home = np.arange(len(briefings)) * len(workers) // len(briefings)
    run = f"reconfig-agents-{uuid.uuid4().hex}"
    queues = [
        Queue(f"{run}-{sender}-{recipient}", client)
        for sender, recipient in permutations(range(len(workers)), 2)
    ]
    tasks = []
    try:
        for place, worker in enumerate(workers):
            block = [briefing for briefing in briefings if home[briefing.node] == place]
            task = partial(_host_block, block, home, workers, run, timeout_s)
            tasks.append(client.submit(task, key=f"{run}-{place}", workers=[worker]))
        _watch(client, tasks, workers)
        return [report for reports in client.gather(tasks) for report in reports]
    finally:
        if client.status == "running":
            with suppress(OSError):
                for queue in queues:
                    queue.put(None)  # frees any host that still waits
                    queue.close()
                client.cancel(tasks)


def _watch(client: Any, tasks: list[Any], workers: list[str]) -> None:
    """Wait for every task. Dask itself would wait for ever for a named worker to come back."""
    while True:
        time.sleep(_WATCH_EVERY_S)
        if lost := set(workers) - set(client.nthreads()):
            raise WorkerLostError(f"Lost the Dask worker at {listing(sorted(lost))}. {_REMEDY}")
        finished = [task.result() for task in tasks if task.done()]  # raises what a host raised
        if len(finished) == len(tasks):
            return


def _host_block(
    briefings: list[Briefing], home: Ints, workers: list[str], run: str, timeout_s: float
) -> list[Report]:
    from distributed import Queue, get_client, secede

    secede()  # holding a worker's thread while waiting on another run's host would deadlock
    client, here = get_client(), home[briefings[0].node]
    others = [place for place in range(len(workers)) if place != here]
    outboxes = {place: Queue(f"{run}-{here}-{place}", client) for place in others}
    inboxes = {place: Queue(f"{run}-{place}-{here}", client) for place in others}

    def exchange(letters: list[Letter]) -> list[Letter]:
        bags: list[list[Letter]] = [[] for _ in workers]
        for letter in letters:
            bags[home[letter.recipient]].append(letter)
        for place, outbox in outboxes.items():
            outbox.put(pickle.dumps(bags[place]))
        for place, inbox in inboxes.items():
            try:
                bag = inbox.get(timeout=timeout_s)
            except TimeoutError:
                raise WorkerLostError(
                    f"The Dask worker at {workers[place]} was silent for {timeout_s:g} s. "
                    f"If it is only slow, raise timeout_s. {_REMEDY}"
                ) from None
            if bag is None:
                raise WorkerLostError("The run was called off.")
            bags[here] += pickle.loads(bag)
        return bags[here]

    try:
        return host(briefings, exchange)
    finally:
        for queue in (*outboxes.values(), *inboxes.values()):
            queue.close()
