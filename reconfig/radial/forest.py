"""Walking, choosing and growing forests."""

import heapq
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.connectivity import join
from reconfig.kernels import kernel
from reconfig.radial.circuit import (
    CLOSED,
    OFF,
    SLACK,
    Graph,
    State,
    Task,
    branch_levels,
    cheapest_opening,
    switchable,
)


class Walk(NamedTuple):
    reached: Flags
    order: Ints  # the reached nodes, each after its parent
    parent: Ints  # by node: its own end of the edge that feeds it, or -1


@kernel
def reach(graph: Graph, state: State, sources: Flags) -> Walk:
    """Walk breadth first from `sources` along closed edges."""
    reached, parent = sources.copy(), np.full(len(sources), -1)
    order = np.empty(len(sources), np.int64)
    visited = count = 0
    for node in range(len(sources)):
        if sources[node]:
            order[count] = node
            count += 1
    while visited < count:
        node = order[visited]
        visited += 1
        for slot in range(graph.first[node], graph.first[node + 1]):
            far = graph.ends[slot] ^ 1
            if state[far >> 1] == CLOSED and not reached[graph.node[far]]:
                reached[graph.node[far]], parent[graph.node[far]] = True, far
                order[count] = graph.node[far]
                count += 1
    return Walk(reached, order[:count], parent)


def only(edges: Flags) -> State:
    """Return the state in which just `edges` are closed."""
    return np.where(edges, CLOSED, OFF).astype(np.int8)


def supplied(task: Task, state: State) -> Flags:
    return reach(task.circuit.graph, state, task.circuit.kind == SLACK).reached


@kernel
def fed_from_above(graph: Graph, state: State, sources: Flags, level: Floats, cap: Floats) -> Flags:
    """Flag the nodes that `sources` reach without ever stepping up to a higher level."""
    reached, pending, count = sources.copy(), np.empty(len(sources), np.int64), 0
    for node in range(len(sources)):
        if sources[node]:
            pending[count] = node
            count += 1
    while count:
        count -= 1
        node = pending[count]
        for slot in range(graph.first[node], graph.first[node + 1]):
            far = graph.node[graph.ends[slot] ^ 1]
            closed = state[graph.ends[slot] >> 1] == CLOSED
            if (
                closed
                and not reached[far]
                and level[far] <= min(level[node], cap[graph.ends[slot] >> 1])
            ):
                reached[far], pending[count] = True, far
                count += 1
    return reached


def barred(task: Task) -> Flags:
    """Flag the dark nodes that cannot be lit without feeding something from a lower level."""
    graph, sources = task.circuit.graph, task.circuit.kind == SLACK
    fixed, found = fixed_closed(task), np.zeros(graph.node_count, bool)
    closable = fixed | switchable(task)
    while True:
        state = only(closable & ~found[graph.tail] & ~found[graph.head])
        misfed = supplied(task, state) & ~fed_from_above(
            graph, state, sources, task.level, task.level_cap
        )
        if not misfed.any():
            return found
        found |= reach(graph, only(fixed), misfed).reached


def within_reach(task: Task) -> Flags:
    """Flag the nodes that have supply with everything closed that can be."""
    return supplied(task, only(switchable(task) | (task.found == CLOSED)))


def feeding_root(task: Task, state: State) -> Ints:
    """Return the root that feeds each node: -1 upstream and where there is no supply."""
    graph = task.circuit.graph
    inside = ~task.upstream[graph.tail] & ~task.upstream[graph.head]
    walk = reach(graph, only(inside & (state == CLOSED)), task.root)
    return np.where(walk.reached, origins(graph, walk), -1)


@kernel
def origins(graph: Graph, walk: Walk) -> Ints:
    """Return the source from which each node was reached."""
    origin = np.arange(len(walk.parent))
    for node in walk.order:
        if walk.parent[node] >= 0:
            origin[node] = origin[graph.node[walk.parent[node] ^ 1]]
    return origin


@kernel
def accumulate(graph: Graph, walk: Walk, values: Floats) -> Floats:
    """Return, by node, the sum of `values` over the node and all below it."""
    total = values.copy()
    for node in walk.order[::-1]:
        if walk.parent[node] >= 0:
            total[graph.node[walk.parent[node] ^ 1]] += total[node]
    return total


