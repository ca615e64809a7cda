"""How the losses, and any other quantity, respond to the currents that nodes draw."""

import numpy as np
from scipy import sparse

from reconfig.arrays import Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, GENERATOR, LOAD, OFF, Circuit, Phases, State, group_sums
from reconfig.radial.flow import elimination
from reconfig.radial.flow.branches import inverse, stub
from reconfig.radial.flow.solution import Flows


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
    phases = circuit.phases
    if phases is None:
        return sensitivity(flows, loss_gradient(circuit, state, flows.voltage[-1]))
    # The power is drawn evenly from the node's phases.
    live = np.flatnonzero(phases.needed & flows.supplied[phases.node])
    per_power = np.zeros_like(flows.voltage[-1])
    each = phase_prices(phases, state, flows)[live] / flows.phase_voltage[-1, live]
    np.add.at(
        per_power, phases.node[live], each / np.bincount(phases.node[live])[phases.node[live]]
    )
    return per_power * flows.voltage[-1]


def port_matrix(phases: Phases) -> sparse.csr_array:
    """Return the matrix from the conductors' voltages to the ports' currents."""
    ports = phases.ports
    shape = len(ports.end), len(phases.node)
    return sparse.csr_array((ports.admittance, ports.column, ports.first), shape, copy=True)


def phase_prices(phases: Phases, state: State, flows: Flows) -> Phasors:
    """Return the marginal losses of a current drawn from each conductor."""
    ports, voltage = phases.ports, flows.phase_voltage[-1]
    counted = ports.counted & (np.append(state, CLOSED)[ports.end >> 1] == ports.state)
    matrix = sparse.csc_array(
        (ports.admittance, ports.column, ports.first), (len(voltage), len(counted))
    )
    gradient = (matrix @ (voltage[ports.conductor].conj() * counted)).conj()
    current = flows.port_current[-1] * counted
    gradient.real += group_sums(ports.conductor, current.real, len(voltage))
    gradient.imag += group_sums(ports.conductor, current.imag, len(voltage))
    unheld = flows._replace(kind=np.full(len(voltage), LOAD))
    return sensitivity(unheld, gradient)
