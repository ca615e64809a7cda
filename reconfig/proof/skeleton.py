"""A spanning tree of what is not yet open, and a ceiling on each voltage in a set of states.

A node is *rooted* if closed edges alone join it to a source. Losses only add to a flow, so the
least that a branch can carry gives the least that the voltage can fall along it.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.connectivity import leader_of
from reconfig.kernels import kernel
from reconfig.proof.relaxation import SHUT, Masks, Relaxation, undecided
from reconfig.radial.circuit import dot, square

_ROUNDING = 1e-9


class Skeleton(NamedTuple):
    """Every part that closed edges join is a subtree."""

    order: Ints  # each node after its parent
    place: Ints  # by node from here on: where it is in `order`
    parent: Ints  # its own end of the edge to its parent
    ceiling: Floats
    level: Floats  # the ceiling, were there no generation beyond the rooted nodes
    least_flow: Phasors
    may_grow: Flags  # an undecided edge lies below it
    frontier: Ints  # far ends of the undecided edges that leave the tree so far
    key: Floats  # by place in `frontier`


def make_skeleton(net: Relaxation) -> Skeleton:
    nodes, ends = len(net.demand), len(net.turns)
    return Skeleton(
        np.arange(nodes),
        np.arange(nodes),
        net.dead_end_parent.copy(),
        net.ceiling.copy(),
        np.zeros(nodes),
        np.zeros(nodes, complex),
        np.zeros(nodes, bool),
        np.zeros(ends, np.int64),
        np.zeros(ends),
    )


@kernel(lean=True)
def flood(
    net: Relaxation, masks: Masks, tree: Skeleton, start: int, count: int, waiting: int
) -> tuple[int, int]:
    """Add all that is closed onto `order[start:count]`. Return `count` and the frontier's size."""
    graph = net.graph
    while start < count:
        here = tree.order[start]
        start += 1
        for slot in range(graph.first[here], graph.first[here + 1]):
            far = graph.ends[slot] ^ 1
            beyond = graph.node[far]
            if tree.place[beyond] >= 0:
                continue
            if masks[far >> 1] == SHUT:
                tree.order[count], tree.place[beyond], tree.parent[beyond] = beyond, count, far
                count += 1
            elif masks[far >> 1] & SHUT:
                tree.frontier[waiting] = far
                waiting += 1
    return count, waiting


@kernel(lean=True)
def root(net: Relaxation, masks: Masks, tree: Skeleton) -> tuple[int, int]:
    """Start the tree afresh with the rooted nodes."""
    for node in range(net.source_count, net.core_count):
        tree.place[node] = -1
    return flood(net, masks, tree, net.source_count * 0, net.source_count, net.source_count * 0)


@kernel(lean=True)
def advance(net: Relaxation, tree: Skeleton, count: int, waiting: int) -> tuple[int, float]:
    """Cross the frontier's edge with the highest key. Return the frontier's size and that key.

    The size is negative if no edge leads on.
    """
    best, kept = -1, 0
    for index in range(waiting):
        if tree.place[net.graph.node[tree.frontier[index]]] < 0:
            tree.frontier[kept], tree.key[kept] = tree.frontier[index], tree.key[index]
            if best < 0 or tree.key[kept] > tree.key[best]:
                best = kept
            kept += 1
    if best < 0:
        return -1, 0.0
    node = net.graph.node[tree.frontier[best]]
    tree.order[count], tree.place[node], tree.parent[node] = node, count, tree.frontier[best]
    return kept, tree.key[best]


