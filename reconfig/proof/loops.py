"""The loops that a skeleton's chords close, and how flows round them answer to prices.

Nothing here bears on whether a bound is true, only on how good it is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconfig.arrays import Floats, Ints
from reconfig.kernels import kernel
from reconfig.proof.relaxation import SHUT, Masks, Relaxation
from reconfig.proof.skeleton import Skeleton

# Places in `Loops.sizes`. A regulating node adds a loop to its source, for reactive power alone.
CHORDS, LOOPS = range(2)
ACTIVE, REACTIVE = range(2)


class Loops(NamedTuple):
    """A loop runs out along the tree, through its chord from `near`, and back along the tree."""

    sizes: Ints
    near: Ints  # by chord: the end that is earlier in the skeleton
    passing: Ints  # by edge: how many loops pass through it
    member: NDArray[np.int32]  # edges x loops: which they are, in order
    sign: NDArray[np.int8]  # edges x loops: positive if away from the source
    inverse: Floats  # of the matrices of the loops' weights, for ACTIVE and for REACTIVE power


def loop_count(net: Relaxation) -> int:
    chords = np.count_nonzero(net.masks & SHUT) - len(net.demand) + net.source_count
    return int(chords) + len(net.regulating)


def make_loops(net: Relaxation) -> Loops:
    edges, loops = len(net.masks), max(loop_count(net), 1)
    return Loops(
        np.zeros(2, np.int64),
        np.zeros(loops, np.int64),
        np.zeros(edges, np.int64),
        np.zeros((edges, loops), np.int32),
        np.zeros((edges, loops), np.int8),
        np.zeros((2, loops, loops)),
    )


@kernel(lean=True)
def trace(net: Relaxation, masks: Masks, tree: Skeleton, loops: Loops) -> None:
    node, chords = net.graph.node, 0
    for edge in range(len(masks)):
        loops.passing[edge] = 0
    for edge in range(len(masks)):
        near, far = 2 * edge, 2 * edge + 1
        if masks[edge] & SHUT and tree.parent[node[near]] != near and tree.parent[node[far]] != far:
            if tree.place[node[far]] < tree.place[node[near]]:
                near, far = far, near
            loops.near[chords] = near
            _enter(loops, edge, chords, 1.0)
            _climb(net, tree, loops, chords, node[near], node[far])
            chords += 1
    for index in range(len(net.regulating)):
        _climb(net, tree, loops, chords + index, tree.order[0], net.regulating[index])
    loops.sizes[CHORDS], loops.sizes[LOOPS] = chords, chords + len(net.regulating)


@kernel(inline=True)
def _enter(loops: Loops, edge: int, loop: int, sign: float) -> None:
    loops.member[edge, loops.passing[edge]], loops.sign[edge, loops.passing[edge]] = loop, int(sign)
    loops.passing[edge] += 1


@kernel(lean=True)
def _climb(net: Relaxation, tree: Skeleton, loops: Loops, loop: int, out: int, back: int) -> None:
    sign = 1.0
    while out != back and max(out, back) >= net.source_count:
        if tree.place[out] < tree.place[back]:
            out, back, sign = back, out, -sign
        _enter(loops, tree.parent[out] >> 1, loop, sign)
        out = net.graph.node[tree.parent[out] ^ 1]


@kernel(lean=True)
def in_series(loops: Loops, edge: int, other: int) -> bool:
    """Tell whether opening both edges would cut nodes off."""
    if loops.passing[edge] != loops.passing[other]:
        return False
    for index in range(loops.passing[edge]):
        if loops.member[edge, index] != loops.member[other, index]:
            return False
    return True


@kernel(lean=True)
def invert(loops: Loops, weight: Floats) -> None:
    chords, size = loops.sizes[CHORDS], loops.sizes[LOOPS]
    active, reactive = loops.inverse[ACTIVE], loops.inverse[REACTIVE]
    for row in range(size):
        for column in range(size):
            reactive[row, column] = active[row, column] = 0.0
    for edge in range(len(weight)):
        for first in range(loops.passing[edge]):
            row, signed = loops.member[edge, first], loops.sign[edge, first] * weight[edge]
            for second in range(loops.passing[edge]):
                reactive[row, loops.member[edge, second]] += signed * loops.sign[edge, second]
    for row in range(size):
        reactive[row, row] *= 1.0 + 1e-13  # loops may differ by lossless edges alone
    # Gauss-Jordan in place. Once the chords are done, their block is its own inverse.
    for pivot in range(size):
        scale = 1.0 / reactive[pivot, pivot]
        reactive[pivot, pivot] = 1.0
        for column in range(size):
            reactive[pivot, column] *= scale
        for row in range(size):
            factor = reactive[row, pivot]
            if row != pivot and factor != 0.0:
                reactive[row, pivot] = 0.0
                for column in range(size):
                    reactive[row, column] -= factor * reactive[pivot, column]
        if pivot == chords - 1:
            for row in range(chords):
                for column in range(chords):
                    active[row, column] = reactive[row, column]


@kernel(inline=True)
def respond(loops: Loops, row: int, column: int, push: complex) -> complex:
    return complex(
        loops.inverse[ACTIVE, row, column] * push.real,
        loops.inverse[REACTIVE, row, column] * push.imag,
    )


@kernel(lean=True)
def compliance(loops: Loops, edge: int) -> complex:
    """Return the flow through `edge` per unit of price across it, active and reactive."""
    total = 0j
    for first in range(loops.passing[edge]):
        for second in range(loops.passing[edge]):
            sign = float(loops.sign[edge, first] * loops.sign[edge, second])
            row, column = loops.member[edge, first], loops.member[edge, second]
            total += respond(loops, row, column, complex(sign, sign))
    return total