@kernel
def descend(graph: Graph, walk: Walk, values: Phasors, start: Phasors) -> Phasors:
    """Return, by node, its source's `start` and the `values` of all the edges above it."""
    total = start.copy()
    for node in walk.order:
        end = walk.parent[node]
        if end >= 0:
            total[node] = total[graph.node[end ^ 1]] + values[end >> 1]
    return total


@kernel
def carry(graph: Graph, walk: Walk, ratio: Phasors, voltage: Phasors) -> Phasors:
    """Spread the sources' voltages down the walk as if nothing flowed."""
    carried = voltage.copy()
    for node in walk.order:
        end = walk.parent[node]
        if end >= 0:
            above = carried[graph.node[end ^ 1]]
            carried[node] = above / ratio[end >> 1] if end & 1 else above * ratio[end >> 1]
    return carried


@kernel
def spanning(graph: Graph, sources: Flags, candidates: Ints) -> Flags:
    """Flag the `candidates`, taken in order, that close no loop and join no two sources."""
    leaders = np.arange(len(sources) + 1)
    for node in range(len(sources)):
        if sources[node]:
            leaders[node] = len(sources)
    kept = np.zeros(len(graph.node) // 2, np.bool_)
    for edge in candidates:
        kept[edge] = join(graph.node, leaders, edge)
    return kept


def fixed_closed(task: Task) -> Flags:
    return (task.found == CLOSED) & ~switchable(task)


def radial_state(task: Task, preference: Floats, closable: Flags | None = None) -> State:
    """Close switchable branches, lowest `preference` first, as long as the network stays radial.

    Higher voltage levels go first, so that none is fed through a lower one.
    """
    movable, fixed, graph = switchable(task), fixed_closed(task), task.circuit.graph
    if closable is None:
        unlit = barred(task)
        closable = unlit[graph.tail] == unlit[graph.head]
    free = np.flatnonzero(movable & closable)
    free = free[np.lexsort([preference[free], -branch_levels(task)[free]])]
    candidates = np.concatenate([np.flatnonzero(fixed), free])
    kept = spanning(task.circuit.graph, task.circuit.kind == SLACK, candidates)
    return np.where(movable, np.where(kept, CLOSED, cheapest_opening(task)), task.found).astype(
        np.int8
    )


def nearest_radial_state(task: Task) -> State:
    """Return a radial state that takes the fewest operations: as found, if that is radial."""
    branches = np.arange(len(task.found))
    opening = task.operations[branches, cheapest_opening(task)]
    impedance = 1.0 / np.abs(task.circuit.series[::2])
    rank = np.argsort(np.argsort(impedance)) / max(len(branches), 1)
    return radial_state(task, task.operations[:, CLOSED] - opening + rank)


def shortest_path_trees(task: Task, resistance: Floats, cell: Ints) -> State:
    """Grow one tree of least-resistance paths per cell, where `cell` labels the nodes.

    A border is crossed only where it must be: along a branch that cannot be opened, or to a node
    that its own cell no longer reaches.
    """
    graph, movable = task.circuit.graph, switchable(task)
    crossing = movable & (cell[graph.tail] != cell[graph.head])
    length = resistance + crossing * (resistance.sum() + 1.0)
    grown = _grow(graph, task.root | task.upstream, length, movable, fixed_closed(task))
    return radial_state(task, np.where(grown, 0.0, 1.0 + (task.found != CLOSED)))


@kernel
def _grow(graph: Graph, roots: Flags, length: Floats, movable: Flags, fixed: Flags) -> Flags:
    """Dijkstra's method, except that a node takes along whatever is fixed to it."""
    settled, grown = np.zeros_like(roots), np.zeros_like(fixed)
    queue = [(False, 0.0, node, -1) for node in range(len(roots)) if roots[node]]
    while queue:
        _, distance, node, edge = heapq.heappop(queue)
        if settled[node]:
            continue
        settled[node] = True
        if edge >= 0:
            grown[edge] = True
        for end in graph.ends[graph.first[node] : graph.first[node + 1]]:
            edge, beyond = end >> 1, graph.node[end ^ 1]
            if (movable[edge] or fixed[edge]) and not (settled[beyond] or roots[beyond]):
                heapq.heappush(queue, (movable[edge], distance + length[edge], beyond, edge))
    return grown
