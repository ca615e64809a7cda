"""Limits on fault currents inside the exchange search.

A node's fault current is taken as inverse to the sum of the impedances on its path, scaled to be
exact in the state that the round starts from. What generators add at a busbar is followed as one
more row of currents.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, SLACK, UNWEIGHED, State, Task, square
from reconfig.radial.flow.faults import NO_DEVICE, guards, short_circuit
from reconfig.radial.flow.violations import LOADING_WEIGHT, weighed
from reconfig.radial.search.chains import GROUND, Contraction
from reconfig.radial.search.estimate import Estimate, end_nodes

_FIXED, _INHERITED, _MOST = range(3)
_NEAR = 0.95  # of the worst strain among the nodes that hang from one
_WATCHED_STRAIN, _MOST_WATCHED = 0.8, 8


class Ladder(NamedTuple):
    """Three rows, by segment end, each for the most strained node that hangs there. At the
    impedance z its strain is |z + offset| * factor, that times the pickup above, or factor over
    |z + offset|."""

    offset: Phasors
    factor: Floats
    weight: Floats


class Reach(NamedTuple):
    source: Phasors  # impedance by chain end; empty if fault currents have no limits
    source_pickup: Floats
    impedance: Phasors  # by segment
    pickup: Floats  # by segment end, for a current that arrives there; NaN keeps the one above
    allowed: Ladder
    harmless: Ladder


_NO_LADDER = Ladder(np.empty((0, 0), complex), np.empty((0, 0)), np.empty((0, 0)))
NO_REACH = Reach(*2 * (np.empty(0, complex), np.empty(0)), _NO_LADDER, _NO_LADDER)


class Faulted:
    """The fault currents of one state, as the exchange search needs them."""

    def __init__(self, task: Task, contraction: Contraction, state: State) -> None:
        graph, protection = task.circuit.graph, task.limits.protection
        self._task, self._contraction, self._state = task, contraction, state
        self._whole = forest.reach(graph, state, task.circuit.kind == SLACK)
        self._feeders = forest.reach(graph, state, task.root | task.upstream)
        current, self._thevenin = short_circuit(graph, protection.least, state, self._whole)
        self._least_ka, self._most_strain = current * protection.base_ka, np.zeros(len(current))
        if np.isfinite(protection.max_ka).any():
            current = short_circuit(graph, protection.most, state, self._whole)[0]
            self._most_strain = np.nan_to_num(current * protection.base_ka / protection.max_ka)

    def reach(self, trust: float) -> Reach:
        """A search may use up the share `trust` of each margin."""
        task, contraction = self._task, self._contraction
        graph, limits, protection = task.circuit.graph, task.limits, task.limits.protection
        members, anchor = contraction.members, contraction.anchor
        node = contraction.chains.segment_node
        branch, starts = members.indices, members.indptr[:-1]
        is_source = node[::2] == node[1::2]  # it stands for the transformers above a busbar
        impedance = ~is_source / np.add.reduceat(protection.least.series[branch], starts)
        by_branch = 1 / protection.least.series
        by_branch[branch] = np.repeat(impedance, np.diff(members.indptr))
        path = forest.descend(graph, self._feeders, by_branch, self._thevenin)

        pickups = np.append(protection.pickup_ka, [0.0, 0.0])  # for the two kinds of no device
        above = pickups[guards(graph, protection, self._whole)]
        on_chain = anchor == np.arange(len(anchor))
        spurs = forest.reach(graph, self._state, on_chain | task.upstream)
        guard = guards(graph, protection, spurs)
        needs = np.maximum(protection.min_ka, pickups[guard]), above * (guard == NO_DEVICE)
        strain = np.nan_to_num([*(needs / self._least_ka), self._most_strain])
        size = np.maximum(np.abs(path), 1e-300)
        per_pickup = np.nan_to_num((guard == NO_DEVICE) / self._least_ka / size)
        factor = np.array([strain[_FIXED] / size, per_pickup, strain[_MOST] * size])

        def ladder(most: Floats, weight: Floats) -> Ladder:
            most, weight = (own.reshape(2, -1)[[0, 0, 1]] for own in (most, weight))
            share = strain / most
            scaled = factor / most / np.where(share < 1, share + trust * (1 - share), 1)
            scaled *= (anchor >= 0) & (weight != 0)
            order = np.where(np.arange(3)[:, None] == _MOST, scaled / size, scaled * size)
            heads, rows = np.array([_largest(anchor, row) for row in order]), np.arange(3)[:, None]
            if weight[0, 0] != UNWEIGHED:
                near = weight * (order >= _NEAR * order[rows, heads])
                weight = np.array([np.bincount(anchor + 1, own)[anchor + 1] for own in near])
            worst = np.ascontiguousarray(heads[:, node])
            return Ladder(path[worst] - path[node], scaled[rows, worst], weight[rows, worst])

        arriving = 2 * branch[starts].repeat(2) + (graph.tail[branch[starts]].repeat(2) != node)
        pickup = np.where(pickups[arriving], pickups[arriving], pickups[arriving ^ 1])
        ends_zone = protection.ends_zone[arriving >> 1]
        pickup = np.where(ends_zone, pickups[arriving], np.where(pickup, pickup, np.nan))
        sources = end_nodes(contraction)
        return Reach(
            path[sources],
            above[sources],
            impedance,
            np.where(is_source.repeat(2), np.nan, pickup),
            ladder(limits.strain_max, limits.strain_weight),
            ladder(limits.strain_ceiling, np.full(len(limits.strain_max), UNWEIGHED)),
        )

    def with_infeed(self, model: Estimate) -> tuple[Estimate, list[tuple]]:
        """Add the row of the generators' fault currents. Return too the busbars to watch."""
        task, contraction = self._task, self._contraction
        graph, limits, most = task.circuit.graph, task.limits, task.limits.protection.most
        infeed = (most.infeed + most.voltage * np.abs(most.shunt)) * ~(task.root | task.upstream)
        allowed, ceiling, weight = (
            own[len(infeed) :]
            for own in (limits.strain_max, limits.strain_ceiling, limits.strain_weight)
        )
        share = self._most_strain / allowed * task.root
        busbars = np.argsort(-share)[:_MOST_WATCHED]
        busbars = busbars[share[busbars] > _WATCHED_STRAIN]
        if not (infeed.any() and len(busbars)):
            return model, []
        below, parent = forest.accumulate(graph, self._feeders, infeed), self._feeders.parent
        near, far = contraction.chains.segment_node.reshape(-1, 2)[
            contraction.chains.opening_segment
        ].T
        is_closed = self._state[contraction.opening_branch] == CLOSED
        is_onward = parent[far] >> 1 == contraction.opening_branch
        along = is_closed * np.where(is_onward, below[far], -below[near])
        rows = {name: np.zeros_like(getattr(model, name)[:1]) for name in Estimate._fields[:7]}
        rows["current_to_open"] = -along[None] + 0j
        longer = {name: np.concatenate([getattr(model, name), row]) for name, row in rows.items()}
        watched = []
        for busbar in busbars:
            per_current = limits.protection.base_ka[busbar] / limits.protection.max_ka[busbar]
            draws = (end_nodes(contraction) == busbar) & (contraction.chains.graph.node == GROUND)
            scale = LOADING_WEIGHT / allowed[busbar]
            slope = scale * per_current * draws
            excess = LOADING_WEIGHT * (share[busbar] - 1)
            spare = scale * (ceiling[busbar] - self._most_strain[busbar])
            watched.append(
                (len(model.weight), excess, spare, weight[busbar], slope[::2] - slope[1::2])
            )
        return model._replace(**longer), watched


def _largest(group: Ints, values: Floats) -> Ints:
    """Return by item the one of its group with the largest value."""
    order = np.argsort(values, kind="stable")
    last = np.zeros(len(group) + 1, np.int64)
    last[group[order]] = order
    return last[group]


@kernel(inline=True)
def strained(ladder: Ladder, end: int, impedance: complex, pickup: float) -> float:
    """Return the violation at a segment's `end`, and at all that hangs from there."""
    violation = 0.0
    for row in range(3):
        factor = ladder.factor[row, end]
        if factor > 0.0:
            size = np.sqrt(square(impedance + ladder.offset[row, end]))
            strain = factor / size if row == _MOST else factor * size * (pickup if row else 1.0)
            violation += weighed(LOADING_WEIGHT * (strain - 1.0), ladder.weight[row, end])
    return violation
