"""Sparse Gaussian elimination on 2 x 2 real blocks, one per node and per branch end.

Leaves go first, so a forest is solved by one backward and one forward sweep with no fill. What is
meshed (the transmission side, a loop that cannot be opened) follows by minimum degree.

A block is the pair of complex numbers (a, b) of the real-linear map x -> a x + b conj(x).
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, Graph, State, square

Block = tuple[complex, complex]


class Factors(NamedTuple):
    """A matrix, then its LU factors. Block `end` is at row `node[end]`, column `node[end ^ 1]`."""

    node: Ints  # as in Graph, followed by the ends that elimination fills in
    pivots: Ints
    first: Ints  # pivot number `p` still has the ends `ends[first[p]:first[p + 1]]`
    ends: Ints
    targets: Ints  # for each pair of a pivot's ends: the block to update, or -1 for the diagonal
    diagonal: Phasors  # nodes x 2
    blocks: Phasors  # ends x 2


@kernel
def analyse(graph: Graph, state: State, unknown: Ints, degree: int, room: int) -> Factors:
    """Choose the order in which to eliminate the `unknown` nodes, and make `room` for the fill.

    Those with at most `degree` neighbours left go first, in the order given.
    """
    while True:
        fits, factors = _analyse_within(graph, state, unknown, degree, room)
        if fits:
            return factors
        room *= 8


@kernel
def _analyse_within(
    graph: Graph, state: State, unknown: Ints, most_degree: int, room: int
) -> tuple[bool, Factors]:
    node_count, end_count = len(graph.first) - 1, len(graph.node)
    node, following = np.empty(end_count + room, np.int64), np.empty(end_count + room, np.int64)
    ends, targets = np.empty(end_count + room, np.int64), np.empty(4 * room, np.int64)
    pivots, first = np.empty(node_count, np.int64), np.zeros(node_count + 1, np.int64)
    newest, degree = np.full(node_count, -1), np.zeros(node_count, np.int64)
    joining, marked_for = np.empty(node_count, np.int64), np.full(node_count, -1)
    waiting, pending = np.zeros(node_count, np.bool_), unknown.copy()
    for here in unknown:
        waiting[here] = True
    for end in range(end_count):
        node[end] = here = graph.node[end]
        beyond = graph.node[end ^ 1]
        if state[end >> 1] == CLOSED and waiting[here] and waiting[beyond] and here != beyond:
            following[end], newest[here] = newest[here], end
            degree[here] += 1

    left, done, used, updates, fits = len(pending), 0, 0, 0, True
    while left and fits:
        kept = 0
        for index in range(left):
            pivot = pending[index]
            while fits and waiting[pivot] and degree[pivot] <= most_degree:
                count = degree[pivot]
                fits = end_count + count**2 <= len(node) and updates + count**2 <= len(targets)
                if not fits:
                    break
                waiting[pivot] = False
                end = newest[pivot]
                while end >= 0:
                    if waiting[node[end ^ 1]]:
                        ends[used] = end
                        used += 1
                        degree[node[end ^ 1]] -= 1
                    end = following[end]
                pivots[done], first[done + 1] = pivot, used
                done += 1
                if count == 1:
                    if degree[node[ends[used - 1] ^ 1]] <= 1:  # the parent has become a leaf
                        pivot = node[ends[used - 1] ^ 1]
                    continue
                for down in range(used - count, used):
                    row = node[ends[down] ^ 1]
                    end = newest[row]
                    while end >= 0:
                        joining[node[end ^ 1]], marked_for[node[end ^ 1]] = end, row
                        end = following[end]
                    joining[row], marked_for[row] = -1, row
                    for across in range(used - count, used):
                        column = node[ends[across] ^ 1]
                        if marked_for[column] != row:
                            joining[column], marked_for[column] = end_count, row
                            for here in (row, column):
                                node[end_count], following[end_count] = here, newest[here]
                                newest[here] = end_count
                                degree[here] += 1
                                end_count += 1
                        if across != down:
                            targets[updates] = joining[column]
                            updates += 1
            if waiting[pending[index]]:
                pending[kept] = pending[index]
                kept += 1
        most_degree += 8 * kept > 7 * left
        left = kept
    diagonal = np.empty((node_count, 2), np.complex128)
    blocks = np.empty((end_count, 2), np.complex128)
    return fits, Factors(node, pivots[:done], first, ends, targets, diagonal, blocks)


@kernel(lean=True)
def _compose(left: Block, blocks: Phasors, index: int) -> Block:
    a, b = blocks[index, 0], blocks[index, 1]
    return left[0] * a + left[1] * b.conjugate(), left[0] * b + left[1] * a.conjugate()


@kernel(lean=True)
def _subtract(blocks: Phasors, index: int, block: Block) -> None:
    blocks[index, 0] -= block[0]
    blocks[index, 1] -= block[1]


@kernel(lean=True)
def _apply(blocks: Phasors, index: int, value: complex) -> complex:
    return blocks[index, 0] * value + blocks[index, 1] * value.conjugate()


@kernel(lean=True)
def _apply_transposed(blocks: Phasors, index: int, value: complex) -> complex:
    return blocks[index, 0].conjugate() * value + blocks[index, 1] * value.conjugate()


@kernel(lean=True)
def factorise(factors: Factors) -> None:
    """Replace the matrix by L below the diagonal, U above it, and the pivots' inverses on it."""
    node, pivots, first, ends, targets, diagonal, blocks = factors
    update = 0
    for index in range(len(pivots)):
        pivot = pivots[index]
        a, b = diagonal[pivot, 0], diagonal[pivot, 1]
        scale = 1.0 / (square(a) - square(b))
        diagonal[pivot, 0], diagonal[pivot, 1] = a.conjugate() * scale, -b * scale
        for down in range(first[index], first[index + 1]):
            below = ends[down] ^ 1
            lower = _compose((blocks[below, 0], blocks[below, 1]), diagonal, pivot)
            blocks[below, 0], blocks[below, 1] = lower
            for across in range(first[index], first[index + 1]):
                target = -1
                if across != down:
                    target = targets[update]
                    update += 1
                if target < 0:
                    _subtract(diagonal, node[below], _compose(lower, blocks, ends[across]))
                else:
                    _subtract(blocks, target, _compose(lower, blocks, ends[across]))


