"""The order of switching: close, then open, so that no customer is ever cut off."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, SLACK, State, Task
from reconfig.radial.flow.newton import Flows, power_flow
from reconfig.radial.search import bestfirst

NONE = -1
_TRIES_PER_STEP = 4
_SOLVED_NODES = 100_000  # summed over the power flows spent on finding a better order


class Pair(NamedTuple):
    """Branches to close and then to open. One is NONE when a loop is opened or dark load is picked
    up, and they are the same when a line has its open end swapped."""

    to_close: int
    to_open: int


class Parallel(NamedTuple):
    """What a closing joins until the opening that follows."""

    tail_root: int
    head_root: int
    shift_degree: float


def order(task: Task, final: State, checked: bool) -> list[Pair]:
    """Order the way from `task.found` to `final`: if `checked`, within limits where that is
    possible, and with the largest savings first."""
    pairs = _preparation(task, final)
    state = task.found
    for pair in pairs:
        state = moments(state, final, pair)[-1]
    found = _Orderer(task, final).order(state) if checked else None
    return pairs + (_any_order(task, state, final) if found is None else found)


def moments(state: State, final: State, pair: Pair) -> list[State]:
    """Return the state after each half of `pair`."""
    states = []
    for branch, new in ((pair.to_close, CLOSED), (pair.to_open, final[pair.to_open])):
        if branch != NONE:
            state = state.copy()
            state[branch] = new
            states.append(state)
    return states


def parallels(task: Task, final: State, pairs: list[Pair]) -> list[Parallel | None]:
    """Say for each pair what it joins, or None if it closes no loop."""
    tree, joined = _Tree(task, task.found), []
    for pair in pairs:
        joined.append(None if NONE in pair else tree.parallel(pair.to_close))
        tree.switch(pair, final)
    return joined


def _preparation(task: Task, final: State) -> list[Pair]:
    """Return what needs no partner: opening loops, and switching where there is no supply."""
    graph, closed = task.circuit.graph, task.found == CLOSED
    leaving, lit = closed & (final != CLOSED), forest.supplied(task, task.found)
    candidates = np.concatenate([np.flatnonzero(closed & ~leaving), np.flatnonzero(leaving)])
    needed = forest.spanning(graph, task.circuit.kind == SLACK, candidates) & lit[graph.tail]
    dark = ~closed & (final != task.found) & ~(lit[graph.tail] & lit[graph.head])
    joining = dark & (final == CLOSED) & ~lit[graph.tail] & ~lit[graph.head]
    return [
        *(Pair(NONE, int(branch)) for branch in np.flatnonzero(leaving & ~needed)),
        *(Pair(int(branch), NONE) for branch in np.flatnonzero(joining)),
    ]


def _any_order(task: Task, state: State, final: State) -> list[Pair]:
    tree, pairs = _Tree(task, state), []
    waiting = np.flatnonzero((state != CLOSED) & (state != final)).tolist()
    while waiting:
        later = []
        for branch in waiting:
            lit_ends = tree.lit_ends(branch)
            if lit_ends == 2:
                loop = (end >> 1 for path in tree.paths(branch) for end in path)
                leaving = (other for other in loop if final[other] != CLOSED)
                pairs.append(Pair(branch, next(leaving) if final[branch] == CLOSED else branch))
            elif lit_ends == 1 and final[branch] == CLOSED:
                pairs.append(Pair(branch, NONE))
            else:
                later.append(branch)
                continue
            tree.switch(pairs[-1], final)
        if len(later) == len(waiting):
            raise RuntimeError(f"no order of switching reaches branches {later}")
        waiting = later
    return pairs


class _Tree:
    """A state with each node's way to its root, kept up to date as pairs are switched."""

    def __init__(self, task: Task, state: State) -> None:
        self._task, self._state, self._node = task, state.copy(), task.circuit.graph.node
        self._walk: forest.Walk | None = None
        circuit = task.circuit
        walk = forest.reach(circuit.graph, state, circuit.kind == SLACK)
        self._no_load = forest.carry(circuit.graph, walk, circuit.ratio, circuit.setpoint)

    @property
    def walk(self) -> forest.Walk:
        if self._walk is None:
            sources = self._task.root | self._task.upstream
            self._walk = forest.reach(self._task.circuit.graph, self._state, sources)
        return self._walk

    def lit_ends(self, branch: int) -> int:
        return int(self.walk.reached[self._node[2 * branch : 2 * branch + 2]].sum())

    def _climb(self, node: int) -> list[int]:
        parent, ends = self.walk.parent, []
        while (end := parent.item(node)) >= 0:
            ends.append(end)
            node = self._node.item(end ^ 1)
        return ends

    def paths(self, branch: int) -> tuple[list[int], list[int]]:
        """Return the lower ends of the branches from the tail, and from the head, to the fork."""
        tail, head = self._climb(self._node[2 * branch]), self._climb(self._node[2 * branch + 1])
        while tail and head and tail[-1] == head[-1]:
            tail.pop()
            head.pop()
        return tail, head

    def parallel(self, branch: int) -> Parallel:
        roots, phasors = [], []
        for node in self._node[2 * branch : 2 * branch + 2]:
            ends = np.array(self._climb(node), int)
            roots.append(int(self._node[ends[-1] ^ 1] if len(ends) else node))
            turns = self._task.circuit.ratio[ends >> 1] ** (1 - 2 * (ends & 1))
            phasors.append(self._no_load[roots[-1]] * turns.prod())
        return Parallel(*roots, float(abs(np.angle(phasors[0] / phasors[1], deg=True))))  # type: ignore[call-arg]

    def switch(self, pair: Pair, final: State) -> None:
        if NONE in pair:
            self._walk = None
        elif pair.to_close != pair.to_open:
            for side, path in enumerate(self.paths(pair.to_close)):
                branches = [end >> 1 for end in path]
                if pair.to_open in branches:
                    feeding = 2 * pair.to_close + side
                    for end in path[: branches.index(pair.to_open) + 1]:
                        self.walk.parent[self._node[feeding]], feeding = feeding, end ^ 1
        if pair.to_close != NONE:
            self._state[pair.to_close] = CLOSED
        if pair.to_open != NONE:
            self._state[pair.to_open] = final[pair.to_open]


