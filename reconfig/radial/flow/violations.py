"""How far a solved state lies outside its limits."""

import numpy as np

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import UNWEIGHED, Circuit, Limits, State, dot, square
from reconfig.radial.flow.branches import end_currents

LOADING_WEIGHT = 0.1  # ten points of overload count as much as 0.01 pu of voltage
LEAST_VIOLATION = 1e-4
TOLERANCE = 1e-9
_TRACE = 1e-15  # a violation that weighs nothing is still one


@kernel(lean=True)
def severity(excess: float) -> float:
    """Weigh an excess over a limit: any counts, and one large is worse than several small."""
    return LEAST_VIOLATION + excess * (1.0 + 100.0 * excess) if excess > TOLERANCE else 0.0


@kernel(lean=True)
def weighed(excess: float, weight: float) -> float:
    """Return what an excess counts: its worth in losses, or else its severity."""
    if weight == UNWEIGHED or not excess > TOLERANCE:
        return severity(excess)
    return _TRACE + weight * excess


@kernel
def severities(excess: Floats, weight: Floats) -> Floats:
    counted = np.empty(len(excess))
    for index in range(len(excess)):
        counted[index] = weighed(excess[index], weight[index])
    return counted


@kernel(lean=True)
def measure(
    circuit: Circuit, limits: Limits, state: State, supplied: Flags, voltage: Phasors
) -> tuple[float, float, float]:
    """Return the losses, and what the violations count, and the severity of the harm."""
    node = circuit.graph.node
    loss = violation = harm = 0.0
    for here in range(len(voltage)):
        if supplied[here]:
            vm = np.sqrt(square(voltage[here]))
            excess = max(limits.vm_min[here] - vm, vm - limits.vm_max[here])
            violation += weighed(excess, limits.node_weight[here])
            harm += severity(max(limits.vm_floor[here] - vm, vm - limits.vm_ceiling[here]))
    for branch in range(len(state)):
        tail, head = 2 * branch, 2 * branch + 1
        at_tail, at_head = end_currents(circuit, branch, state[branch], voltage)
        if circuit.counted[branch]:
            loss += dot(voltage[node[tail]], at_tail) + dot(voltage[node[head]], at_head)
        if circuit.rated_by_power[branch]:
            at_tail, at_head = at_tail * voltage[node[tail]], at_head * voltage[node[head]]
        over = _overload(at_tail, at_head, limits.current_max[tail], limits.current_max[head])
        if over:
            violation += weighed(over, limits.end_weight[tail])
            ceiling = limits.current_ceiling
            harm += severity(_overload(at_tail, at_head, ceiling[tail], ceiling[head]))
    return loss, violation, harm


@kernel(lean=True)
def _overload(at_tail: complex, at_head: complex, tail_max: float, head_max: float) -> float:
    squared = max(square(at_tail) / tail_max**2, square(at_head) / head_max**2)
    return LOADING_WEIGHT * (np.sqrt(squared) - 1.0) if squared > 1.0 else 0.0
