"""Branch exchange on chains: find a tie's loop, price every opening on it, make one."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, State, dot
from reconfig.radial.search.chains import GROUND, Chains, Contraction
from reconfig.radial.search.estimate import Estimate


class Tree(NamedTuple):
    """A radial state, and its flows less those of the state that the estimate was made at."""

    opening: Ints  # by chain, or -1 where it is closed
    parent: Ints  # by junction: its own end of the chain that feeds it
    current: Phasors  # steps x chains
    adjoint: Phasors

    def copy(self) -> "Tree":
        return Tree._make(array.copy() for array in self)


class Loop(NamedTuple):
    """Room for one loop: the tie, up from its head to the fork, then up from its tail."""

    ends: Ints  # the end by which a current that leaves the tie's head enters each chain
    openings: Ints
    places: Ints  # by opening: where its chain is in `ends`
    change: Floats  # by opening: the change in losses
    depth: Ints  # by junction; -1 between uses
    tops: Ints  # the chain ends at the fork: on the tail's side, and on the head's
    modes: Phasors  # steps x modes: the load moved so far, as the transmission side sees it


def plant(contraction: Contraction, state: State, step_count: int) -> Tree:
    chains = contraction.chains
    is_open = state[contraction.opening_branch] == contraction.opening_state
    opening = np.full(len(chains.graph.tail), -1)
    opening[chains.opening_chain[is_open]] = np.flatnonzero(is_open)
    ground = np.arange(chains.graph.node_count) == GROUND
    parent = forest.reach(chains.graph, forest.only(opening < 0), ground).parent
    current = np.zeros((step_count, len(opening)), complex)
    return Tree(opening, parent, current, current.copy())


def with_openings(contraction: Contraction, state: State, opening: Ints) -> State:
    """Return `state` with its chains opened at `opening` instead."""
    changed, chosen = state.copy(), opening[opening >= 0]
    changed[contraction.opening_branch] = CLOSED
    changed[contraction.opening_branch[chosen]] = contraction.opening_state[chosen]
    return changed


@kernel
def make_loop(chains: Chains, model: Estimate) -> Loop:
    opening_count = len(chains.opening_chain)
    return Loop(
        np.empty(len(chains.first_segment), np.int64),
        np.empty(opening_count, np.int64),
        np.empty(opening_count, np.int64),
        np.empty(opening_count),
        np.full(len(chains.graph.first), -1),
        np.empty(2, np.int64),
        np.zeros((len(model.weight), model.modes.shape[1]), np.complex128),
    )


@kernel(inline=True)
def trace(chains: Chains, tree: Tree, loop: Loop, tie: int) -> tuple[int, int]:
    """Fill `loop.ends`. Return where the tail's side starts, and the length."""
    node, parent = chains.graph.node, tree.parent
    loop.ends[0] = 2 * tie
    junction, height = node[2 * tie + 1], 1
    while junction != GROUND:
        loop.depth[junction], loop.ends[height] = height, parent[junction]
        junction = node[parent[junction] ^ 1]
        height += 1
    loop.depth[GROUND] = height
    fork = node[2 * tie]
    while loop.depth[fork] < 0:
        fork = node[parent[fork] ^ 1]
    split = length = loop.depth[fork]
    for place in range(1, height):
        loop.depth[node[loop.ends[place]]] = -1
    junction = node[2 * tie]
    while junction != fork:
        loop.ends[length] = parent[junction] ^ 1
        junction = node[parent[junction] ^ 1]
        length += 1
    loop.tops[0], loop.tops[1] = (
        loop.ends[length - 1 if length > split else 0],
        loop.ends[split - 1] ^ 1,
    )
    return split, length