class _Step(NamedTuple):
    violating: int  # moments so far that are worse than the plan itself
    violation: float  # of the last pair
    pairs: list[Pair]
    state: State
    flows: Flows


class _Orderer:
    """Tries pairs by power flow, the most promising first."""

    def __init__(self, task: Task, final: State) -> None:
        wanted = np.zeros_like(task.operations, bool)
        wanted[:, CLOSED] = wanted[np.arange(len(final)), final] = True
        self._task = task._replace(operations=np.where(wanted, 0, FORBIDDEN))
        self._final, self._switches = final, bestfirst.list_switches(task)
        self._prices = bestfirst.Prices(0.0, 0.0, np.full(task.circuit.graph.node_count, np.inf))
        self._tolerated = self._solve(final).violation.sum() * (1 + 1e-6)

    def _solve(self, state: State) -> Flows:
        return power_flow(self._task.circuit, self._task.limits, self._task.loads, state)

    def order(self, state: State) -> list[Pair] | None:
        step = start = _Step(0, 0.0, [], state, self._solve(state))
        while pairs := self._candidates(step):
            tried = []
            for pair in pairs[:_TRIES_PER_STEP]:
                tried.append(self._after(step, pair))
                if tried[-1].violating == step.violating:
                    break
            step = min(tried, key=lambda option: option[:2])
        if not np.array_equal(step.state, self._final):
            return None
        return (self._improve(start, step.violating) or step).pairs

    def _improve(self, start: _Step, to_beat: int) -> _Step | None:
        """Look for an order with fewer violating moments: Dijkstra's method, deepest first."""
        serial = count()
        queue = [(0, 0, next(serial), start, pair) for pair in self._candidates(start)]
        fewest: dict[bytes, int] = {}
        for _ in range(_SOLVED_NODES // (2 * self._task.circuit.graph.node_count + 200)):
            if not queue or queue[0][0] >= to_beat:
                break
            *_, before, pair = heapq.heappop(queue)
            step = self._after(before, pair)
            if step.violating >= fewest.get(step.state.tobytes(), to_beat):
                continue
            fewest[step.state.tobytes()] = step.violating
            if np.array_equal(step.state, self._final):
                return self._improve(start, step.violating) or step
            for pair in self._candidates(step):
                heapq.heappush(queue, (step.violating, -len(step.pairs), next(serial), step, pair))
        return None

    def _candidates(self, step: _Step) -> list[Pair]:
        final, switches = (
            self._final,
            self._switches._replace(movable=np.flatnonzero(step.state != self._final)),
        )
        flows = step.flows._replace(voltage=np.nan_to_num(step.flows.voltage, nan=1.0))
        moves = bestfirst.neighbours(self._task, switches, self._prices, step.state, flows)
        pairs = (Pair(to_close, to_open) for _, to_close, to_open, _ in sorted(moves))
        return [
            pair
            for pair in dict.fromkeys(pairs)
            if (final[pair.to_close] == CLOSED) != (pair.to_close == pair.to_open)
        ]

    def _after(self, step: _Step, pair: Pair) -> _Step:
        states = moments(step.state, self._final, pair)
        flows = [self._solve(state) for state in states]
        violations = [moment.violation.sum() for moment in flows]
        violating = step.violating + sum(violation > self._tolerated for violation in violations)
        return _Step(violating, max(violations), [*step.pairs, pair], states[-1], flows[-1])
