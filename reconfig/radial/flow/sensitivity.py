"""How the losses, and any other quantity, respond to the currents that nodes draw."""

import numpy as np

from reconfig.arrays import Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, GENERATOR, OFF, Circuit, State
from reconfig.radial.flow import elimination
from reconfig.radial.flow.branches import inverse, stub
from reconfig.radial.flow.newton import Flows


@kernel
def sensitivity(flows: Flows, gradient: Phasors) -> Phasors:
    """Turn a quantity's gradient in the voltages into its gradient in the currents drawn.

    This is the adjoint of the power flow, at the last load step of `flows`.
    """
    multiplier = -gradient
    elimination.solve_transposed(flows.factors, multiplier)
    price = np.zeros_like(multiplier)
    for here in flows.factors.pivots:
        held = flows.kind[here] == GENERATOR
        price[here] = multiplier[here].real * flows.voltage[-1, here] if held else multiplier[here]
    return price


@kernel
def loss_gradient(circuit: Circuit, state: State, voltage: Phasors) -> Phasors:
    node = circuit.graph.node
    gradient = np.zeros_like(voltage)
    for branch in range(len(state)):
        tail, head = 2 * branch, 2 * branch + 1
        if not circuit.counted[branch] or state[branch] == OFF:
            continue
        if state[branch] != CLOSED:
            end, admittance = stub(circuit, branch, state[branch])
            gradient[node[end]] += 2.0 * admittance.real * voltage[node[end]]
            continue
        turns = inverse(circuit.ratio[branch])
        inner, outer = voltage[node[tail]] * turns, voltage[node[head]]
        through = circuit.series[tail].real * (inner - outer)
        at_tail = through + circuit.charging[tail].real * inner
        gradient[node[tail]] += 2.0 * at_tail * turns.conjugate()
        gradient[node[head]] += 2.0 * (circuit.charging[head].real * outer - through)
    return gradient


def loss_prices(circuit: Circuit, state: State, flows: Flows) -> Phasors:
    """Return the marginal losses, on both sides, of a current drawn at each node."""
    return sensitivity(flows, loss_gradient(circuit, state, flows.voltage[-1]))
