"""The currents in branches, given the voltages at their ends."""

import numpy as np

from reconfig.arrays import Floats, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import CLOSED, HEAD_OPEN, OFF, Circuit, State, square


@kernel(inline=True)
def stub(circuit: Circuit, branch: int, state: int) -> tuple[int, complex]:
    """Return the live end of a branch that is open at the other, and its admittance from there."""
    end = 2 * branch + (state != HEAD_OPEN)
    far = circuit.charging[end ^ 1]
    admittance = circuit.charging[end] + far * circuit.series[end] / (circuit.series[end] + far)
    return end, admittance if end & 1 else admittance * (1.0 / square(circuit.ratio[branch]))


@kernel(lean=True)
def inverse(value: complex) -> complex:
    return value.conjugate() * (1.0 / square(value))


@kernel(inline=True)
def end_currents(
    circuit: Circuit, branch: int, state: int, voltage: Phasors
) -> tuple[complex, complex]:
    """Return the currents that enter a branch at its tail and at its head."""
    tail, head, node = 2 * branch, 2 * branch + 1, circuit.graph.node
    if state == OFF:
        return 0j, 0j
    if state != CLOSED:
        end, admittance = stub(circuit, branch, state)
        current = admittance * voltage[node[end]]
        return (current, 0j) if end == tail else (0j, current)
    turns = inverse(circuit.ratio[branch])
    inner, outer = voltage[node[tail]] * turns, voltage[node[head]]
    at_tail = circuit.series[tail] * (inner - outer) + circuit.charging[tail] * inner
    at_head = circuit.series[head] * (outer - inner) + circuit.charging[head] * outer
    return at_tail * turns.conjugate(), at_head


@kernel
def branch_currents(circuit: Circuit, state: State, voltage: Phasors) -> Phasors:
    """Return the current that enters each branch end, as steps x ends."""
    current = np.empty((len(voltage), 2 * len(state)), np.complex128)
    for step in range(len(voltage)):
        for branch in range(len(state)):
            pair = end_currents(circuit, branch, state[branch], voltage[step])
            current[step, 2 * branch], current[step, 2 * branch + 1] = pair
    return current


def rated_per_current(circuit: Circuit, voltage: Phasors) -> Floats:
    """Return, as steps x ends, the factor from a current to what the branch's rating bounds."""
    by_power = np.flatnonzero(np.repeat(circuit.rated_by_power, 2))
    factor = np.ones((len(voltage), len(circuit.graph.node)))
    factor[:, by_power] = np.abs(voltage[:, circuit.graph.node[by_power]])
    return factor


def rated_flows(circuit: Circuit, state: State, voltage: Phasors) -> Floats:
    """Return what each branch end's rating bounds, as steps x ends."""
    return np.abs(branch_currents(circuit, state, voltage)) * rated_per_current(circuit, voltage)
