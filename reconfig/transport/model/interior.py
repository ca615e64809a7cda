"""Minimum-cost flow with quadratic or linear arcs, by Mehrotra's predictor-corrector method.

Every bound is finite, so any prices give a finite dual value and the method stops on a true gap.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.kernels import kernel
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.laplacian import (
    Factor,
    analyse,
    elimination_rank,
    factorise,
    substitute,
)

_MOST_STEPS = 200
_PATIENCE = 15  # steps without progress before rounding error is blamed
_IMBALANCE = 1e-12  # of the widest arc
_FORGIVEN = 2e-9
_TO_BOUNDARY = 0.995


class Arcs(NamedTuple):
    """Arcs that carry ``lower <= p <= upper`` at a cost of ``weight * p**2 + price * p``."""

    tail: Ints
    head: Ints
    weight: Floats
    price: Floats
    lower: Floats
    upper: Floats

    def take(self, which: np.ndarray) -> "Arcs":
        return Arcs._make(column[which] for column in self)

    def outflow(self, flow: Floats, size: int) -> Floats:
        """What leaves each node, less what enters it."""
        return sums(self.tail, flow, size) - sums(self.head, flow, size)


def linear_arcs(tail: Ints, head: Ints, price: Floats, upper: Floats) -> Arcs:
    """One-way arcs with a cost per unit."""
    return Arcs(tail, head, np.zeros(len(tail)), price, np.zeros(len(tail)), upper)


def join(*parts: Arcs) -> Arcs:
    return Arcs._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


class Flow(NamedTuple):
    flow: Floats
    psi: Floats
    balanced: bool = True


class _Point(NamedTuple):
    """An iterate, or a direction to move one in."""

    flow: Floats
    psi: Floats
    lower_dual: Floats
    upper_dual: Floats


class _Work(NamedTuple):
    above: Floats  # flow - lower, tracked apart so that it keeps its digits near a bound
    below: Floats  # upper - flow
    centring: Floats  # each arc's share of the barrier
    conductance: Floats
    residual: Floats  # per node
    potential: Floats  # per node
    remainder: Floats  # per node
    flow_noise: float


def min_cost_flow(
    arcs: Arcs,
    supply: Floats,
    *,
    tolerance: float,
    base_cost: float = 0.0,
    psi: Floats | None = None,
    spread: float = 0.0,
    core: int | None = None,
) -> Flow:
    """Solve a feasible problem to a gap of `tolerance`, relative to its cost plus `base_cost`.

    `psi` is a guess at the prices and `spread` at its error. Nodes from `core` on are sinks fed
    straight from the others. If rounding error stops progress, the best iterate is returned.
    """
    size = len(supply)
    psi = np.zeros(size) if psi is None else psi
    flow = best_response(arcs, np.zeros(len(arcs.tail)))
    width = arcs.upper - arcs.lower
    moves = (width > 1e-30 * width.max(initial=0.0)) & (arcs.tail != arcs.head)
    if not moves.any():
        return Flow(flow, psi.copy())
    flow[moves] = 0.0
    free = arcs.take(moves)
    rank = elimination_rank(free.tail, free.head, size, size if core is None else core)
    order = np.empty_like(rank)
    order[rank] = np.arange(size)
    best = _iterate(
        free._replace(tail=rank[free.tail], head=rank[free.head]),
        (supply - arcs.outflow(flow, size))[order],
        psi[order],
        spread,
        tolerance,
        base_cost,
    )
    flow[moves] = np.clip(best.flow, free.lower, free.upper)
    return Flow(flow, best.psi[rank], best.balanced)


def best_response(arcs: Arcs, drop: Floats) -> Floats:
    """Equation (5): the flow that minimises ``cost(p) - drop * p`` on each arc."""
    pull = drop - arcs.price
    with np.errstate(divide="ignore", over="ignore"):
        wanted = np.divide(pull, 2 * np.abs(arcs.weight), out=np.zeros(len(pull)), where=pull != 0)
    return np.minimum(np.maximum(wanted, arcs.lower), arcs.upper)


def _iterate(
    arcs: Arcs, supply: Floats, psi: Floats, spread: float, tolerance: float, base_cost: float
) -> Flow:
    size, count = len(supply), len(arcs.tail)
    factor = analyse(arcs.tail, arcs.head, size)
    half = (arcs.upper - arcs.lower) / 2
    flow = arcs.lower + half
    slope = 2 * arcs.weight * flow + arcs.price - psi[arcs.tail] + psi[arcs.head]
    # Duals that start too small stall the method; too large, they cost a step or two.
    push = max(spread, float((np.abs(slope) + arcs.weight * half) @ half / half.sum())) or 1.0
    push_per_arc = push + 0.1 * np.abs(slope)
    point = _Point(
        flow, psi, np.maximum(slope, 0) + push_per_arc, np.maximum(-slope, 0) + push_per_arc
    )
    centring = half * push_per_arc
    centring += centring.mean()
    centring /= centring.sum()
    widest = 2 * float(half.max())
    residual, potential, remainder = np.empty((3, size))
    work = _Work(
        half, half.copy(), centring, np.empty(count), residual, potential, remainder, 2e-15 * widest
    )
    move = _Point(np.empty(count), np.empty(size), np.empty(count), np.empty(count))
    negligible = 1e-28 * push * widest  # lets a problem whose optimum is zero end

    best, least_error, least_barrier, idle = Flow(flow, psi, False), np.inf, np.inf, 0
    last_imbalance = np.inf
    for _ in range(_MOST_STEPS):
        gap, cost, noise, imbalance, barrier = _measure(arcs, supply, factor, point, work)
        scale = cost + base_cost
        allowed = tolerance * scale + noise + negligible
        error = max(gap / allowed, imbalance / (_IMBALANCE * widest))
        idle = 0 if error < 0.9 * least_error or allowed < barrier < least_barrier else idle + 1
        cautious = barrier > 0.9 * least_barrier
        least_barrier = min(least_barrier, 0.99 * barrier)
        if error < least_error:
            best = Flow(point.flow.copy(), point.psi.copy(), imbalance <= _FORGIVEN * widest)
            least_error = error
        if error <= 1 or idle > _PATIENCE or not np.isfinite(gap + barrier):
            break
        if max(_IMBALANCE * widest, 0.9 * last_imbalance) < imbalance < _FORGIVEN * widest:
            # The bounds miss by a rounding error. Chasing it would send the prices to infinity.
            supply -= work.residual
            work.residual[:] = 0.0
        last_imbalance = imbalance
        # A trace of resistance keeps the flow on a free arc from amplifying noise in the prices.
        resistance = 1e-11 * (scale + barrier) / widest**2
        _step(arcs, factor, point, move, work, max(barrier, 1e-3 * allowed), resistance, cautious)
    return best


@kernel
def _measure(
    arcs: Arcs, supply: Floats, factor: Factor, point: _Point, work: _Work
) -> tuple[float, float, float, float, float]:
    """The gap, the size of the cost, the gap's rounding error, the imbalance and the barrier."""
    residual, psi = work.residual, point.psi
    for node in range(len(supply)):
        residual[node] = supply[node]
    gap = cost = noise = imbalance = barrier = 0.0
    for arc in range(len(arcs.tail)):
        tail, head, flow = arcs.tail[arc], arcs.head[arc], point.flow[arc]
        weight, above, below = arcs.weight[arc], work.above[arc], work.below[arc]
        residual[tail] -= flow
        residual[head] += flow
        slope = 2 * weight * flow + arcs.price[arc] - psi[tail] + psi[head]
        room = above if slope > 0 else below
        if abs(slope) < 2 * weight * room:
            room = abs(slope) / (2 * weight)
        gap += room * (abs(slope) - weight * room)
        noise += 4e-16 * room * (abs(psi[tail]) + abs(psi[head]))
        cost += abs(flow * (weight * flow + arcs.price[arc]))
        barrier += above * point.lower_dual[arc] + below * point.upper_dual[arc]
    for node in range(len(supply)):
        if factor.start[node] < factor.start[node + 1] and abs(residual[node]) > imbalance:
            imbalance = abs(residual[node])
    return gap, cost, noise, imbalance, barrier