@kernel(lean=True)
def grow(net: Relaxation, masks: Masks, leader: Ints, tree: Skeleton) -> bool:
    """Fill `tree`. Return false if no state in `masks` supplies every node within the limits."""
    node = net.graph.node
    count, waiting = root(net, masks, tree)
    export, rise, gain = _survey(net, masks, leader, tree)
    if not _cap_rooted(net, masks, tree, count, waiting, export):
        return False
    # Dijkstra's method: a part is at most as high as its best way in, less its own load's drop.
    keyed = 0
    while count < net.core_count:
        for index in range(keyed, waiting):
            far = tree.frontier[index]
            load = tree.least_flow[leader_of(leader, node[far])]
            drop = 2.0 * dot(_positive(net.impedance[far >> 1]), load) if gain == 1.0 else 0.0
            tree.key[index] = tree.level[node[far ^ 1]] - drop
        keyed, level = advance(net, tree, count, waiting)
        if keyed < 0:
            return False
        start = count
        count, waiting = flood(net, masks, tree, start, start + 1, keyed)
        for index in range(start, count):
            here = tree.order[index]
            tree.level[here] = level
            tree.ceiling[here] = min(net.ceiling[here], gain * (level + rise))
            if tree.ceiling[here] < net.floor[here] - _ROUNDING:
                return False
    for here in range(net.core_count, len(net.demand)):
        if not _cap(net, tree, here, net.least_demand[here]):
            return False
    return True


@kernel(inline=True)
def _positive(value: complex) -> complex:
    return complex(max(value.real, 0.0), max(value.imag, 0.0))


@kernel(lean=True)
def _survey(
    net: Relaxation, masks: Masks, leader: Ints, tree: Skeleton
) -> tuple[complex, float, float]:
    """Sum the consumption of each part that is not rooted, at its leader.

    Return what all of them together can export, and by how much (a term, then a factor) the
    voltage can rise on a way through them.
    """
    export, length, gain = 0j, 0j, 1.0
    for here in range(net.source_count, net.core_count):  # a leader is its part's first node
        tree.least_flow[here] = 0j
        if tree.place[here] < 0:
            tree.least_flow[leader_of(leader, here)] += _positive(net.least_demand[here])
            export += _positive(-net.least_demand[here])
    for edge in range(len(masks)):
        tail, head = net.graph.node[2 * edge], net.graph.node[2 * edge + 1]
        loose = tree.place[tail] < 0 or tree.place[head] < 0
        if loose and masks[edge] & SHUT and max(tail, head) < net.core_count:
            length += complex(abs(net.impedance[edge].real), abs(net.impedance[edge].imag))
            if net.turns[2 * edge] != 1.0:
                gain *= max(net.turns[2 * edge], 1.0 / net.turns[2 * edge])
    return export, 2.0 * dot(length, export), gain


@kernel(lean=True)
def _cap_rooted(
    net: Relaxation, masks: Masks, tree: Skeleton, count: int, waiting: int, export: complex
) -> bool:
    node = net.graph.node
    for index in range(count):
        here = tree.order[index]
        tree.least_flow[here], tree.may_grow[here] = net.least_demand[here], False
        tree.level[here] = net.ceiling[here]
    for index in range(waiting):
        if undecided(masks[tree.frontier[index] >> 1]):
            tree.may_grow[node[tree.frontier[index] ^ 1]] = True
    for index in range(count - 1, net.source_count - 1, -1):
        here = tree.order[index]
        above = node[tree.parent[here] ^ 1]
        tree.least_flow[above] += tree.least_flow[here]
        tree.may_grow[above] |= tree.may_grow[here]
    for index in range(net.source_count, count):
        here = tree.order[index]
        if not _cap(net, tree, here, tree.least_flow[here] - export * tree.may_grow[here]):
            return False
        tree.level[here] = tree.ceiling[here]
    return True


@kernel(inline=True)
def _cap(net: Relaxation, tree: Skeleton, here: int, least_flow: complex) -> bool:
    """Set the ceiling of a node that its parent feeds. Return whether the limits can hold."""
    end = tree.parent[here]
    impedance = net.impedance[end >> 1]
    drop = 2.0 * (abs(impedance.real) * least_flow.real + abs(impedance.imag) * least_flow.imag)
    above = net.turns[end ^ 1] * tree.ceiling[net.graph.node[end ^ 1]]
    ceiling = tree.ceiling[here] = min(net.ceiling[here], (above - drop) / net.turns[end])
    at_terminal = square(_positive(least_flow - net.least_draw[end]))
    return ceiling >= net.floor[here] - _ROUNDING and at_terminal <= net.rating[end] * ceiling


@kernel
def ceilings(net: Relaxation, tree: Skeleton) -> bool:
    """Set the ceilings that hold in every state. Return false if there is no state."""
    return grow(net, net.masks, net.leader.copy(), tree)
