"""Best-first search in which every state is solved by a full AC power flow.

Each solved state queues its neighbours at an estimate of their score, and the most promising is
solved next. On a small network the queue runs dry, and the result is the optimum. On a larger one
this settles the close calls that the exchange model cannot. Where load may stay dark, picking up
and shedding are moves too.
"""

import heapq
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    OFF,
    SLACK,
    TAIL_OPEN,
    State,
    Task,
    branch_levels,
    cheapest_opening,
    dot,
    square,
    switchable,
)
from reconfig.radial.flow.branches import inverse
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.search.ranking import (
    HARMFUL,
    UNUSABLE,
    WITHIN_LIMITS,
    Prices,
    Rank,
    rank_flows,
)
from reconfig.radial.search.risk import Risk, exchanged_risk, total_risk

_ROOMY_QUEUE = 30_000  # beyond this, only neighbours that may be near the best are queued
_HOPE = 0.8  # a neighbour is expected to keep this share of its parent's violation
_ONE_SECTION, _ALL_BEYOND = -1, -2  # how much a pick-up lights

Move = tuple[float, int, int, int]  # change in score, branch to close, branch to open, and how


class Switches(NamedTuple):
    movable: Ints  # branches
    opening: State  # by branch: the open state that takes the fewest operations
    level: Floats  # by branch
    key: np.ndarray  # branches x 4 random words; a state's hash is the sum of its own


def list_switches(task: Task) -> Switches:
    keys = np.random.default_rng(0).integers(2**63, size=task.operations.shape)
    return Switches(
        np.flatnonzero(switchable(task)), cheapest_opening(task), branch_levels(task), keys
    )


@kernel
def explore(
    task: Task,
    switches: Switches,
    prices: Prices,
    seeds: State,
    budget: int,
    stop: Flags,
    risk: Risk | None,
) -> tuple[State, Ints, Floats]:
    """Solve at most `budget` states, starting with the rows of `seeds`. Return them with the
    tiers and the scores of their ranks, which include any `risk`."""
    states = np.empty((budget + len(seeds), seeds.shape[1]), np.int8)
    for seed in range(len(seeds)):
        _copy(seeds[seed], states[seed])
    queue = [(-np.inf, seed, -1, -1, 0) for seed in range(len(seeds))]
    seen = {-1}
    shedding = False
    for price in prices.dark:
        shedding |= 0 < price < np.inf
    tier, score = np.full(len(states), UNUSABLE), np.full(len(states), np.inf)
    best, count = Rank(UNUSABLE, np.inf), len(seeds)
    while queue and count < len(states) and not stop[0]:
        _, parent, to_close, to_open, how = heapq.heappop(queue)
        state = states[count]
        _copy(states[parent], state)
        if to_close >= 0:
            state[to_close] = CLOSED
        if to_open >= 0:
            state[to_open] = how
        if shedding and not _settle(task, switches, state, to_close, how == _ONE_SECTION):
            continue
        key = 0
        for branch in range(len(state)):
            key += switches.key[branch, state[branch]]
        if key in seen:
            continue
        seen.add(key)
        flows = power_flow(task.circuit, task.limits, task.loads, state)
        rank = rank_flows(task, prices, state, flows)
        counts_risk = rank.tier == WITHIN_LIMITS
        if risk is not None:
            added = total_risk(task.circuit.graph, risk, state)
            rank = Rank(rank.tier, rank.score + added * counts_risk)
        if rank.tier != UNUSABLE:
            tier[count], score[count] = rank
            if rank < best:
                best = rank
            base = rank.score - (1 - _HOPE) * prices.violation * flows.violation.sum()
            if rank.tier == HARMFUL:
                base += prices.violation * flows.harm.sum()
            voltage = flows.voltage[np.argmax(task.loads.weight)]
            moves = neighbours(task, switches, prices, state, flows.supplied, voltage)
            if risk is not None:
                base += added * (not counts_risk)
            for change, to_close, to_open, how in moves:
                if risk is not None:
                    change += exchanged_risk(
                        task.circuit.graph, risk, state, to_close, to_open, how
                    )
                if len(queue) < _ROOMY_QUEUE or base + change < 1.001 * best.score:
                    heapq.heappush(queue, (base + change, count, to_close, to_open, how))
        count += 1
    return states[:count], tier[:count], score[:count]


@kernel(lean=True)
def _copy(source: State, target: State) -> None:
    for branch in range(len(source)):  # assigning a slice takes seconds to compile
        target[branch] = source[branch]


