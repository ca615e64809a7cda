"""The outer search that the planning studies share, and the judge's turn after it.

It is best first. A study prices the neighbours of a plan by sensitivities, the most promising of
all is worked out on the search's own model, and its neighbours join the queue. On a small problem
the queue runs dry.
"""

import heapq
from collections.abc import Callable, Hashable, Iterable
from itertools import count
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from reconfig.arrays import Floats
from reconfig.radial.circuit import State
from reconfig.radial.search.ranking import UNUSABLE, Rank
from reconfig.radial.stopping import Stop

Value = TypeVar("Value")

UNRANKED = Rank(UNUSABLE, np.inf)
_GAIN = 1e-5  # a smaller share is no reason to search on
_REPORT_EVERY = 20
_FEWEST_JUDGED = 4  # where the judge differs from the model


class Plan(NamedTuple):
    rank: Rank  # an estimate, until the plan is worked out
    picks: tuple[Any, ...]  # sorted
    state: State
    sizes: Floats = np.empty(0)

    @property
    def key(self) -> Hashable:
        return self.picks, self.state.tobytes()

    def changed(self, score: float, **parts: Any) -> "Plan":
        """Return a neighbour that is expected to add `score`."""
        return self._replace(rank=self.rank._replace(score=self.rank.score + score), **parts)


class Problem(Protocol):
    def work_out(self, plan: Plan) -> Plan:
        """Return the plan with its true rank, and any better sizes and state."""

    def neighbours(self, plan: Plan) -> Iterable[Plan]: ...


def best_plans(
    problem: Problem,
    starts: Iterable[Plan],
    patience: int,
    stop: Stop,
    say: Callable[[str], None] | None = None,
) -> list[Plan]:
    """Return all plans tried, the best first, once `patience` in a row have gained nothing.

    All `starts` are tried, and the first even if the search is stopped.
    """
    order, tried = count(), dict[Hashable, Plan]()
    # An entry stands for a plan to work out or, once that is done, for its neighbours.
    queue = [(Rank(-1, 0.0), next(order), plan, False) for plan in starts]
    seen, best, left = set[Hashable](), UNRANKED, patience + len(queue)
    while queue and left and not (stop and tried):
        _, _, plan, is_worked_out = heapq.heappop(queue)
        if is_worked_out:
            for other in problem.neighbours(plan):
                if other.key not in seen:
                    heapq.heappush(queue, (other.rank, next(order), other, False))
        elif plan.key not in seen:
            seen.add(plan.key)
            plan, left = problem.work_out(plan), left - 1
            if plan.rank < (best.tier, best.score - _GAIN * abs(np.nan_to_num(best.score))):
                best, left = plan.rank, max(left, patience)
            if plan.key not in tried or plan.rank < tried[plan.key].rank:
                if plan.key not in tried and plan.rank.tier != UNUSABLE:
                    heapq.heappush(queue, (plan.rank, next(order), plan, True))
                    if say and len(tried) % _REPORT_EVERY == 0:
                        say(f"Searching, {len(tried)} plans so far (Ctrl-C keeps the best)")
                tried[plan.key] = plan
                seen.add(plan.key)
    return sorted(tried.values(), key=lambda plan: plan.rank)


class Judged(NamedTuple, Generic[Value]):
    rank: Rank
    plan: Plan
    value: Value


def best_judged(
    finalists: Iterable[Plan], judge: Callable[[Plan], Judged[Value]], most: int, stop: Stop
) -> Judged[Value]:
    """Put finalists of different picks before the judge, for as long as one may still win."""
    judged: list[Judged[Value]] = []
    for plan in finalists:
        if any(plan.picks == other.plan.picks for other in judged):
            continue
        if judged:
            best = min(other.rank for other in judged)
            errors = [other.rank.score - other.plan.rank.score for other in judged]
            hope = plan.rank.tier, plan.rank.score + min(errors)
            is_exact = max(map(abs, errors)) <= _GAIN * abs(best.score)
            is_settled = hope >= best and (is_exact or len(judged) >= _FEWEST_JUDGED)
            if is_settled or stop or len(judged) >= most:
                break
        judged.append(judge(plan))
    return min(judged, key=lambda entry: entry.rank)
