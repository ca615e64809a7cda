"""Depth-first branch and bound: list the states that no bound puts at or above a cutoff.

Every radial state opens some edge of each loop, so a set of states splits into one set per
undecided edge of a loop: that edge open, and those before it closed.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.connectivity import join, leader_of
from reconfig.kernels import kernel
from reconfig.proof import prices, skeleton
from reconfig.proof.dual import dual
from reconfig.proof.loops import CHORDS, Loops, in_series, invert, make_loops, trace
from reconfig.proof.prices import Market
from reconfig.proof.relaxation import OPEN, SHUT, Masks, Relaxation, undecided
from reconfig.proof.skeleton import Skeleton

_MOST_SWEEPS = 10
_SETTLED = 0.2  # prices will do once a sweep gains less than this share of the way to the cutoff
_OPTIMISM = 1.05  # an opening is tried against the cutoff if this times its estimate gets there
# The work below a branch falls as about this power of the room that it leaves under the cutoff.
_STEEPNESS, _LEAST_EFFORT = 8, 1e-4
_LEAF_ROOM = 64
_DISCARD, _AGAIN, _SPLIT, _LEAF = range(4)


class Bench(NamedTuple):
    """One thread's scratch."""

    tree: Skeleton
    loops: Loops
    market: Market
    masks: Masks
    leader: Ints
    spare_leader: Ints
    effort: Floats  # by edge: a guess at the work below the branch that opens it
    cycle: Ints
    stack: Masks  # sets of states still to visit
    leaves: Masks  # single states that the bound leaves standing
    leaf_bound: Floats
    least_cut: Floats  # one number: the least bound of all that was discarded for its bound


def make_bench(net: Relaxation) -> Bench:
    return Bench(
        skeleton.make_skeleton(net),
        make_loops(net),
        prices.make_market(net),
        net.masks.copy(),
        net.leader.copy(),
        net.leader.copy(),
        np.zeros(len(net.masks)),
        np.zeros(len(net.masks), np.int64),
        np.zeros((2 * net.choice_count + 64, net.choice_count), np.uint8),
        np.zeros((_LEAF_ROOM, net.choice_count), np.uint8),
        np.zeros(_LEAF_ROOM),
        np.zeros(1),
    )


def first_bound(net: Relaxation) -> tuple[float, Floats]:
    """Bound all states at once. Return also the bound's slope in each source's voltage."""
    bench = make_bench(net)
    bench.stack[0] = net.masks[: net.choice_count]
    descend(net, bench, 1, -np.inf, len(net.masks) + 1, np.zeros(1, bool))
    return float(bench.least_cut[0]), bench.market.slope[: net.source_count]


@kernel
def descend(
    net: Relaxation, bench: Bench, height: int, cutoff: float, most_visits: int, stop: Flags
) -> tuple[int, int, int]:
    """Work off the first `height` rows of the stack, for a while.

    A cutoff of minus infinity discards each at its best bound. Return the rows that are left,
    the number of leaves, and the number of visits.
    """
    masks, visits, leaves = bench.masks, 0, 0
    bench.least_cut[0] = np.inf
    prices.reset(net, bench.market)
    room = len(bench.stack) - net.choice_count - 4
    while 0 < height < room and visits < most_visits and leaves < _LEAF_ROOM and not stop[0]:
        height -= 1
        _copy(bench.stack[height], masks, net.choice_count)
        outcome, bound = _visit(net, bench, cutoff)
        visits += 1
        if outcome == _AGAIN:
            _copy(masks, bench.stack[height], net.choice_count)
            height += 1
        elif outcome == _SPLIT:
            height = _split_loop(net, bench, height)
        elif outcome == _LEAF:
            before, height = height, _split_ends(net, bench, height)
            if height == before:
                _copy(masks, bench.leaves[leaves], net.choice_count)
                bench.leaf_bound[leaves] = bound
                leaves += 1
    return height, leaves, visits