@kernel
def _settle(task: Task, switches: Switches, state: State, closed: int, one_section: bool) -> bool:
    """Leave the dark parts as they were found, and let `closed` light `one_section` only.

    Return whether all that is lit is fed from its own voltage level or above.
    """
    graph, sources = task.circuit.graph, task.circuit.kind == SLACK
    if one_section:
        state[closed] = OFF
        lit = forest.reach(graph, state, sources).reached
        for branch in switches.movable:
            if state[branch] == CLOSED and not lit[graph.node[2 * branch]]:
                state[branch] = switches.opening[branch]
        state[closed] = CLOSED
    lit = forest.reach(graph, state, sources).reached
    for branch in switches.movable:
        if not lit[graph.node[2 * branch]] and not lit[graph.node[2 * branch + 1]]:
            state[branch] = task.found[branch]
    return (
        forest.fed_from_above(graph, state, sources, task.level, task.level_cap).sum() == lit.sum()
    )


@kernel
def neighbours(
    task: Task, switches: Switches, prices: Prices, state: State, supplied: Flags, voltage: Phasors
) -> list[Move]:
    """List the neighbours of a solved state, priced with load currents held fixed."""
    circuit, node = task.circuit, task.circuit.graph.node
    walk = forest.reach(circuit.graph, state, task.root | task.upstream | (circuit.kind == SLACK))
    step = int(np.argmax(task.loads.weight))
    current, drop, path, depth, dark = _radial_flows(task, prices, walk, voltage, step)
    spare = task.max_operations
    for branch in range(len(state)):
        spare -= task.operations[branch, state[branch]]
    moves = [(0.0, 0, 0, 0) for _ in range(0)]
    for branch in switches.movable:
        tail, head = node[2 * branch], node[2 * branch + 1]
        if supplied[tail] != supplied[head]:
            unlit = head if supplied[tail] else tail
            moves.append((-prices.dark[unlit], branch, -1, _ONE_SECTION))
            moves.append((-prices.dark[unlit], branch, -1, _ALL_BEYOND))
        if not (supplied[tail] and supplied[head]):
            continue
        if state[branch] == CLOSED:
            below = head if walk.parent[head] == 2 * branch + 1 else tail
            if dark[below] < np.inf:
                moves.append((dark[below], -1, branch, switches.opening[branch] + 0))
            continue
        near, far = tail, head
        fork_tail, fork_head = tail, head
        while fork_tail != fork_head and depth[fork_tail] + depth[fork_head]:
            if depth[fork_tail] > depth[fork_head]:
                fork_tail = node[walk.parent[fork_tail] ^ 1]
            else:
                fork_head = node[walk.parent[fork_head] ^ 1]
        resistance = path[tail] + path[head] - path[fork_tail] - path[fork_head]
        resistance += inverse(circuit.series[2 * branch]).real
        left = spare + task.operations[branch, state[branch]] - task.operations[branch, CLOSED]
        closing = task.operation_cost * (spare - left)
        _add_openings(task, moves, closing, branch, branch, left)
        for fork in (fork_tail, fork_head):
            below, pull = near, 2.0 * (drop[far] - drop[near])
            while below != fork:
                change = closing + dot(pull, current[below]) + resistance * square(current[below])
                if switches.level[walk.parent[below] >> 1] == switches.level[branch]:
                    _add_openings(task, moves, change, branch, walk.parent[below] >> 1, left)
                below = node[walk.parent[below] ^ 1]
            near, far = far, near
    return moves


@kernel
def _add_openings(
    task: Task, moves: list[Move], change: float, to_close: int, to_open: int, spare: int
) -> None:
    for how in range(TAIL_OPEN, OFF + 1):
        extra = task.operations[to_open, how] - task.operations[to_open, CLOSED]
        if task.operations[to_open, how] != FORBIDDEN and extra <= spare:
            moves.append((change + task.operation_cost * extra, to_close, to_open, how))


@kernel
def _radial_flows(
    task: Task, prices: Prices, walk: forest.Walk, voltage: Phasors, step: int
) -> tuple[Phasors, Phasors, Floats, np.ndarray, Floats]:
    """Return by node: the current below it, the resistive drop, the resistance and the number of
    branches above it, and the cost of leaving all below it dark."""
    node = task.circuit.graph.node
    current, drop, path = np.zeros_like(voltage), np.zeros_like(voltage), np.zeros(len(voltage))
    depth, dark = np.zeros(len(current), np.int64), prices.dark.copy()
    for here in walk.order[::-1]:
        current[here] += task.loads.demand[step, here].conjugate() / max(abs(voltage[here]), 0.5)
        if walk.parent[here] >= 0:
            current[node[walk.parent[here] ^ 1]] += current[here]
            dark[node[walk.parent[here] ^ 1]] += dark[here]
    for here in walk.order:
        end = walk.parent[here]
        if end >= 0:
            above, resistance = node[end ^ 1], inverse(task.circuit.series[end]).real
            drop[here] = drop[above] + resistance * current[here]
            path[here], depth[here] = path[above] + resistance, depth[above] + 1
    return current, drop, path, depth, dark
