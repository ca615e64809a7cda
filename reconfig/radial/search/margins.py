"""Limits inside the exchange search: what an estimated state violates.

Voltages and currents on the distribution side are recomputed along the feeders that an exchange
touches. The transmission limits nearest to binding are *watched* through their sensitivity to
the current that each substation draws.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, LOAD, UNWEIGHED, State, Task, dot, is_weighed, square
from reconfig.radial.flow.branches import rated_per_current
from reconfig.radial.flow.sensitivity import sensitivity
from reconfig.radial.flow.solution import Flows, reduced
from reconfig.radial.flow.violations import LOADING_WEIGHT, severity, weighed
from reconfig.radial.search.chains import GROUND, Chains, Contraction
from reconfig.radial.search.estimate import Segments, end_nodes
from reconfig.radial.search.exchange import Tree
from reconfig.radial.search.reaching import NO_REACH, Reach, strained
from reconfig.radial.search.rows import Rows

_MOST_WATCHED = 8  # per load step
_WATCHED_MARGIN = 0.02  # as an excess: 0.02 pu of voltage, or 20 points of loading
_NEAR_PU = 0.01  # of the nodes that hang from one, those that will soon be beyond their limits


class Band(NamedTuple):
    """What one set of limits leaves free along the chains, row by row."""

    current_max: Floats  # by segment
    vm_min: Floats  # by segment end, tightened for what hangs from the node there
    vm_max: Floats
    current_weight: Floats
    under_weight: Floats
    over_weight: Floats


class Margins(NamedTuple):
    """Two-dimensional arrays have the rows of `rows.Rows`, except `watch_slope`."""

    sum_row: Ints
    source: Phasors  # voltage by chain end
    impedance: Phasors  # by segment
    current: Phasors
    rise: Phasors
    allowed: Band
    harmless: Band  # has no rows where harm does not count
    harm_weight: float  # in violations
    watch_step: Ints
    watch_excess: Floats
    watch_harmless: Floats  # the excess up to which a watched limit's violation does no harm
    watch_weight: Floats
    watch_slope: Phasors  # watched limits x chains: excess per current along the chain
    reach: Reach = NO_REACH


_NO_BAND = Band._make(6 * [np.empty((0, 0))])


def no_margins() -> Margins:
    """Return the margins of a search that ignores limits."""
    phasors = np.empty((0, 0), complex)
    watch = np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0), phasors
    return Margins(watch[0], phasors, phasors, phasors, phasors, _NO_BAND, _NO_BAND, 0.0, *watch)


def margins(
    task: Task,
    contraction: Contraction,
    state: State,
    flows: list[Flows],
    rows: Rows,
    segments: Segments,
    trust: float,
    harm_weight: float,
    reach: Reach,
    also_watched: list[tuple],
) -> Margins:
    """Describe the limits near `state`. A search may use up the share `trust` of each margin."""
    limits, members, anchor = task.limits, contraction.members, contraction.anchor
    vm, hanging = np.abs(rows.voltage), np.flatnonzero(anchor >= 0)

    def usable(margin: Floats) -> Floats:
        return margin * np.where(np.isfinite(margin) & (margin > 0), trust, 1.0)

    def at_anchors(how: np.ufunc, values: Floats, empty: float) -> Floats:
        return reduced(how, values[:, hanging], anchor[hanging], len(anchor), empty)

    def gathered(room: Floats, is_priced: bool) -> tuple[Floats, Floats]:
        """Return the room and the weight of one limit that stands for all that hang from a node."""
        if not is_priced:
            return at_anchors(np.minimum, room, np.inf), np.full(room.shape, UNWEIGHED)
        room = np.where(limits.node_weight > 0, room, np.inf)
        least = at_anchors(np.minimum, room, np.inf)[:, anchor]
        near = room < np.where(least < 0, 0, least + _NEAR_PU)
        weight = near * limits.node_weight / np.maximum(near.sum(axis=0), 1)
        total, moment = (
            at_anchors(np.add, w, 0.0) for w in (weight, weight * np.where(near, room, 0))
        )
        return np.divide(moment, total, out=np.full_like(total, np.inf), where=total > 0), total

    def band(vm_min: Floats, vm_max: Floats, current_max: Floats, is_priced: bool) -> Band:
        (below, under), (above, over) = (
            gathered(room, is_priced) for room in rows.voltage_room(vm_min, vm_max)
        )
        # Parallel branches share a change in proportion to their admittance.
        branch, starts = members.indices, members.indptr[:-1]
        admittance, room = np.abs(rows.admittance(branch)), rows.current_room(current_max)
        spare = np.full_like(admittance, np.inf)
        np.divide(room[:, branch], admittance, out=spare, where=admittance > 0)
        spare = np.minimum.reduceat(spare, starts, axis=1)
        np.divide(spare, np.abs(segments.impedance), out=spare, where=np.isfinite(spare))
        node = contraction.chains.segment_node
        weight = np.add.reduceat(limits.end_weight[2 * branch], starts) if is_priced else UNWEIGHED
        tables = (
            np.maximum(np.abs(segments.current) + usable(spare), 1e-12),
            (vm - usable(below))[:, node],
            (vm + usable(above))[:, node],
            np.full(spare.shape, weight),
            under[:, node],
            over[:, node],
        )
        return Band._make(map(np.ascontiguousarray, tables))

    watched = _watch(task, contraction, state, flows, rows) + also_watched
    steps, *figures, slopes = zip(*watched, strict=True) if watched else 5 * [()]
    excess, harm_margin, weight = (np.array(own, float) for own in figures)
    excess = -usable(-excess)
    return Margins(
        rows.sum_row,
        np.ascontiguousarray(rows.voltage[:, end_nodes(contraction)]),
        segments.impedance,
        segments.current,
        segments.rise,
        band(*limits[:3], is_weighed(limits)),
        band(limits.vm_floor, limits.vm_ceiling, limits.current_ceiling, False)
        if harm_weight
        else _NO_BAND,
        harm_weight,
        np.array(steps, np.int64),
        excess,
        excess + (usable(harm_margin) if harm_weight else np.inf),
        weight,
        np.array(slopes, complex).reshape(len(watched), len(contraction.region)),
        reach,
    )


def _watch(
    task: Task,
    contraction: Contraction,
    state: State,
    flows: list[Flows],
    rows: Rows,
) -> list[tuple]:
    """Return for each limit its step, excess, margin to harm, weight and slopes."""
    circuit, limits, graph = task.circuit, task.limits, task.circuit.graph
    branches = np.flatnonzero(
        task.upstream[graph.tail] & task.upstream[graph.head] & (state == CLOSED)
    )
    at_ground = contraction.chains.graph.node == GROUND
    end_node = end_nodes(contraction)
    watched = []
    # With phases, the transmission side's limits are left to the best-first search.
    for step, flow in enumerate(flows if circuit.phases is None else ()):
        current = rows.end_current[step] * np.maximum(
            rated_per_current(circuit, flow.voltage)[0], 1e-9
        )
        voltage, nodes = flow.voltage[0], np.flatnonzero(task.upstream & (flow.kind == LOAD))
        low = limits.vm_min[nodes] - np.abs(voltage[nodes])
        high = np.abs(voltage[nodes]) - limits.vm_max[nodes]
        loading = (np.abs(current) / limits.current_max).reshape(-1, 2)[branches]
        excess = np.concatenate([np.maximum(low, high), LOADING_WEIGHT * (loading.max(axis=1) - 1)])
        nearest = np.argsort(-excess, kind="stable")[:_MOST_WATCHED]
        for index in nearest[excess[nearest] > -_WATCHED_MARGIN]:
            gradient = np.zeros_like(voltage)
            if index < len(nodes):
                here, rising = nodes[index], high[index] > low[index]
                vm = np.abs(voltage[here])
                gradient[here] = voltage[here] / (vm if rising else -vm)
                weight = limits.node_weight[here]
                spare = limits.vm_ceiling[here] - vm if rising else vm - limits.vm_floor[here]
            else:
                end = 2 * branches[index - len(nodes)] + loading[index - len(nodes)].argmax()
                weight = limits.end_weight[end]
                direction = current[end] / np.abs(current[end])
                pull = LOADING_WEIGHT / limits.current_max[end] * direction
                spare = abs(pull) * (limits.current_ceiling[end] - np.abs(current[end]))
                turns = np.array([1 / circuit.ratio[end >> 1], 1])
                pull *= (circuit.series[end] * turns[end & 1].conjugate()).conjugate()
                gradient[graph.node[end]] = pull * turns[end & 1].conjugate()
                gradient[graph.node[end ^ 1]] = -pull * turns[1 - (end & 1)].conjugate()
            slope = (sensitivity(flow, gradient) * rows.turn[step])[end_node] * at_ground
            watched.append((step, excess[index], spare, weight, slope[::2] - slope[1::2]))
    return watched


@kernel(inline=True)
def _outside(band: Band, step: int, end: int, vm: float, current_squared: float) -> float:
    """Return the violation on a segment, and at its `end`."""
    violation = 0.0
    if vm < band.vm_min[step, end]:
        violation = weighed(band.vm_min[step, end] - vm, band.under_weight[step, end])
    elif vm > band.vm_max[step, end]:
        violation = weighed(vm - band.vm_max[step, end], band.over_weight[step, end])
    most = band.current_max[step, end >> 1]
    if current_squared > most * most:
        excess = LOADING_WEIGHT * min(np.sqrt(current_squared) / most - 1.0, 10.0)
        violation += weighed(excess, band.current_weight[step, end >> 1])
    return violation


@kernel(lean=True)
def feeder_violation(
    chains: Chains, limits: Margins, tree: Tree, top: int, stack: Ints, carried: Phasors
) -> tuple[float, int]:
    """Return the violation in all that the ground feeds through chain end `top`, and its size."""
    violation, size, reach = 0.0, 0, limits.reach
    guarding, impedance, pickup = len(reach.source) > 0, 0j, 0.0
    for step in range(len(limits.source)):
        summed = limits.sum_row[step]
        if summed == step:
            continue
        stack[0], carried[0, 0], height = top, limits.source[step, top], 1
        if guarding:
            carried[0, 1], carried[0, 2] = reach.source[top], reach.source_pickup[top]
        while height:
            height -= 1
            end, voltage = stack[height], carried[height, 0]
            if guarding:
                impedance, pickup = carried[height, 1], carried[height, 2].real
            chain, backward = end >> 1, end & 1
            start, stop = chains.first_segment[chain], chains.first_segment[chain + 1]
            if backward:
                start, stop = stop - 1, start - 1
            if tree.opening[chain] >= 0:
                stop = chains.opening_segment[tree.opening[chain]]
            shift = tree.current[step, chain]
            for segment in range(start, stop, 1 - 2 * backward):
                rise = limits.rise[step, segment] - limits.impedance[step, segment] * shift
                if summed >= 0:
                    rise -= limits.impedance[summed, segment] * tree.current[summed, chain]
                voltage = voltage - rise if backward else voltage + rise
                vm, far = np.sqrt(square(voltage)), 2 * segment + 1 - backward
                flow = square(limits.current[step, segment] + shift)
                violation += _outside(limits.allowed, step, far, vm, flow)
                if limits.harm_weight:
                    violation += limits.harm_weight * _outside(limits.harmless, step, far, vm, flow)
                if guarding:
                    impedance += reach.impedance[segment]
                    pickup = pickup if np.isnan(reach.pickup[far]) else reach.pickup[far]
                    violation += strained(reach.allowed, far, impedance, pickup)
                    if limits.harm_weight:
                        harm = strained(reach.harmless, far, impedance, pickup)
                        violation += limits.harm_weight * harm
            size += 1 + abs(stop - start)
            if tree.opening[chain] < 0:
                junction = chains.graph.node[end ^ 1]
                for slot in range(chains.graph.first[junction], chains.graph.first[junction + 1]):
                    if chains.graph.ends[slot] != end ^ 1:
                        stack[height], carried[height, 0] = chains.graph.ends[slot], voltage
                        carried[height, 1], carried[height, 2] = impedance, pickup
                        height += 1
        guarding = False  # fault currents are the same at every step
    return violation, size


@kernel(inline=True)
def watched_violation(limits: Margins, watch: int, excess: float) -> float:
    harm = severity(excess - limits.watch_harmless[watch])
    return weighed(excess, limits.watch_weight[watch]) + limits.harm_weight * harm


@kernel(inline=True)
def watched_share(limits: Margins, tree: Tree, watch: int, chain: int) -> float:
    """Return what the present flow along `chain` adds to the excess over a watched limit."""
    return dot(limits.watch_slope[watch, chain], tree.current[limits.watch_step[watch], chain])
