"""The best order of switching: within limits where possible, and the largest savings first."""

import heapq
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, State, Task
from reconfig.radial.flow.following import Followed, Follower, Gauges, Reading
from reconfig.radial.operations import sequence
from reconfig.radial.operations.sequence import Pair, moments
from reconfig.radial.search import bestfirst
from reconfig.radial.search.ranking import Prices
from reconfig.radial.search.refinement import threads

_TRIES_PER_STEP = 4
_SOLVED_NODES = 100_000  # summed over the power flows spent on finding a better order
_PAIRS_PER_LISTING = 0.04  # of those still to come, as listing them all anew is quadratic


class Order(NamedTuple):
    pairs: list[Pair]
    readings: list[Reading]  # after each half of each pair


class _Progress(NamedTuple):
    violating: int  # moments so far that are worse than the plan itself
    violation: float  # of the last pair
    followed: Followed
    readings: list[Reading]  # of the last pair


def best_order(task: Task, final: State, gauges: Gauges) -> Order:
    """Order the way from `task.found` to `final`, and solve each moment on it."""
    with threads() as pool:
        orderer = _Orderer(task, final, gauges, pool)
        start = orderer.begin(task.found)
        prepared, way = orderer.replay(start, sequence.preparation(task, final))
        rest = orderer.order(prepared._replace(violating=0))
        way = orderer.replay(start, sequence.order(task, final))[1] if rest is None else way + rest
    return Order([pair for pair, _ in way], [reading for _, own in way for reading in own])


def in_order(task: Task, final: State, pairs: list[Pair], gauges: Gauges) -> Order:
    """Solve each moment of `pairs` as they come."""
    with threads() as pool:
        orderer = _Orderer(task, final, gauges, pool)
        way = orderer.replay(orderer.begin(task.found), pairs)[1]
    return Order(pairs, [reading for _, own in way for reading in own])


_Way = list[tuple[Pair, list[Reading]]]


class _Orderer:
    """Tries pairs by power flow, the most promising first."""

    def __init__(self, task: Task, final: State, gauges: Gauges, pool: Executor) -> None:
        wanted = np.zeros_like(task.operations, bool)
        wanted[:, CLOSED] = wanted[np.arange(len(final)), final] = True
        self._task = task._replace(operations=np.where(wanted, 0, FORBIDDEN))
        self._final, self._switches = final, bestfirst.list_switches(task)
        self._prices = Prices(0.0, 0.0, np.full(task.circuit.graph.node_count, np.inf))
        self._follower, self._pool = Follower(task, gauges), pool
        self._tolerated = self._follower.start(final).reading.violation * (1 + 1e-6)

    def begin(self, state: State) -> _Progress:
        return _Progress(0, 0.0, self._follower.start(state), [])

    def replay(self, step: _Progress, pairs: list[Pair]) -> tuple[_Progress, _Way]:
        way = []
        for pair in pairs:
            step = self._after(step, pair)
            way.append((pair, step.readings))
        return step, way

    def order(self, start: _Progress) -> _Way | None:
        step, way = start, []
        while pairs := self._candidates(step):
            for pair, after in self._advance(step, pairs):
                step = after
                way.append((pair, after.readings))
        if not np.array_equal(step.followed.state, self._final):
            return None
        return self._improve(start, step.violating) or way

    def _advance(self, step: _Progress, pairs: list[Pair]) -> Iterator[tuple[Pair, _Progress]]:
        """Take the first of `pairs` that keeps within limits, and of a long list some more.

        A listing stays true for the feeders that no pair has touched since.
        """
        ends = self._task.circuit.graph.node.reshape(-1, 2)[[pair.to_close for pair in pairs]]
        feeders, untouched = step.followed.head[ends], np.arange(len(pairs))
        for _ in range(1 + int(_PAIRS_PER_LISTING * len(pairs))):
            # On the way to a plan that violates limits, what is no worse than now will do.
            tried, unavoidable = [], bool(self._tolerated) * 1.01 * step.followed.reading.violation
            for place in untouched[:_TRIES_PER_STEP].tolist():
                tried.append((place, after := self._after(step, pairs[place])))
                if after.violating == step.violating or after.violation < unavoidable:
                    break
            if not tried:
                return
            place, step = min(tried, key=lambda option: option[1][:2])
            untouched = untouched[~np.isin(feeders[untouched], feeders[place]).any(axis=1)]
            yield pairs[place], step

    def _improve(self, start: _Progress, to_beat: int) -> _Way | None:
        """Look for an order with fewer violating moments: Dijkstra's method, deepest first."""
        if not to_beat:
            return None
        serial, empty = count(), _Way()
        queue = [(0, 0, next(serial), start, empty, pair) for pair in self._candidates(start)]
        fewest: dict[bytes, int] = {}
        for _ in range(_SOLVED_NODES // (2 * self._task.circuit.graph.node_count + 200)):
            if not queue or queue[0][0] >= to_beat:
                break
            *_, before, way, pair = heapq.heappop(queue)
            step = self._after(before, pair)
            state, way = step.followed.state, [*way, (pair, step.readings)]
            if step.violating >= fewest.get(state.tobytes(), to_beat):
                continue
            fewest[state.tobytes()] = step.violating
            if np.array_equal(state, self._final):
                return self._improve(start, step.violating) or way
            for pair in self._candidates(step):
                heapq.heappush(queue, (step.violating, -len(way), next(serial), step, way, pair))
        return None

    def _candidates(self, step: _Progress) -> list[Pair]:
        task, final, state = self._task, self._final, step.followed.state
        switches = self._switches._replace(movable=np.flatnonzero(state != final))
        lit = forest.supplied(task, state)
        moves = bestfirst.neighbours(
            task, switches, self._prices, state, lit, step.followed.voltage
        )
        pairs = (Pair(to_close, to_open) for _, to_close, to_open, _ in sorted(moves))
        return [
            pair
            for pair in dict.fromkeys(pairs)
            if (final[pair.to_close] == CLOSED) != (pair.to_close == pair.to_open)
        ]

    def _after(self, step: _Progress, pair: Pair) -> _Progress:
        *passing, state = moments(step.followed.state, self._final, pair)
        follow = partial(self._follower.after, step.followed)
        # A lumped power flow takes less time than handing it to a thread.
        each = map if self._follower.is_lumping else self._pool.map
        on_the_way = each(partial(follow, lasting=False), passing)
        followed = follow(state)
        readings = [*(moment.reading for moment in on_the_way), followed.reading]
        violations = [reading.violation for reading in readings]
        violating = step.violating + sum(violation > self._tolerated for violation in violations)
        return _Progress(violating, max(violations), followed, readings)
