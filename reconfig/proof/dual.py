"""The Lagrangian dual of the branch-flow model: a true bound at any prices whatever.

An edge with impedance z takes the power S at the voltage u, carries the squared current
l = |S|² / u, and hands on S - z l at u - 2 z·S + |z|² l. Add to the losses each node's balance of
power times its price λ, and each closed edge's voltage equation times a multiplier m. The edge's
share of that sum is w l - g·S, with

    w = r + λ_far·z - m |z|²        g = λ_far - λ_near - 2 m z

and is at least -u |g|² / 4w. An open edge's share is 0, which is no less. What remains is linear
in the voltages: m passes a node's coefficient on to its parent, and where no closed edge can, the
voltage takes its floor or its ceiling.
"""

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.kernels import kernel
from reconfig.proof.loops import CHORDS, Loops
from reconfig.proof.relaxation import SHUT, Masks, Relaxation
from reconfig.proof.skeleton import Skeleton
from reconfig.radial.circuit import dot, square


@kernel(lean=True)
def dual(
    net: Relaxation, masks: Masks, tree: Skeleton, loops: Loops, price: Phasors, slope: Floats
) -> float:
    """Bound the losses of the states in `masks`. Sources keep their price. This fills `slope`."""
    node, total = net.graph.node, net.constant
    for here in net.regulating:
        price[here] = price[here].real
    for here in range(len(price)):
        total += dot(price[here], net.demand[here])
        slope[here] = dot(price[here], net.shunt[here]) + net.idle_loss[here]
    for edge in net.charged:
        total += _charging(net, masks[edge], edge, tree, price, slope)
    for chord in range(loops.sizes[CHORDS]):
        if masks[loops.near[chord] >> 1] & SHUT:
            total += _series(net, loops.near[chord], 0.0, price, slope)
    for index in range(len(price) - 1, net.source_count - 1, -1):
        here = tree.order[index]
        end, multiplier = tree.parent[here], 0.0
        if passes_on(net, masks, here, end):
            multiplier = -slope[here] / net.turns[end]
            slope[node[end ^ 1]] -= multiplier * net.turns[end ^ 1]
        else:
            total += _least(net, tree, here, slope[here])
        if masks[end >> 1] & SHUT:
            total += _series(net, end ^ 1, multiplier, price, slope)
    for here in range(net.source_count):
        total += _least(net, tree, here, slope[here])
    return total if abs(total) < np.inf else -np.inf


@kernel(inline=True)
def passes_on(net: Relaxation, masks: Masks, here: int, end: int) -> bool:
    """Tell whether the voltage of `here` follows from its parent's, across its edge `end`."""
    return masks[end >> 1] == SHUT and net.couples[end >> 1] and net.floor[here] < net.ceiling[here]


@kernel(inline=True)
def _least(net: Relaxation, tree: Skeleton, here: int, slope: float) -> float:
    return slope * (net.floor[here] if slope > 0.0 else tree.ceiling[here])


@kernel(inline=True)
def _series(net: Relaxation, near: int, multiplier: float, price: Phasors, slope: Floats) -> float:
    """Add an edge's share to `slope`, and return the part that is constant."""
    edge, here, beyond = near >> 1, net.graph.node[near], net.graph.node[near ^ 1]
    impedance = net.impedance[edge]
    weight = net.resistance[edge] + dot(price[beyond], impedance) - multiplier * square(impedance)
    pull = price[beyond] - price[here] - times(2.0 * multiplier, impedance)
    # A weight that is not positive is made so, and the difference paid at the highest current.
    lift = max(net.least_weight - weight, 0.0)
    slope[here] -= net.turns[near] * square(pull) / (4.0 * max(weight, net.least_weight))
    return -lift * net.most_current[edge]


@kernel(inline=True)
def _charging(
    net: Relaxation, mask: int, edge: int, tree: Skeleton, price: Phasors, slope: Floats
) -> float:
    """Add an edge's charging to `slope` if its state is known. Else return the least it costs."""
    tail, head = net.graph.node[2 * edge], net.graph.node[2 * edge + 1]
    least = np.inf
    for state in range(4):
        if mask >> state & 1:
            at_tail = dot(price[tail] + net.counted[edge], net.draw[2 * edge, state])
            at_head = dot(price[head] + net.counted[edge], net.draw[2 * edge + 1, state])
            if mask == 1 << state:
                slope[tail] += at_tail
                slope[head] += at_head
                return 0.0
            least = min(least, _least(net, tree, tail, at_tail) + _least(net, tree, head, at_head))
    return least


@kernel(inline=True)
def times(factor: float, value: complex) -> complex:
    """numba would make `factor` complex first, at twice the work."""
    return complex(factor * value.real, factor * value.imag)
