"""Fault currents in any state, by IEC 60909's equivalent voltage source, and who must see them.

On a tree with one source, the impedance at a node is the sum along its path. Meshes and machines
make it the diagonal of an inverse, which still takes only one sweep of a tree each way.
"""

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import (
    CLOSED,
    SLACK,
    FaultCase,
    Graph,
    Limits,
    Protection,
    State,
    Task,
    square,
)
from reconfig.radial.flow import elimination
from reconfig.radial.flow.violations import LOADING_WEIGHT, severity, weighed
from reconfig.radial.forest import Walk, reach

NO_DEVICE, BEYOND_ZONE = -1, -2


@kernel
def short_circuit(
    graph: Graph, case: FaultCase, state: State, walk: Walk
) -> tuple[Floats, Phasors]:
    """Return by node the current into a fault there, or NaN without supply, and the impedance."""
    diagonal, across = case.shunt.copy(), np.zeros(len(graph.node), np.complex128)
    for branch in range(len(state)):
        tail, head = graph.node[2 * branch], graph.node[2 * branch + 1]
        if state[branch] == CLOSED and tail != head:
            turned = case.series[branch] * (1.0 / case.ratio[branch])
            diagonal[tail] += turned * (1.0 / case.ratio[branch])
            diagonal[head] += case.series[branch]
            across[2 * branch] = across[2 * branch + 1] = -turned
    factors, impedance, _ = elimination.inverse_entries(graph, state, walk.order, diagonal, across)
    current, raised = np.full(len(diagonal), np.nan), np.zeros(len(diagonal), np.complex128)
    for here in walk.order:  # each converter feeds in phase with a fault at its own bus
        size = np.sqrt(square(impedance[here]))
        raised[here] = impedance[here].conjugate() * (case.infeed[here] / size)
    elimination.solve(factors, raised)
    for here in walk.order:
        driving = case.voltage[here] + np.sqrt(square(raised[here]))
        current[here] = driving / np.sqrt(square(impedance[here]))
    return current, impedance


@kernel
def guards(graph: Graph, protection: Protection, walk: Walk) -> Ints:
    """Return by node the end with the nearest device above it, at its own voltage level."""
    guard = np.full(len(walk.parent), NO_DEVICE)
    for here in walk.order:
        end = walk.parent[here]
        if end < 0:
            continue
        if protection.pickup_ka[end]:
            guard[here] = end
        elif protection.ends_zone[end >> 1]:
            guard[here] = BEYOND_ZONE
        else:
            guard[here] = end ^ 1 if protection.pickup_ka[end ^ 1] else guard[graph.node[end ^ 1]]
    return guard


@kernel
def strains(graph: Graph, limits: Limits, state: State, sources: Flags) -> Floats:
    """Return the strains of a state. They are 0 without supply, or where no limit asks for them."""
    protection, count, walk = limits.protection, len(sources), reach(graph, state, sources)
    strain, has_least, has_most = np.zeros(len(limits.strain_max)), False, False
    for here in range(len(strain) // 2):
        has_least |= limits.strain_max[here] < np.inf
        has_most |= limits.strain_max[count + here] < np.inf
    if has_least:
        current = short_circuit(graph, protection.least, state, walk)[0]
        guard = guards(graph, protection, walk)
        for here in walk.order:
            pickup_ka = protection.pickup_ka[guard[here]] if guard[here] >= 0 else 0.0
            needed_ka = max(protection.min_ka[here], pickup_ka)
            strain[here] = needed_ka / (current[here] * protection.base_ka[here])
    if has_most:
        current = short_circuit(graph, protection.most, state, walk)[0]
        for here in walk.order:
            strain[count + here] = (
                current[here] * protection.base_ka[here] / protection.max_ka[here]
            )
    return strain


@kernel
def measure_strains(
    graph: Graph, limits: Limits, state: State, sources: Flags
) -> tuple[float, float]:
    """Return what the violations of fault currents count, and the severity of their harm."""
    violation = harm = 0.0
    if len(limits.strain_max):
        strain = strains(graph, limits, state, sources)
        for place in range(len(strain)):
            excess = LOADING_WEIGHT * (strain[place] / limits.strain_max[place] - 1.0)
            violation += weighed(excess, limits.strain_weight[place])
            harm += severity(LOADING_WEIGHT * (strain[place] / limits.strain_ceiling[place] - 1.0))
    return violation, harm


def strains_of(task: Task, state: State) -> Floats:
    return strains(task.circuit.graph, task.limits, state, task.circuit.kind == SLACK)
