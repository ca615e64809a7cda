"""One call of a study: its network and checked options, and how it solves, shares and reports."""

import copy
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pandapower import pandapowerNet

from reconfig.errors import InputError
from reconfig.formats.profiles import resolved
from reconfig.options import study_options
from reconfig.pipeline.steps import run
from reconfig.radial.circuit import State
from reconfig.result import Result
from reconfig.studies.catalogue import STUDIES
from reconfig.studies.frame.workers import check_jobs, run_all

Worker = TypeVar("Worker")
Item = TypeVar("Item")
Value = TypeVar("Value")
Progress = Callable[[str], None] | None

_SHARES = 100  # enough to balance the workers and to show progress


class Request:
    def __init__(
        self,
        study: str,
        net: pandapowerNet,
        options: dict[str, Any],
        progress: Progress,
        jobs: int | None = 1,
        scheduler: Any = None,
    ) -> None:
        check_jobs(jobs)
        if "profiles" in STUDIES[study].barred and options.get("profiles") is not None:
            raise InputError(f"{study} sets the loads itself, so it takes no profiles. Drop them.")
        self.options, profiles = study_options(study, options, STUDIES[study].barred)
        self.profiles = resolved(profiles, net)
        self.net, self._jobs, self._scheduler = net, jobs, scheduler
        self.say = progress or (lambda _: None)

    def solve(self, hints: Sequence[State] = (), **changed: Any) -> tuple[Result, State]:
        """Solve with some options `changed`. Ctrl-C ends the study."""
        options = replace(self.options, **changed)
        result, state, _ = run(self.net, options, self.profiles, hints=hints)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result, state

    def prepared(self, kind: Callable[..., Worker], *arguments: Any) -> Worker:
        """Prepare the network here, so that bad input is one error and not one for each item."""
        self._arguments = self.options, self.profiles, *arguments
        return kind(self.net, *self._arguments)

    def in_shares(
        self,
        worker: Worker,
        work: Callable[[Worker, list[Item]], Value],
        items: list[Item],
        noun: str,
        largest: int | None = None,
    ) -> Generator[tuple[slice, Value | Exception], None, None]:
        """Yield each share of `items` as it finishes, with its value or the exception it cost.

        One job uses the `prepared` worker itself. Other processes each prepare theirs once.
        """
        size, done = min(1 + len(items) // _SHARES, largest or len(items) or 1), 0
        shares = [slice(first, first + size) for first in range(0, len(items), size)]
        light = copy.copy(self.net)
        light.pop("profiles", None)  # most of the size of a SimBench network
        kind, arguments, built = type(worker), self._arguments, list[Worker]()

        def elsewhere(share: list[Item]) -> Value:
            if not built:
                built.append(kind(light, *arguments))  # type: ignore[call-arg]
            return work(built[0], share)

        parts = (items[share] for share in shares)
        for place, value in (
            enumerate(work(worker, part) for part in parts)
            if self._jobs == 1 and self._scheduler is None
            else run_all(elsewhere, parts, jobs=self._jobs, scheduler=self._scheduler)
        ):
            yield shares[place], value
            done += len(items[shares[place]])
            self.say(f"{done} of {len(items)} {noun}")