@kernel
def _step(
    arcs: Arcs,
    factor: Factor,
    point: _Point,
    move: _Point,
    work: _Work,
    barrier: float,
    resistance: float,
    cautious: bool,
) -> None:
    """Predict towards a barrier of zero, correct for what that met, and move.

    The correction is a heuristic that can cycle. A `cautious` step is plain damped Newton.
    """
    tail, head, above, below = arcs.tail, arcs.head, work.above, work.below
    low, high, conductance = point.lower_dual, point.upper_dual, work.conductance
    for arc in range(len(tail)):
        stiffness = low[arc] / above[arc] + high[arc] / below[arc]
        conductance[arc] = 1 / (2 * arcs.weight[arc] + stiffness + resistance)
        move.flow[arc] = move.lower_dual[arc] = move.upper_dual[arc] = 0.0
    factorise(factor, conductance, work.potential)

    target, length = 0.1 * barrier if cautious else 0.0, 0.0
    damping = 0.9 if cautious else _TO_BOUNDARY
    for stage in range(1 if cautious else 0, 2):
        for arc in range(len(tail)):
            # A prediction that was cut short is trusted only as far as it got.
            aim, predicted = target * work.centring[arc], length * move.flow[arc]
            move.lower_dual[arc] = (aim - predicted * move.lower_dual[arc]) / above[arc]
            move.upper_dual[arc] = (aim + predicted * move.upper_dual[arc]) / below[arc]
            marginal = 2 * arcs.weight[arc] * point.flow[arc] + arcs.price[arc]
            pull = point.psi[tail[arc]] - point.psi[head[arc]] - marginal
            move.flow[arc] = conductance[arc] * (pull + move.lower_dual[arc] - move.upper_dual[arc])
        for node in range(len(move.psi)):
            move.psi[node] = 0.0
        for _ in range(stage + 1):  # the second pass removes the rounding error of the first
            _rebalance(arcs, factor, move, work)

        steepest = damping
        linear = quadratic = 0.0
        for arc in range(len(tail)):
            change = move.flow[arc]
            shrink_above, shrink_below = -change / above[arc], change / below[arc]
            low_change = move.lower_dual[arc] - low[arc] * (1 - shrink_above)
            high_change = move.upper_dual[arc] - high[arc] * (1 - shrink_below)
            move.lower_dual[arc], move.upper_dual[arc] = low_change, high_change
            steepest = max(
                steepest,
                shrink_above,
                shrink_below,
                -low_change / low[arc],
                -high_change / high[arc],
            )
            linear += above[arc] * low_change + below[arc] * high_change
            linear += change * (low[arc] - high[arc])
            quadratic += change * (low_change - high_change)
        length = damping / steepest
        if stage and linear < 0 < quadratic:  # going past the least barrier can cycle
            length = min(length, max(-linear / (2 * quadratic), 0.1))
        left = 1 + length * (linear + length * quadratic) / barrier
        target = 0.5 * barrier * (left * left * left if left < 1 else 1.0)

    for arc in range(len(tail)):
        point.flow[arc] += length * move.flow[arc]
        above[arc] += length * move.flow[arc]
        below[arc] -= length * move.flow[arc]
        low[arc] += length * move.lower_dual[arc]
        high[arc] += length * move.upper_dual[arc]
    for node in range(len(move.psi)):
        point.psi[node] += length * move.psi[node]


@kernel
def _rebalance(arcs: Arcs, factor: Factor, move: _Point, work: _Work) -> None:
    """Add to `move` the price change, and its flows, that make it balance every node."""
    potential, remainder = work.potential, work.remainder
    for node in range(len(potential)):
        potential[node] = work.residual[node]
    for arc in range(len(arcs.tail)):
        potential[arcs.tail[arc]] -= move.flow[arc]
        potential[arcs.head[arc]] += move.flow[arc]
    substitute(factor, potential, remainder, work.flow_noise)
    for arc in range(len(arcs.tail)):
        drop = potential[arcs.tail[arc]] - potential[arcs.head[arc]]
        drop += remainder[arcs.tail[arc]] - remainder[arcs.head[arc]]
        move.flow[arc] += work.conductance[arc] * drop
    for node in range(len(potential)):
        move.psi[node] += potential[node] + remainder[node]
