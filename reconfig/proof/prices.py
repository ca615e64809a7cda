"""Prices that make the dual high: the marginal losses with every undecided edge closed.

Sweeps of a power flow along the skeleton alternate with corrections of the flows round its loops.
Nothing here bears on whether a bound is true, only on how good it is.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.kernels import kernel
from reconfig.proof.dual import passes_on, times
from reconfig.proof.loops import CHORDS, LOOPS, Loops, compliance, loop_count, respond
from reconfig.proof.relaxation import Masks, Relaxation
from reconfig.proof.skeleton import Skeleton
from reconfig.radial.circuit import dot, square

_LEAST_VOLTAGE = 0.25  # keeps the sweeps finite in a state that collapses


class Market(NamedTuple):
    """Flows and prices. Those of one set of states are the start for the next."""

    price: Phasors  # by node from here on
    trial_price: Phasors
    voltage: Floats
    slope: Floats
    taken: Phasors
    flow: Phasors  # by end: into the impedance
    weight: Floats  # by edge from here on: losses per squared flow, as in the loops' matrices
    current_weight: Floats  # losses per squared current
    multiplier: Floats
    support: Floats  # by regulating node: its reactive power
    push: Phasors  # by loop from here on
    circulation: Phasors
    warmth: Floats  # one number: 0 for a first, lossless sweep, in which the tree carries it all


def make_market(net: Relaxation) -> Market:
    nodes, edges, loops = len(net.demand), len(net.masks), max(loop_count(net), 1)
    return Market(
        np.zeros(nodes, complex),
        np.zeros(nodes, complex),
        np.zeros(nodes),
        np.zeros(nodes),
        np.zeros(nodes, complex),
        np.zeros(2 * edges, complex),
        np.zeros(edges),
        np.zeros(edges),
        np.zeros(edges),
        np.zeros(len(net.regulating)),
        np.zeros(loops, complex),
        np.zeros(loops, complex),
        np.zeros(1),
    )


@kernel(lean=True)
def reset(net: Relaxation, market: Market) -> None:
    for here in range(len(market.price)):
        market.price[here], market.voltage[here] = 0j, 1.0
    for here in range(net.source_count):
        market.price[here] = market.trial_price[here] = net.source_price[here]
        market.voltage[here] = net.ceiling[here]
    for edge in range(len(market.weight)):
        market.flow[2 * edge] = market.flow[2 * edge + 1] = 0j
        market.current_weight[edge] = max(net.resistance[edge], net.least_weight)
    for index in range(len(market.support)):
        market.support[index] = 0.0
    market.warmth[0] = 0.0


@kernel(lean=True)
def weigh(net: Relaxation, market: Market) -> None:
    for edge in range(len(market.weight)):
        voltage = max(market.voltage[net.graph.node[2 * edge + 1]], _LEAST_VOLTAGE)
        market.weight[edge] = market.current_weight[edge] / voltage


@kernel(lean=True)
def improve(net: Relaxation, masks: Masks, tree: Skeleton, loops: Loops, market: Market) -> None:
    node, size = net.graph.node, loops.sizes[LOOPS]
    _sweep_up(net, masks, tree, loops, market)
    _sweep_down(net, masks, tree, market)
    market.warmth[0] = 1.0
    for chord in range(loops.sizes[CHORDS]):
        near = loops.near[chord]
        here, beyond = node[near], node[near ^ 1]
        weight = net.resistance[near >> 1] + dot(market.price[beyond], net.impedance[near >> 1])
        weight = market.current_weight[near >> 1] = max(weight, net.least_weight)
        cost = times(weight / (net.turns[near] * market.voltage[here]), market.flow[near])
        market.push[chord] = times(0.5, market.price[beyond] - market.price[here]) - cost
    for index in range(len(net.regulating)):
        market.push[loops.sizes[CHORDS] + index] = 0.5j * market.price[net.regulating[index]].imag
    for row in range(size):
        total = 0j
        for column in range(size):
            total += respond(loops, row, column, market.push[column])
        market.circulation[row] = total
    for chord in range(loops.sizes[CHORDS]):
        market.flow[loops.near[chord]] += market.circulation[chord]
        market.flow[loops.near[chord] ^ 1] -= market.circulation[chord]
    for index in range(len(net.regulating)):
        market.support[index] += market.circulation[loops.sizes[CHORDS] + index].imag
    _circulate(net, tree, loops, market, len(masks), 0j)
    for index in range(net.source_count, len(market.price)):
        here = tree.order[index]
        market.price[here] = market.trial_price[here]
        change = _through(loops, market, tree.parent[here] >> 1)
        market.flow[tree.parent[here] ^ 1] += change
        market.flow[tree.parent[here]] -= change


@kernel(lean=True)
def _sweep_up(net: Relaxation, masks: Masks, tree: Skeleton, loops: Loops, market: Market) -> None:
    """Sum the flows, and what a higher voltage would save, from the leaves to the sources."""
    node, taken, slope = net.graph.node, market.taken, market.slope
    for here in range(len(taken)):
        taken[here] = net.demand[here] + times(market.voltage[here], net.shunt[here])
        slope[here] = dot(market.price[here], net.shunt[here]) + net.idle_loss[here]
    for index in range(len(net.regulating)):
        taken[net.regulating[index]] -= 1j * market.support[index]
    for edge in net.charged:
        state = 0
        while not masks[edge] >> state & 1:
            state += 1
        for end in range(2 * edge, 2 * edge + 2):
            taken[node[end]] += times(market.voltage[node[end]], net.draw[end, state])
            if masks[edge] == 1 << state:
                slope[node[end]] += dot(market.price[node[end]], net.draw[end, state])
    for chord in range(loops.sizes[CHORDS]):
        near = loops.near[chord]
        voltage = market.voltage[node[near]]
        current = square(market.flow[near]) / (net.turns[near] * voltage)
        market.flow[near ^ 1] = times(current, net.impedance[near >> 1]) - market.flow[near]
        taken[node[near]] += market.flow[near]
        taken[node[near ^ 1]] += market.flow[near ^ 1]
        slope[node[near]] -= market.current_weight[near >> 1] * current / voltage
    for index in range(len(taken) - 1, net.source_count - 1, -1):
        here = tree.order[index]
        end = tree.parent[here]
        edge, above = end >> 1, node[end ^ 1]
        current = market.warmth[0] * square(taken[here]) / (net.turns[end] * market.voltage[here])
        market.flow[end] = -taken[here]
        market.flow[end ^ 1] = taken[here] + times(current, net.impedance[edge])
        taken[above] += market.flow[end ^ 1]
        multiplier = -slope[here] / net.turns[end] if passes_on(net, masks, here, end) else 0.0
        market.multiplier[edge] = multiplier
        saving = market.current_weight[edge] * current / market.voltage[above]
        slope[above] -= multiplier * net.turns[end ^ 1] + saving


@kernel(lean=True)
def _sweep_down(net: Relaxation, masks: Masks, tree: Skeleton, market: Market) -> None:
    for index in range(net.source_count, len(market.price)):
        here = tree.order[index]
        end = tree.parent[here]
        edge, above = end >> 1, net.graph.node[end ^ 1]
        impedance, multiplier = net.impedance[edge], market.multiplier[edge]
        voltage = net.turns[end ^ 1] * market.voltage[above]
        per_volt = times(1.0 / voltage, market.flow[end ^ 1])
        left = 1.0 - 2.0 * market.warmth[0] * dot(impedance, per_volt)
        weight = net.resistance[edge] + dot(market.price[above], impedance)
        weight = (weight + multiplier * square(impedance)) / max(left, _LEAST_VOLTAGE)
        weight = market.current_weight[edge] = max(weight, net.least_weight)
        rise = times(2.0 * multiplier, impedance) + times(2.0 * weight, per_volt)
        market.price[here] = market.price[above] + rise
        if passes_on(net, masks, here, end):
            voltage *= (left + market.warmth[0] * square(impedance * per_volt)) / net.turns[end]
        else:
            voltage = tree.ceiling[here]
        market.voltage[here] = max(voltage, _LEAST_VOLTAGE)


@kernel(inline=True)
def _through(loops: Loops, market: Market, edge: int) -> complex:
    total = 0j
    for index in range(loops.passing[edge]):
        total += times(
            float(loops.sign[edge, index]), market.circulation[loops.member[edge, index]]
        )
    return total


@kernel(lean=True)
def _circulate(
    net: Relaxation, tree: Skeleton, loops: Loops, market: Market, cut: int, jump: complex
) -> None:
    """Set the trial prices that go with the circulations, and with a `jump` across edge `cut`."""
    for index in range(net.source_count, len(market.price)):
        here = tree.order[index]
        edge, above = tree.parent[here] >> 1, net.graph.node[tree.parent[here] ^ 1]
        change = market.trial_price[above] - market.price[above]
        change += times(2.0 * market.weight[edge], _through(loops, market, edge))
        market.trial_price[here] = market.price[here] + (change + jump if edge == cut else change)


@kernel(lean=True)
def opening_cost(
    net: Relaxation, tree: Skeleton, loops: Loops, market: Market, edge: int
) -> tuple[float, complex]:
    """Estimate what opening `edge` adds to the dual. Return also half the price across it."""
    tail, head = net.graph.node[2 * edge], net.graph.node[2 * edge + 1]
    flow = market.flow[2 * edge + (tree.place[head] < tree.place[tail])]
    give = compliance(loops, edge)
    step = complex(flow.real / give.real, flow.imag / give.imag)
    cost = dot(flow, step)
    return (cost if 0.0 < cost < np.inf else 0.0), step


@kernel(lean=True)
def price_opening(
    net: Relaxation, tree: Skeleton, loops: Loops, market: Market, edge: int, step: complex
) -> None:
    """Set the trial prices at which nothing would flow through `edge`."""
    for row in range(loops.sizes[LOOPS]):
        total = 0j
        for index in range(loops.passing[edge]):
            push = times(-float(loops.sign[edge, index]), step)
            total += respond(loops, row, loops.member[edge, index], push)
        market.circulation[row] = total
    _circulate(net, tree, loops, market, edge, times(2.0, step))
