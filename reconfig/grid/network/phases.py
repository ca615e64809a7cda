"""Which phases each branch joins, and so which phases have supply."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from reconfig.arrays import Flags, Ints
from reconfig.grid.network.topology import Topology
from reconfig.radial.circuit import Graph

DEAD = -1


class Wiring(NamedTuple):
    """A bus has up to three phase conductors. Conductor `k` of bus row `b` has number 3 b + k."""

    joins: Flags  # the topology's edges x the conductors at the tail x those at the head
    sources: Flags  # bus rows x 3
    equipped: Flags  # bus rows x 3: something other than a line is connected


class Links(NamedTuple):
    """Single conductors between buses, in the direction in which they can supply."""

    edge: Ints
    start: Ints
    end: Ints
    splits: Flags  # one of the legs of a winding on one phase, which can supply one way only


def links(topology: Topology, joins: Flags) -> Links:
    edge, at_tail, at_head = np.nonzero(joins)
    tail, head = 3 * topology.tail[edge] + at_tail, 3 * topology.head[edge] + at_head
    down, up = joins.sum(axis=2)[edge, at_tail] > 1, joins.sum(axis=1)[edge, at_head] > 1
    return Links(edge, np.where(up, head, tail), np.where(up, tail, head), down | up)


def _walk(topology: Topology, wiring: Wiring, own: Links, ahead: Flags, back: Flags) -> Ints:
    """Return each conductor's predecessor, in order of discovery, as conductors x 2."""
    top = wiring.sources.size
    fed = np.flatnonzero(wiring.sources & topology.is_source[:, None])
    back = back & ~own.splits
    start = np.concatenate([own.start[ahead], own.end[back], np.full(len(fed), top)])
    end = np.concatenate([own.end[ahead], own.start[back], fed])
    graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), (top + 1, top + 1))
    order, before = breadth_first_order(graph, top)
    return np.column_stack([order[1:], before[order[1:]]])


def live_phases(topology: Topology, wiring: Wiring) -> Flags:
    """Flag the conductors that have a path to a source, as bus rows x 3."""
    own, live = links(topology, wiring.joins), np.zeros(wiring.sources.size, bool)
    closed = topology.closed[own.edge]
    live[_walk(topology, wiring, own, closed, closed)[:, 0]] = True
    return live.reshape(-1, 3)


def traced_phases(topology: Topology, wiring: Wiring) -> Ints:
    """Return by conductor the source's phase that feeds it, whatever the buses call it.

    Dead buses get what closing their way in would bring. The legs of a winding on phase p are
    told apart as p + 3, p + 6 and p + 9.
    """
    own, dead = links(topology, wiring.joins), live_phases(topology, wiring).sum(axis=1) == 0
    closed, closable = topology.closed[own.edge], np.isin(topology.table, ("line", "switch"))
    ahead, back = (closed | (closable[own.edge] & dead[to // 3]) for to in (own.end, own.start))
    legs = set(zip(own.end[own.splits].tolist(), own.start[own.splits].tolist(), strict=True))
    phase = [DEAD] * wiring.sources.size
    for here, before in _walk(topology, wiring, own, ahead, back).tolist():
        if before == len(phase):
            phase[here] = here % 3
        elif (here, before) in legs:
            phase[here] = phase[before] % 3 + 3 * (1 + here % 3)
        else:
            phase[here] = phase[before]
    return np.array(phase, np.int64).reshape(-1, 3)


def needed_phases(topology: Topology, wiring: Wiring, phase: Ints) -> Flags:
    """Flag the traced conductors that serve something, or could in some state.

    The rest are dead ends, as behind a switch that has three phases and feeds a lateral of one.
    """
    own, kept = links(topology, wiring.joins), phase.ravel() != DEAD
    usable = kept[own.start] & kept[own.end]
    graph = Graph.from_edges(len(kept), own.start[usable], own.end[usable])
    degree, fixed = np.diff(graph.first), (wiring.equipped | wiring.sources).ravel()
    pending = np.flatnonzero(kept & (degree <= 1) & ~fixed).tolist()
    while pending:
        kept[here := pending.pop()] = False
        for beside in graph.node[
            graph.ends[graph.first[here] : graph.first[here + 1]] ^ 1
        ].tolist():
            degree[beside] -= 1
            if kept[beside] and degree[beside] == 1 and not fixed[beside]:
                pending.append(beside)
    return kept.reshape(-1, 3)