@kernel(lean=True)
def _copy(source: Masks, target: Masks, count: int) -> None:
    for edge in range(count):
        target[edge] = source[edge]


@kernel(lean=True)
def _visit(net: Relaxation, bench: Bench, cutoff: float) -> tuple[int, float]:
    """Bound the set in `bench.masks`, and narrow it where a bound allows."""
    masks, tree, loops = bench.masks, bench.tree, bench.loops
    if _settle(net, bench) < 0 or not skeleton.grow(net, masks, bench.leader, tree):
        return _DISCARD, np.inf
    trace(net, masks, tree, loops)
    choices = bridges = 0
    for edge in range(net.choice_count):
        if undecided(masks[edge]):
            choices += 1
            if loops.passing[edge] == 0 or loops.member[edge, 0] >= loops.sizes[CHORDS]:
                masks[edge] = SHUT
                bridges += 1
    if bridges:
        return _AGAIN, -np.inf
    bound = _bound(net, bench, cutoff)
    if bound >= cutoff:
        bench.least_cut[0] = min(bench.least_cut[0], bound)
        return _DISCARD, bound
    if not choices:
        return _LEAF, bound
    opened = _settle(net, bench) if _close_costly(net, bench, bound, cutoff) else 0
    if opened:
        return (_AGAIN if opened > 0 else _DISCARD), bound
    return _SPLIT, bound


@kernel(lean=True)
def _settle(net: Relaxation, bench: Bench) -> int:
    """Open the edges that would close a loop. Return how many, or -1 if no state is left."""
    masks, leader, node = bench.masks, bench.leader, net.graph.node
    for here in range(net.core_count):
        leader[here] = net.leader[here]
    for edge in range(net.choice_count):
        if masks[edge] == SHUT and not join(net.graph.node, leader, edge):
            return -1
    opened = 0
    for edge in range(net.choice_count):
        if undecided(masks[edge]) and (
            leader_of(leader, node[2 * edge]) == leader_of(leader, node[2 * edge + 1])
        ):
            masks[edge] &= OPEN
            opened += 1
    if net.max_operations >= 0 and _fewest_operations(net, bench) > net.max_operations:
        return -1
    return opened


@kernel(lean=True)
def _fewest_operations(net: Relaxation, bench: Bench) -> int:
    """Kruskal's method."""
    for here in range(net.core_count):
        bench.spare_leader[here] = bench.leader[here]
    total = 0
    for edge in net.thrifty_order:
        mask = bench.masks[edge]
        if undecided(mask):
            mask = SHUT if join(net.graph.node, bench.spare_leader, edge) else mask & OPEN
        fewest = net.max_operations + 1
        for state in range(4):
            if mask >> state & 1:
                fewest = min(fewest, net.operations[edge, state])
        total += fewest
    return total


@kernel(lean=True)
def _bound(net: Relaxation, bench: Bench, cutoff: float) -> float:
    masks, tree, loops, market = bench.masks, bench.tree, bench.loops, bench.market
    best = -np.inf
    for attempt in range(2):  # from the last prices, and then afresh
        prices.weigh(net, market)
        invert(loops, market.weight)
        last = -np.inf
        for _ in range(_MOST_SWEEPS):
            prices.improve(net, masks, tree, loops, market)
            bound = dual(net, masks, tree, loops, market.price, market.slope)
            best = max(best, bound)
            room = min(abs(cutoff - bound), 0.1 * abs(bound))
            if best >= cutoff > -np.inf or abs(bound - last) < _SETTLED * room:
                return best
            last = bound
        if attempt == 0:
            prices.reset(net, market)
    return best


