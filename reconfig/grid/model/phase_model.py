"""From a simulator's admittance matrices to the arrays of the per-phase power flow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.grid.model.convert import Converted
from reconfig.radial.circuit import (
    CLOSED,
    HEAD_OPEN,
    TAIL_OPEN,
    Draws,
    Graph,
    Phases,
    Ports,
    group_starts,
)

GROUND = -1
CONSTANT_POWER = (1.0, 0.0, 1.0, 0.0)  # a law of `Draws.response`


class Blocks(NamedTuple):
    """Elements whose matrices have one size, in per unit."""

    branch: Ints  # or -1
    conductor: Ints  # elements x size; a line has those of its own tail, and then of its head
    admittance: Phasors  # elements x size x size
    counted: Flags
    rating: Floats  # elements x size: the current at full loading; infinite where there is none
    are_lines: bool = False


class Consumers(NamedTuple):
    """By draw."""

    near: Ints
    far: Ints
    power: Phasors
    response: Floats
    table: (
        np.ndarray
    )  # with `id`, the row whose power it takes a `share` of; "table.a" for a phase's
    id: Ints
    share: Floats


class PhaseNetwork(NamedTuple):
    """Arrays by conductor, in any order, and the elements between conductors."""

    node: Ints
    phase: Ints  # or -1, as in `Phases`
    label: Ints  # its number at its own bus, where 1 to 3 are phases
    needed: Flags
    voltage: Phasors
    injected: Phasors
    blocks: list[Blocks]
    consumers: Consumers
    between_pu: Floats  # nominal between its node's phases, if limits hold there; or else NaN
    complete: bool = True  # nothing is known that the simulator would model otherwise


def build_phases(network: PhaseNetwork, converted: Converted) -> Phases:
    graph, order = converted.circuit.graph, np.argsort(network.node, kind="stable")
    renumbered, node = np.append(np.argsort(order), GROUND), network.node[order]
    is_line = np.zeros(len(graph.tail), bool)
    parts = []
    for blocks in network.blocks:
        blocks = blocks._replace(conductor=renumbered[blocks.conductor])
        if blocks.are_lines:
            is_line[blocks.branch] = True
        parts += [
            _ports(own, state, node, converted) for own, state in _states(blocks, node, graph)
        ]
    *columns, matrices = zip(*parts, strict=True)
    by_port = list(map(np.concatenate, columns))
    by_branch = np.argsort(by_port[1] >> 1, kind="stable")
    conductor, end, state, counted, scale, shunt = (column[by_branch] for column in by_port)
    matrix = sparse.csr_array(sparse.vstack(matrices))[by_branch]

    consumers = network.consumers
    near, far = renumbered[consumers.near], renumbered[consumers.far]
    near, far = np.maximum(near, far), np.minimum(near, far)
    own = np.concatenate([np.repeat(conductor, np.diff(matrix.indptr)), near])
    wires, wire_end = _wires(own, np.concatenate([matrix.indices, far]), len(node))
    first, column = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    entries = first, column, wire_end[: len(column)], matrix.data
    return Phases(
        wires,
        node,
        group_starts(node, graph.node_count),
        network.phase[order],
        network.needed[order],
        *_gauges(node, network.between_pu[order], network.phase[order]),
        network.injected[order],
        network.voltage[order],
        is_line,
        Ports(conductor, end, state, counted, scale, shunt, *entries),
        Draws(near, far, wire_end[len(column) :], np.ascontiguousarray(consumers.response)),
    )


def _gauges(node: Ints, between_pu: Floats, phase: Ints) -> tuple[Ints, Floats]:
    """Return `Phases.against` and `nominal`: on three wires each is gauged against the next."""
    against, own = (
        np.full(len(node), GROUND),
        np.flatnonzero(np.isfinite(between_pu) & (phase >= 0)),
    )
    first, count = np.unique(node[own], return_index=True, return_counts=True)[1:]
    following = np.arange(1, len(own) + 1)
    following[first + count - 1] = first
    against[own] = np.where(own[following] == own, GROUND, own[following])
    return against, np.where(against == GROUND, 1.0, between_pu)


def _wires(own: Ints, other: Ints, count: int) -> tuple[Graph, Ints]:
    """Return the graph of the pairs, and each pair's end at `own`: -1 if it is no pair."""
    paired, wire_end = (other != own) & (other != GROUND), np.full(len(own), -1)
    low, high = np.minimum(own, other)[paired], np.maximum(own, other)[paired]
    pairs, wire = np.unique(low * count + high, return_inverse=True)
    wire_end[paired] = 2 * wire + (own[paired] == high)
    return Graph.from_edges(count, *np.divmod(pairs, count)), wire_end


def _states(blocks: Blocks, node: Ints, graph: Graph) -> Iterator[tuple[Blocks, int]]:
    """Yield the elements as they are in each state of their branches."""
    if not blocks.are_lines:
        yield blocks, CLOSED
        return
    half = blocks.conductor.shape[1] // 2
    sides = slice(0, half), slice(half, None)
    # A line that is open and cannot move is a closed branch to a node of its own.
    at = [node[blocks.conductor[:, side].max(axis=1)] for side in sides]
    ends = graph.node.reshape(-1, 2)[blocks.branch]
    joined = [(ends == own[:, None]).any(axis=1) for own in at]
    whole = joined[0] & joined[1]
    yield _some(blocks, whole), CLOSED
    for live, state in ((0, HEAD_OPEN), (1, TAIL_OPEN)):
        near, far, matrix = sides[live], sides[1 - live], blocks.admittance
        charging = matrix[:, :, near] + matrix[:, :, far]
        beyond = np.linalg.solve(matrix[:, far, far], charging[:, far])
        stub = blocks._replace(
            conductor=blocks.conductor[:, near],
            admittance=charging[:, near] - matrix[:, near, far] @ beyond,
            rating=blocks.rating[:, near],
            are_lines=False,
        )
        charged = stub.admittance.any(axis=(1, 2))
        yield _some(stub, whole & charged), state
        yield _some(stub, joined[live] & ~whole & charged), CLOSED


def _some(blocks: Blocks, chosen: Flags) -> Blocks:
    return Blocks._make([*(column[chosen] for column in blocks[:-1]), blocks.are_lines])


def _ports(blocks: Blocks, state: int, node: Ints, converted: Converted) -> tuple:
    """Return the first columns of `Ports`, and the matrix from conductors to these ports."""
    element, place = np.nonzero(blocks.conductor != GROUND)
    conductor, branch = blocks.conductor[element, place], blocks.branch[element]
    columns = blocks.conductor[element]
    rows = blocks.admittance[element, place] * (columns != GROUND)
    # Summed in this order, a line's series admittances cancel exactly.
    shunt = np.add(*np.hsplit(rows, 2)).sum(axis=1) if blocks.are_lines else rows.sum(axis=1)
    end, rated = np.full(len(branch), -1), np.zeros(len(branch))
    own = branch >= 0
    end[own] = 2 * branch[own] + (node[conductor[own]] != converted.circuit.graph.tail[branch[own]])
    rated[own] = np.nan_to_num(converted.rated_current[end[own]], posinf=0)
    port, entry = np.nonzero(rows)
    matrix = sparse.csr_array(
        (rows[port, entry], (port, columns[port, entry])), (len(rows), len(node))
    )
    states = np.full(len(end), state, np.int8)
    # An unrated branch has a current too: that of a balanced one with as much on each phase.
    scale = np.where(own & (rated == 0), 3.0, rated / blocks.rating[element, place])
    return conductor, end, states, blocks.counted[element], scale, shunt, matrix
