"""What hangs together in a graph. Edge e has the ends 2e and 2e + 1, at the nodes `node[end]`."""

import numpy as np

from reconfig.arrays import Flags, Ints
from reconfig.kernels import kernel


def components(count: int, tail: Ints, head: Ints) -> Ints:
    """Number the connected parts from zero."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(tail)), (tail, head)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


@kernel(lean=True)
def leader_of(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@kernel(lean=True)
def join(node: Ints, leader: Ints, edge: int) -> bool:
    """Join the parts at the ends of `edge`. Return whether they were two."""
    tail, head = leader_of(leader, node[2 * edge]), leader_of(leader, node[2 * edge + 1])
    leader[max(tail, head)] = min(tail, head)
    return tail != head


@kernel
def peel(node: Ints, usable: Flags, kept: Flags) -> tuple[Ints, Ints]:
    """Remove dead ends from the `usable` edges.

    Return the nodes in the order of removal, and by node its end of the edge it hung by, or -1.
    """
    degree, parent = np.zeros(len(kept), np.int64), np.full(len(kept), -1)
    left = np.zeros(len(kept), np.int64)  # the XOR of a node's ends, which at a leaf is its one end
    order, count = np.empty(len(kept), np.int64), 0
    for end in range(len(node)):
        if usable[end >> 1]:
            degree[node[end]] += 1
            left[node[end]] ^= end
    for leaf in range(len(kept)):
        while degree[leaf] == 1 and not kept[leaf]:
            end = left[leaf]
            parent[leaf], order[count], degree[leaf] = end, leaf, 0
            count += 1
            leaf = node[end ^ 1]
            degree[leaf] -= 1
            left[leaf] ^= end ^ 1
    return order[:count], parent