@kernel(lean=True)
def _close_costly(net: Relaxation, bench: Bench, bound: float, cutoff: float) -> int:
    """Close the edges that cannot open below the cutoff, and guess the effort for the others."""
    masks, tree, loops, market = bench.masks, bench.tree, bench.loops, bench.market
    room, closed = min(cutoff - bound, 2.0 * abs(bound)), 0
    for edge in range(net.choice_count):
        if not undecided(masks[edge]):
            continue
        cost, step = prices.opening_cost(net, tree, loops, market, edge)
        share = cost / room if cost < room else 1.0
        bench.effort[edge] = (1.0 - share) ** _STEEPNESS + _LEAST_EFFORT
        if bound + _OPTIMISM * cost >= cutoff:
            prices.price_opening(net, tree, loops, market, edge, step)
            mask = masks[edge]
            masks[edge] = mask & OPEN
            if_open = dual(net, masks, tree, loops, market.trial_price, market.slope)
            masks[edge] = mask
            if if_open >= cutoff:
                bench.least_cut[0] = min(bench.least_cut[0], if_open)
                bench.cycle[closed] = edge
                closed += 1
    for index in range(closed):  # only now, for the prices do not suit their voltage equations
        masks[bench.cycle[index]] = SHUT
    return closed


@kernel(lean=True)
def _split_loop(net: Relaxation, bench: Bench, height: int) -> int:
    masks, cycle, length = bench.masks, bench.cycle, _easiest_loop(net, bench)
    for done in range(1, length):  # insertion sort
        while done and bench.effort[cycle[done]] < bench.effort[cycle[done - 1]]:
            cycle[done], cycle[done - 1] = cycle[done - 1], cycle[done]
            done -= 1
    for index in range(length):
        edge, child = cycle[index], bench.stack[height + index]
        _copy(masks, child, net.choice_count)
        for other in range(net.choice_count):
            if undecided(masks[other]) and in_series(bench.loops, edge, other):
                child[other] = SHUT
        child[edge], masks[edge] = masks[edge] & OPEN, SHUT
    return height + length


@kernel(lean=True)
def _easiest_loop(net: Relaxation, bench: Bench) -> int:
    """Put the undecided edges of a loop of little effort in `cycle`, and return their number.

    The candidates are the loops of the spanning tree of least effort.
    """
    masks, tree, node = bench.masks, bench.tree, net.graph.node
    count, waiting = skeleton.root(net, masks, tree)
    keyed = 0
    while count < net.core_count:
        for index in range(keyed, waiting):
            tree.key[index] = -bench.effort[tree.frontier[index] >> 1]
        keyed = skeleton.advance(net, tree, count, waiting)[0]
        count, waiting = skeleton.flood(net, masks, tree, count, count + 1, keyed)
    best, least = -1, np.inf
    for edge in range(net.choice_count):
        tail, head = 2 * edge, 2 * edge + 1
        in_tree = tree.parent[node[tail]] == tail or tree.parent[node[head]] == head
        if undecided(masks[edge]) and not in_tree:
            effort = 0.0
            for index in range(_list_loop(net, bench, edge)):
                effort += bench.effort[bench.cycle[index]]
            if best < 0 or effort < least:
                best, least = edge, effort
    return _list_loop(net, bench, best)


@kernel(lean=True)
def _list_loop(net: Relaxation, bench: Bench, chord: int) -> int:
    tree, node = bench.tree, net.graph.node
    here, other = node[2 * chord], node[2 * chord + 1]
    bench.cycle[0], length = chord, 1
    while here != other and max(here, other) >= net.source_count:
        if tree.place[here] < tree.place[other]:
            here, other = other, here
        if bench.masks[tree.parent[here] >> 1] != SHUT:
            bench.cycle[length] = tree.parent[here] >> 1
            length += 1
        here = node[tree.parent[here] ^ 1]
    return length


@kernel(lean=True)
def _split_ends(net: Relaxation, bench: Bench, height: int) -> int:
    """Branch on the first open edge that may be open in several ways, if there is one."""
    for edge in range(net.choice_count):
        mask = bench.masks[edge]
        if mask & (mask - 1):
            for state in range(4):
                if mask >> state & 1:
                    _copy(bench.masks, bench.stack[height], net.choice_count)
                    bench.stack[height, edge] = 1 << state
                    height += 1
            break
    return height
