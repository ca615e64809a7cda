"""The order of switching: close, then open, so that no customer is ever cut off."""

from typing import NamedTuple

import numpy as np

from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, SLACK, State, Task, branch_levels

NONE = -1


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


def order(task: Task, final: State) -> list[Pair]:
    """Return some way from `task.found` to `final`. `ordering` looks for the best."""
    pairs = preparation(task, final)
    state = task.found.copy()
    for to_close, to_open in pairs:
        state[max(to_close, to_open)] = final[max(to_close, to_open)]
    return pairs + _any_order(task, state, final)


def sound_part(task: Task, final: State) -> tuple[State, list[Pair]]:
    """Return `final` with no new loop and nobody cut off, and what then leads on to it."""
    graph, was_closed, is_closed = task.circuit.graph, task.found == CLOSED, final == CLOSED
    cut_off = forest.supplied(task, task.found) & ~forest.supplied(task, final)
    cutting = was_closed & ~is_closed & (cut_off[graph.tail] | cut_off[graph.head])
    joining = is_closed & ~was_closed
    candidates = np.concatenate([*map(np.flatnonzero, (was_closed & is_closed, joining, cutting))])
    kept = forest.spanning(graph, task.circuit.kind == SLACK, candidates)
    looping, cutting = joining & ~kept, cutting & kept
    pairs = [Pair(branch, NONE) for branch in np.flatnonzero(looping).tolist()]
    pairs += [Pair(NONE, branch) for branch in np.flatnonzero(cutting).tolist()]
    return np.where(looping | cutting, task.found, final), pairs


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


def preparation(task: Task, final: State) -> list[Pair]:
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
    tree, pairs, level = _Tree(task, state), [], branch_levels(task)
    waiting = np.flatnonzero((state != CLOSED) & (state != final)).tolist()
    while waiting:
        later = []
        for branch in waiting:
            lit_ends = tree.lit_ends(branch)
            if lit_ends == 2:
                loop = (end >> 1 for path in tree.paths(branch) for end in path)
                leaving = (
                    other
                    for other in loop
                    if final[other] != CLOSED and level[other] == level[branch]
                )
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