@kernel(inline=True)
def price(chains: Chains, model: Estimate, tree: Tree, loop: Loop, length: int) -> int:
    """Price every opening on the traced loop, the present one too. Return how many there are."""
    present = tree.opening[loop.ends[0] >> 1]
    present_cost, level = model.opening_cost[present], chains.opening_level[present]
    count = 0
    for place in range(length):
        chain = loop.ends[place] >> 1
        for opening in range(chains.first_opening[chain], chains.first_opening[chain + 1]):
            loop.openings[count], loop.places[count] = opening, place
            allowed = chains.opening_level[opening] == level
            loop.change[count] = model.opening_cost[opening] - present_cost if allowed else np.inf
            count += 1
    for step in range(len(model.weight)):
        weight = model.weight[step]
        if weight == 0.0:
            continue
        loop_price, stiffness = _transmission_response(model, loop, step)
        loop_rise = impedance = 0j
        for place in range(length):
            chain, sign = loop.ends[place] >> 1, 1.0 - 2.0 * (loop.ends[place] & 1)
            z, current = model.impedance[step, chain], tree.current[step, chain]
            impedance += z
            own = _scaled(current, 2.0 * z.real) - z.conjugate() * tree.adjoint[step, chain]
            loop_price += _scaled(model.price[step, chain] + own, sign)
            loop_rise += _scaled(model.rise[step, chain] - z * current, sign)
        index, stiffness = 0, stiffness + complex(impedance.real, impedance.real)
        for place in range(length):
            chain, sign = loop.ends[place] >> 1, 1.0 - 2.0 * (loop.ends[place] & 1)
            along_price, along_rise = _scaled(loop_price, sign), _scaled(loop_rise, sign)
            now, adjoint_now = tree.current[step, chain], tree.adjoint[step, chain]
            for opening in range(chains.first_opening[chain], chains.first_opening[chain + 1]):
                current = model.current_to_open[step, opening] - now
                adjoint = model.adjoint_to_open[step, opening] - adjoint_now
                loop.change[index] += weight * (
                    dot(along_price, current)
                    + dot(_by_parts(stiffness, current), current)
                    + dot(along_rise - impedance * current, adjoint)
                )
                index += 1
    return count


@kernel(inline=True)
def _transmission_response(model: Estimate, loop: Loop, step: int) -> tuple[complex, complex]:
    """Return how the price round the loop has changed as load moved, and the loop's resistance
    on the transmission side to active (real part) and reactive (imaginary part) current."""
    drawing, relieved = model.source[loop.tops[0]], model.source[loop.tops[1]]
    price_change = resistance = 0j
    for mode in range(model.modes.shape[1] if drawing != relieved and model.upstream[step] else 0):
        across = model.modes[drawing, mode] - model.modes[relieved, mode]
        price_change += _by_parts(across, loop.modes[step, mode])
        resistance += _by_parts(across, across)
    return _scaled(price_change, 2.0), resistance


@kernel(lean=True)
def _by_parts(left: complex, right: complex) -> complex:
    return complex(left.real * right.real, left.imag * right.imag)


@kernel(lean=True)
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@kernel(inline=True)
def reroute(model: Estimate, tree: Tree, loop: Loop, length: int, place: int, opening: int) -> None:
    """Make `opening`, which is at `place`, the loop's only one, and shift the flows to match."""
    opened = loop.ends[place]
    drawing, relieved = model.source[loop.tops[opened & 1]], model.source[loop.tops[~opened & 1]]
    for step in range(len(model.weight)):
        current = model.current_to_open[step, opening] - tree.current[step, opened >> 1]
        adjoint = model.adjoint_to_open[step, opening] - tree.adjoint[step, opened >> 1]
        for index in range(length):
            end = loop.ends[index]
            sign = 1.0 - 2.0 * ((end ^ opened) & 1)
            tree.current[step, end >> 1] += _scaled(current, sign)
            tree.adjoint[step, end >> 1] += _scaled(adjoint, sign)
        for mode in range(
            model.modes.shape[1] if drawing != relieved and model.upstream[step] else 0
        ):
            across = model.modes[drawing, mode] - model.modes[relieved, mode]
            loop.modes[step, mode] += _by_parts(across, current)
    for index in range(length):
        tree.opening[loop.ends[index] >> 1] = -1
    tree.opening[opened >> 1] = opening


@kernel(inline=True)
def rehang(chains: Chains, tree: Tree, loop: Loop, split: int, place: int) -> None:
    """Feed the junctions between the tie and the newly opened chain from the tie's side."""
    on_head_side = place < split
    feeding = loop.ends[0] ^ on_head_side
    for index in range(1 if on_head_side else split, place + 1):
        junction = chains.graph.node[feeding]
        tree.parent[junction] = feeding
        feeding = loop.ends[index] ^ on_head_side
