"""How far a solved state lies outside its limits."""

import numpy as np

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import Circuit, Limits, State, dot, square
from reconfig.radial.flow.branches import end_currents

LOADING_WEIGHT = 0.1  # ten points of overload count as much as 0.01 pu of voltage
LEAST_VIOLATION = 1e-4
TOLERANCE = 1e-9


@kernel(lean=True)
def severity(excess: float) -> float:
    """Weigh an excess over a limit: any counts, and one large is worse than several small."""
    return LEAST_VIOLATION + excess * (1.0 + 100.0 * excess) if excess > TOLERANCE else 0.0


@kernel
def severities(excess: Floats) -> Floats:
    weighed = np.empty(len(excess))
    for index in range(len(excess)):
        weighed[index] = severity(excess[index])
    return weighed


@kernel(lean=True)
def measure(
    circuit: Circuit, limits: Limits, state: State, supplied: Flags, voltage: Phasors
) -> tuple[float, float, float]:
    """Return the losses, and the summed severity of the violations and of the harm."""
    node = circuit.graph.node
    loss = violation = harm = 0.0
    for here in range(len(voltage)):
        if supplied[here]:
            vm = np.sqrt(square(voltage[here]))
            violation += severity(max(limits.vm_min[here] - vm, vm - limits.vm_max[here]))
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
            violation += over
            ceiling = limits.current_ceiling
            harm += _overload(at_tail, at_head, ceiling[tail], ceiling[head])
    return loss, violation, harm


@kernel(lean=True)
def _overload(at_tail: complex, at_head: complex, tail_max: float, head_max: float) -> float:
    squared = max(square(at_tail) / tail_max**2, square(at_head) / head_max**2)
    return severity(LOADING_WEIGHT * (np.sqrt(squared) - 1.0)) if squared > 1.0 else 0.0
