"""Limits inside the exchange search: what an estimated state violates.

Voltages and currents on the distribution side are recomputed along the feeders that an exchange
touches. The transmission limits nearest to binding are *watched* through their sensitivity to
the current that each substation draws.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, LOAD, State, Task, dot, square
from reconfig.radial.flow.newton import (
    LOADING_WEIGHT,
    Flows,
    branch_currents,
    sensitivity,
    severity,
)
from reconfig.radial.search.chains import GROUND, Chains, Contraction
from reconfig.radial.search.estimate import Segments, end_nodes
from reconfig.radial.search.exchange import Tree

_MOST_WATCHED = 8  # per load step
_WATCHED_MARGIN = 0.02  # as an excess: 0.02 pu of voltage, or 20 points of loading


class Margins(NamedTuple):
    """Two-dimensional arrays have a row per load step, except `watch_slope`."""

    source: Phasors  # voltage by chain end
    impedance: Phasors  # by segment
    current: Phasors
    rise: Phasors
    current_max: Floats
    vm_min: Floats  # by segment end, tightened for what hangs from the node there
    vm_max: Floats
    watch_step: Ints
    watch_excess: Floats
    watch_slope: Phasors  # watched limits x chains: excess per current along the chain


def no_margins() -> Margins:
    """Return the margins of a search that ignores limits."""
    phasors, floats = np.empty((0, 0), complex), np.empty((0, 0))
    watch = np.empty(0, np.int64), np.empty(0), phasors
    return Margins(phasors, np.empty(0, complex), phasors, phasors, floats, floats, floats, *watch)


def margins(
    task: Task,
    contraction: Contraction,
    state: State,
    flows: list[Flows],
    segments: Segments,
    trust: float,
) -> Margins:
    """Describe the limits near `state`. A search may use up the share `trust` of each margin."""
    limits, members = task.limits, contraction.members
    vm = np.abs(segments.voltage)
    hanging = np.flatnonzero(contraction.anchor >= 0)
    below, above = np.full_like(vm, np.inf), np.full_like(vm, np.inf)
    for step in range(len(vm)):
        np.minimum.at(below[step], contraction.anchor[hanging], (vm[step] - limits.vm_min)[hanging])
        np.minimum.at(above[step], contraction.anchor[hanging], (limits.vm_max - vm[step])[hanging])

    voltage = np.concatenate([step.voltage for step in flows])
    current = branch_currents(task.circuit, state, voltage)
    spare = (limits.current_max - np.abs(current)).reshape(len(vm), -1, 2).min(axis=2)
    # Parallel branches share a change in proportion to their admittance.
    branch, starts = members.indices, members.indptr[:-1]
    spare = spare[:, branch] / np.abs(task.circuit.series[2 * branch])
    spare = np.minimum.reduceat(spare, starts, axis=1) / np.abs(segments.impedance)

    def usable(margin: Floats) -> Floats:
        return margin * np.where(np.isfinite(margin) & (margin > 0), trust, 1.0)

    node = contraction.chains.segment_node
    watch_step, excess, slope = _watch(task, contraction, state, flows, segments, current)
    return Margins(
        np.ascontiguousarray(segments.voltage[:, end_nodes(contraction)]),
        segments.impedance,
        segments.current,
        segments.rise,
        np.ascontiguousarray(np.maximum(np.abs(segments.current) + usable(spare), 1e-12)),
        np.ascontiguousarray((vm - usable(below))[:, node]),
        np.ascontiguousarray((vm + usable(above))[:, node]),
        watch_step,
        -usable(-excess),
        slope,
    )


def _watch(
    task: Task,
    contraction: Contraction,
    state: State,
    flows: list[Flows],
    segments: Segments,
    current: Phasors,
) -> tuple[Ints, Floats, Phasors]:
    circuit, limits, graph = task.circuit, task.limits, task.circuit.graph
    nodes = np.flatnonzero(task.upstream & (circuit.kind == LOAD))
    branches = np.flatnonzero(
        task.upstream[graph.tail] & task.upstream[graph.head] & (state == CLOSED)
    )
    at_ground = contraction.chains.graph.node == GROUND
    end_node = end_nodes(contraction)
    watched = []
    for step, flow in enumerate(flows):
        voltage = flow.voltage[0]
        low = limits.vm_min[nodes] - np.abs(voltage[nodes])
        high = np.abs(voltage[nodes]) - limits.vm_max[nodes]
        loading = (np.abs(current[step]) / limits.current_max).reshape(-1, 2)[branches]
        excess = np.concatenate([np.maximum(low, high), LOADING_WEIGHT * (loading.max(axis=1) - 1)])
        nearest = np.argsort(-excess, kind="stable")[:_MOST_WATCHED]
        for index in nearest[excess[nearest] > -_WATCHED_MARGIN]:
            gradient = np.zeros_like(voltage)
            if index < len(nodes):
                direction = voltage[nodes[index]] / np.abs(voltage[nodes[index]])
                gradient[nodes[index]] = direction if high[index] > low[index] else -direction
            else:
                end = 2 * branches[index - len(nodes)] + loading[index - len(nodes)].argmax()
                direction = current[step, end] / np.abs(current[step, end])
                pull = LOADING_WEIGHT / limits.current_max[end] * direction
                turns = np.array([1 / circuit.ratio[end >> 1], 1])
                pull *= (circuit.series[end] * turns[end & 1].conjugate()).conjugate()
                gradient[graph.node[end]] = pull * turns[end & 1].conjugate()
                gradient[graph.node[end ^ 1]] = -pull * turns[1 - (end & 1)].conjugate()
            slope = (sensitivity(circuit, flow, gradient) * segments.turn[step])[
                end_node
            ] * at_ground
            watched.append((step, excess[index], slope[::2] - slope[1::2]))
    return (
        np.array([step for step, _, _ in watched], np.int64),
        np.array([excess for _, excess, _ in watched], float),
        np.array([slope for _, _, slope in watched], complex).reshape(
            len(watched), len(end_node) // 2
        ),
    )


@kernel(lean=True)
def feeder_violation(
    chains: Chains, limits: Margins, tree: Tree, top: int, stack: Ints, voltages: Phasors
) -> tuple[float, int]:
    """Return the violation in all that the ground feeds through chain end `top`, and its size."""
    violation, size = 0.0, 0
    for step in range(len(limits.source)):
        stack[0], voltages[0], height = top, limits.source[step, top], 1
        while height:
            height -= 1
            end, voltage = stack[height], voltages[height]
            chain, backward = end >> 1, end & 1
            start, stop = chains.first_segment[chain], chains.first_segment[chain + 1]
            if backward:
                start, stop = stop - 1, start - 1
            if tree.opening[chain] >= 0:
                stop = chains.opening_segment[tree.opening[chain]]
            shift = tree.current[step, chain]
            for segment in range(start, stop, 1 - 2 * backward):
                rise = limits.rise[step, segment] - limits.impedance[segment] * shift
                voltage = voltage - rise if backward else voltage + rise
                vm, far = np.sqrt(square(voltage)), 2 * segment + 1 - backward
                violation += severity(
                    max(limits.vm_min[step, far] - vm, vm - limits.vm_max[step, far])
                )
                flow, most = (
                    square(limits.current[step, segment] + shift),
                    limits.current_max[step, segment],
                )
                if flow > most * most:
                    violation += severity(LOADING_WEIGHT * min(np.sqrt(flow) / most - 1.0, 10.0))
            size += 1 + abs(stop - start)
            if tree.opening[chain] < 0:
                junction = chains.graph.node[end ^ 1]
                for slot in range(chains.graph.first[junction], chains.graph.first[junction + 1]):
                    if chains.graph.ends[slot] != end ^ 1:
                        stack[height], voltages[height] = chains.graph.ends[slot], voltage
                        height += 1
    return violation, size


@kernel(inline=True)
def watched_share(limits: Margins, tree: Tree, watch: int, chain: int) -> float:
    """Return what the present flow along `chain` adds to the excess over a watched limit."""
    return dot(limits.watch_slope[watch, chain], tree.current[limits.watch_step[watch], chain])