@kernel(lean=True)
def solve(factors: Factors, values: Phasors) -> None:
    """Replace the right-hand side `values` by the solution."""
    node, pivots, first, ends, _, diagonal, blocks = factors
    for index in range(len(pivots)):
        for slot in range(first[index], first[index + 1]):
            below = ends[slot] ^ 1
            values[node[below]] -= _apply(blocks, below, values[pivots[index]])
    for index in range(len(pivots) - 1, -1, -1):
        rest = values[pivots[index]]
        for slot in range(first[index], first[index + 1]):
            rest -= _apply(blocks, ends[slot], values[node[ends[slot] ^ 1]])
        values[pivots[index]] = _apply(diagonal, pivots[index], rest)


@kernel(lean=True)
def solve_transposed(factors: Factors, values: Phasors) -> None:
    node, pivots, first, ends, _, diagonal, blocks = factors
    for index in range(len(pivots)):
        pivot = pivots[index]
        values[pivot] = _apply_transposed(diagonal, pivot, values[pivot])
        for slot in range(first[index], first[index + 1]):
            values[node[ends[slot] ^ 1]] -= _apply_transposed(blocks, ends[slot], values[pivot])
    for index in range(len(pivots) - 1, -1, -1):
        for slot in range(first[index], first[index + 1]):
            below = ends[slot] ^ 1
            values[pivots[index]] -= _apply_transposed(blocks, below, values[node[below]])


@kernel
def inverse_entries(
    graph: Graph, state: State, unknown: Ints, diagonal: Phasors, across: Phasors
) -> tuple[Factors, Phasors, Phasors]:
    """Factorise a complex matrix, given by node and by end. Return too its inverse in just those
    places, by Takahashi's recurrence (1973), which costs no more than the factors."""
    factors = analyse(graph, state, unknown, np.int64(1), len(diagonal) + 64)
    node, pivots, first, ends, targets, inverses, blocks = factors
    for here in range(len(diagonal)):
        inverses[here, 0], inverses[here, 1] = diagonal[here], 0j
    for end in range(len(blocks)):
        blocks[end, 0], blocks[end, 1] = across[end] if end < len(across) else 0j, 0j
    factorise(factors)
    own, mutual = np.zeros(len(diagonal), np.complex128), np.zeros(len(blocks), np.complex128)
    last = 0
    for index in range(len(pivots)):
        last += (first[index + 1] - first[index]) * (first[index + 1] - first[index] - 1)
    for index in range(len(pivots) - 1, -1, -1):
        start, stop, pivot = first[index], first[index + 1], pivots[index]
        update = last = last - (stop - start) * (stop - start - 1)
        for row in range(start, stop):
            for column in range(start, stop):
                target = -1 if row == column else targets[update]
                update += row != column
                entry = own[node[ends[row] ^ 1]] if target < 0 else mutual[target]
                mutual[ends[column]] -= inverses[pivot, 0] * blocks[ends[row], 0] * entry
                mutual[ends[row] ^ 1] -= entry * blocks[ends[column] ^ 1, 0]
        rest = 1 + 0j
        for slot in range(start, stop):
            rest -= blocks[ends[slot], 0] * mutual[ends[slot] ^ 1]
        own[pivot] = inverses[pivot, 0] * rest
    return factors, own, mutual
