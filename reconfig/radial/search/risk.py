"""How long customers are without supply in a year, if no limit hinders restoration.

A failure trips the nearest breaker or fuse above it. Then come stages: at each, the switches that
are quick enough fence in a smaller zone. All above the zone is back, and so is each subtree below
it that has a tie to somewhere else. A feeder's share depends on that feeder alone.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, OFF, TAIL_OPEN, Graph, State

_ELSEWHERE = -1
# The rows of `Risk.tree`, whose columns are a feeder's branches and nodes in depth-first order.
_ITEM, _END, _PARENT, _SIZE, _ZONE, _LOW, _HIGH, _PLACE, _STACK, _STACK_PARENT = range(10)
_BELOW, _RESCUED = range(2)  # of `Risk.sums`


class Risk(NamedTuple):
    rate: Floats  # by branch: failures in a year
    repair_h: Floats
    closable: Flags
    clears: Flags  # by end: it has a breaker or a fuse
    switching_h: Floats  # by end; infinite where there is no switch
    stages_h: Floats
    cost: Floats  # by node: of an hour without supply, in losses
    core: Flags  # by node: feeders start here
    # Room to work in.
    tree: Ints
    sums: Floats
    head: Ints  # by node: the end at which its feeder starts
    by_head: Floats


def room(graph: Graph) -> tuple[Ints, Floats, Ints, Floats]:
    size = graph.node_count + len(graph.node)
    tree = np.full((_STACK_PARENT + 1, size), _ELSEWHERE)
    return (
        tree,
        np.zeros((2, size)),
        np.zeros(graph.node_count, np.int64),
        np.zeros(len(graph.node)),
    )


@kernel
def total_risk(graph: Graph, risk: Risk, state: State) -> float:
    """Return the cost of the outages in `state`, and remember it for `exchanged_risk`."""
    total = 0.0
    for end in range(len(graph.node)):
        if risk.core[graph.node[end]] and not risk.core[graph.node[end ^ 1]]:
            risk.by_head[end] = _feeder_risk(graph, risk, state, end, True)
            total += risk.by_head[end]
    return total


@kernel(lean=True)
def exchanged_risk(
    graph: Graph, risk: Risk, state: State, to_close: int, to_open: int, how: int
) -> float:
    """Return what an exchange adds to the cost of `state`."""
    was_closed, was_opened = state[to_close], state[to_open]
    state[to_close] = CLOSED
    state[to_open] = how
    change, done = 0.0, -1
    for end in range(2 * to_close, 2 * to_close + 2):
        head = end if risk.core[graph.node[end]] else risk.head[graph.node[end]]
        if head != done:
            change += _feeder_risk(graph, risk, state, head, False) - risk.by_head[head]
        done = head
    state[to_open] = was_opened
    state[to_close] = was_closed
    return change


@kernel(inline=True)
def _is_live(state: State, end: int) -> bool:
    own = state[end >> 1]
    return own != OFF and own != TAIL_OPEN + (end & 1)


@kernel(lean=True)
def _walk(graph: Graph, risk: Risk, state: State, head: int) -> int:
    """List the feeder at the end `head`. An item is a node, or the node count plus a branch."""
    tree, nodes = risk.tree, len(risk.core)
    # On the stack an end leads to its branch, and its complement to its node.
    tree[_STACK, 0], tree[_STACK_PARENT, 0] = head, 0
    count, height = 0, 1
    while height:
        height -= 1
        end, parent = tree[_STACK, height], tree[_STACK_PARENT, height]
        item = nodes + (end >> 1) if end >= 0 else graph.node[~end]
        if tree[_PLACE, item] != _ELSEWHERE or (end < 0 and risk.core[item]):
            continue
        tree[_PLACE, item], tree[_ITEM, count], tree[_PARENT, count] = count, item, parent
        tree[_END, count], tree[_SIZE, count] = max(end, ~end), 1
        risk.sums[_BELOW, count] = risk.cost[item] if end < 0 else 0.0
        if end < 0:
            for slot in range(graph.first[item], graph.first[item + 1]):
                if graph.ends[slot] != ~end and _is_live(state, graph.ends[slot]):
                    tree[_STACK, height], tree[_STACK_PARENT, height] = graph.ends[slot], count
                    height += 1
        elif state[end >> 1] == CLOSED:
            tree[_STACK, height], tree[_STACK_PARENT, height] = ~(end ^ 1), count
            height += 1
        count += 1
    for place in range(count - 1, 0, -1):
        tree[_SIZE, tree[_PARENT, place]] += tree[_SIZE, place]
        risk.sums[_BELOW, tree[_PARENT, place]] += risk.sums[_BELOW, place]
    return count


@kernel(lean=True)
def _rescue(graph: Graph, risk: Risk, state: State, count: int, within_h: float) -> None:
    """Find the zones of the switches that act `within_h`, and what ties can rescue below each."""
    tree, nodes = risk.tree, len(risk.core)
    for place in range(count):
        end, item = tree[_END, place], tree[_ITEM, place]
        is_top = place == 0 or risk.clears[end] or risk.switching_h[end] <= within_h
        tree[_ZONE, place] = place if is_top else tree[_ZONE, tree[_PARENT, place]]
        tree[_LOW, place], tree[_HIGH, place], risk.sums[_RESCUED, place] = place, place, 0.0
        first, last = (graph.first[item], graph.first[item + 1]) if item < nodes else (0, 1)
        for slot in range(first, last):
            gap = graph.ends[slot] if item < nodes else end ^ 1
            if (
                _is_live(state, gap)
                or not risk.closable[gap >> 1]
                or risk.switching_h[gap] > within_h
            ):
                continue
            if item >= nodes:
                far = tree[_PLACE, graph.node[gap]]
            else:
                far = tree[
                    _PLACE, nodes + (gap >> 1) if _is_live(state, gap ^ 1) else graph.node[gap ^ 1]
                ]
            tree[_LOW, place], tree[_HIGH, place] = (
                min(tree[_LOW, place], far),
                max(tree[_HIGH, place], far),
            )
    for place in range(count - 1, 0, -1):
        parent = tree[_PARENT, place]
        zone, low, high = tree[_ZONE, parent], tree[_LOW, place], tree[_HIGH, place]
        if tree[_ZONE, place] == place and (low < zone or high >= zone + tree[_SIZE, zone]):
            risk.sums[_RESCUED, zone] += risk.sums[_BELOW, place]
        tree[_LOW, parent], tree[_HIGH, parent] = (
            min(tree[_LOW, parent], low),
            max(tree[_HIGH, parent], high),
        )


@kernel(lean=True)
def _feeder_risk(graph: Graph, risk: Risk, state: State, head: int, remember: bool) -> float:
    if not _is_live(state, head):
        return 0.0
    tree, nodes, stages = risk.tree, len(risk.core), risk.stages_h
    count, total = _walk(graph, risk, state, head), 0.0
    for place in range(count):
        is_top = place == 0 or risk.clears[tree[_END, place]]
        tree[_ZONE, place] = place if is_top else tree[_ZONE, tree[_PARENT, place]]
        risk.sums[_RESCUED, place] = 0.0
    for stage in range(len(stages) + 1):
        start_h = stages[stage - 1] if stage else 0.0
        end_h = stages[stage] if stage < len(stages) else np.inf
        if stage:
            _rescue(graph, risk, state, count, start_h)
        for place in range(count):
            branch, zone = tree[_ITEM, place] - nodes, tree[_ZONE, place]
            if branch >= 0:
                hours = min(end_h, risk.repair_h[branch]) - min(start_h, risk.repair_h[branch])
                total += (
                    risk.rate[branch]
                    * hours
                    * (risk.sums[_BELOW, zone] - risk.sums[_RESCUED, zone])
                )
    for place in range(count):
        item = tree[_ITEM, place]
        tree[_PLACE, item] = _ELSEWHERE
        if remember and item < nodes:
            risk.head[item] = head
    return total
