"""The distribution side contracted to what an exchange can change.

Parallel fixed branches become one *segment*, dead ends are pruned, and each run of segments
between two *junctions* becomes a *chain*. Junction 0 is the ground: all sources together. Chains
that meet only at the ground belong to different *regions*, which can be searched independently.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reconfig.arrays import Flags, Floats, Ints
from reconfig.connectivity import components, peel
from reconfig.kernels import kernel
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    SLACK,
    Graph,
    Task,
    branch_levels,
    group_starts,
    switchable,
)

GROUND = 0


class Chains(NamedTuple):
    """Chains, their segments in order from tail to head, and the ways to open them."""

    graph: Graph  # of junctions and chains
    first_segment: Ints
    segment_node: Ints  # by segment end: the circuit's node
    first_opening: Ints
    opening_chain: Ints
    opening_segment: Ints
    opening_operations: Ints  # more than with the branch closed
    opening_level: Floats


class Contraction(NamedTuple):
    """Chains, and how they map to the circuit."""

    chains: Chains
    region: Ints  # by chain
    members: sparse.csr_array  # segments x branches: +1 along the chain, -1 against it
    anchor: Ints  # by node: the node on a chain that it hangs from, or -1
    opening_branch: Ints
    opening_state: Ints


def contract(task: Task) -> Contraction:
    node_count = task.circuit.graph.node_count
    branch, tail, head, edge = _segments(task)
    edges = np.unique(edge, return_index=True)[1]
    # Node `node_count + k` is the source behind the transformers of root k.
    ground = np.concatenate([task.circuit.kind == SLACK, np.ones(node_count, bool)])
    graph = Graph.from_edges(2 * node_count, tail[edges], head[edges])
    entered, first_segment, is_junction, anchor = _trace(graph, ground)

    segment_node = np.column_stack([graph.node[entered], graph.node[entered ^ 1]])
    junction = np.where(ground, GROUND, np.cumsum(is_junction & ~ground))
    chain_graph = Graph.from_edges(
        int(junction.max()) + 1,
        junction[segment_node[first_segment[:-1], 0]],
        junction[segment_node[first_segment[1:] - 1, 1]],
    )
    segment_of_edge = np.full(len(edges), -1)
    segment_of_edge[entered >> 1] = np.arange(len(entered))
    on_chain = segment_of_edge[edge] >= 0
    segment, branch = segment_of_edge[edge][on_chain], branch[on_chain]
    circuit_graph = task.circuit.graph
    along = (circuit_graph.tail[branch] == segment_node[segment, 0]) | (
        circuit_graph.head[branch] == segment_node[segment, 1]
    )
    members = sparse.csr_array(
        (np.where(along, 1.0, -1.0), (segment, branch)), shape=(len(entered), len(task.found))
    )

    by_segment = np.argsort(segment, kind="stable")
    segment, branch = segment[by_segment], branch[by_segment]
    allowed = task.operations[branch] != FORBIDDEN
    allowed[:, CLOSED] = False
    member, opening_state = np.nonzero(allowed)
    opening_branch = branch[member]
    opening_chain = np.searchsorted(first_segment, segment[member], side="right") - 1
    chains = Chains(
        chain_graph,
        first_segment,
        segment_node.ravel() % node_count,
        group_starts(opening_chain, len(first_segment) - 1),
        opening_chain,
        segment[member],
        task.operations[opening_branch, opening_state] - task.operations[opening_branch, CLOSED],
        branch_levels(task)[opening_branch],
    )
    anchor = anchor[:node_count]
    anchor[anchor >= node_count] = -1
    return Contraction(
        chains, _regions(chain_graph), members, anchor, opening_branch, opening_state
    )


def _segments(task: Task) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the branches that take part, their ends, and the segment that each belongs to.

    A fixed branch that closes a loop is left out: its current counts as a constant load.
    """
    graph, node_count = task.circuit.graph, task.circuit.graph.node_count
    movable, fixed = switchable(task), forest.fixed_closed(task)
    live = forest.supplied(task, forest.only(movable | fixed))
    up_tail, up_head = task.upstream[graph.tail], task.upstream[graph.head]
    tail = np.where(up_tail, graph.head + node_count, graph.tail)
    head = np.where(up_head, graph.tail + node_count, graph.head)
    fixed &= live[graph.tail] & ~(up_tail & up_head)

    fixed_branch = np.flatnonzero(fixed)
    pair = np.minimum(tail, head) * 2 * node_count + np.maximum(tail, head)
    _, leaders, group = np.unique(pair[fixed_branch], return_index=True, return_inverse=True)
    leader = fixed_branch[leaders]
    feeding = up_tail[leader] | up_head[leader]
    in_tree = forest.spanning(graph, task.root, leader[~feeding])[leader]
    busbar = np.minimum(tail, head)[leader]
    in_tree |= feeding & (task.circuit.kind[busbar] != SLACK)

    free = np.flatnonzero(movable & live[graph.tail])
    branch = np.concatenate([fixed_branch[in_tree[group]], free])
    edge = np.concatenate([group[in_tree[group]], len(leader) + np.arange(len(free))])
    return branch, tail[branch], head[branch], np.unique(edge, return_inverse=True)[1]


@kernel
def _trace(graph: Graph, ground: Flags) -> tuple[Ints, Ints, Flags, Ints]:
    """Prune dead ends, then follow each chain.

    Return the end by which each segment is entered, where each chain starts, which nodes are
    junctions, and the remaining node that each node hangs from.
    """
    node_count = len(ground)
    degree = graph.first[1:] - graph.first[:-1]
    taken = np.zeros(len(graph.node) // 2, np.bool_)
    anchor = np.full(node_count, -1)
    for node in range(node_count):
        if degree[node]:
            anchor[node] = node
    pruned, parent = peel(graph.node, ~taken, ground)
    for node in pruned[::-1]:
        above = graph.node[parent[node] ^ 1]
        anchor[node], taken[parent[node] >> 1] = anchor[above], True
        degree[node] -= 1
        degree[above] -= 1

    is_junction = ground | (degree > 2)
    entered, first = np.empty(len(taken), np.int64), np.zeros(len(taken) + 1, np.int64)
    count = chain_count = 0
    for start in np.flatnonzero(is_junction):
        for end in graph.ends[graph.first[start] : graph.first[start + 1]]:
            if taken[end >> 1]:
                continue
            taken[end >> 1] = True
            while True:
                entered[count] = end
                count += 1
                if is_junction[graph.node[end ^ 1]]:
                    break
                end = _take_end(graph, taken, graph.node[end ^ 1])
            chain_count += 1
            first[chain_count] = count
    return entered[:count], first[: chain_count + 1], is_junction, anchor


@kernel
def _take_end(graph: Graph, taken: Flags, node: int) -> int:
    slot = graph.first[node]
    while taken[graph.ends[slot] >> 1]:
        slot += 1
    taken[graph.ends[slot] >> 1] = True
    return graph.ends[slot]


def _regions(graph: Graph) -> Ints:
    chain_count = len(graph.tail)
    ends = np.flatnonzero(graph.node != GROUND)
    size = chain_count + graph.node_count
    label = components(size, ends >> 1, chain_count + graph.node[ends])[:chain_count]
    return np.unique(label, return_inverse=True)[1]
