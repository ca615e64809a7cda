"""Dealing many small items of one study out to workers, each of which prepares the study once."""

import copy
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from reconfig.studies.workers import check_jobs, run_all

Study = TypeVar("Study")
Item = TypeVar("Item")
Value = TypeVar("Value")

_SHARES = 100  # enough to balance the workers and to show progress


def run_in_shares(
    study: Study,
    arguments: tuple[Any, ...],
    work: Callable[[Study, list[Item]], Value],
    items: list[Item],
    jobs: int | None,
    scheduler: Any,
) -> Iterator[tuple[slice, Value | Exception]]:
    """Yield each share of `items` as it finishes, with its value or the exception it cost.

    One job works on `study` itself. Other workers build their own from `arguments`, of which the
    first is the network.
    """
    check_jobs(jobs)
    size = 1 + len(items) // _SHARES
    shares = [slice(first, first + size) for first in range(0, len(items), size)]
    if jobs == 1 and scheduler is None:
        yield from ((share, work(study, items[share])) for share in shares)
        return
    light = copy.copy(arguments[0])
    light.pop("profiles", None)  # most of the size of a SimBench network
    kind, rest, built = type(study), arguments[1:], list[Study]()

    def in_worker(own: list[Item]) -> Value:
        if not built:
            built.append(kind(light, *rest))  # type: ignore[call-arg]
        return work(built[0], own)

    for place, value in run_all(
        in_worker, (items[s] for s in shares), jobs=jobs, scheduler=scheduler
    ):
        yield shares[place], value
