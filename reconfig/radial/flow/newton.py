"""AC power flow of any state, radial or not: Newton's method on the nodal current balance.

The network is linear in this form, so tiny impedances and phase shifts do not disturb it.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import (
    CLOSED,
    GENERATOR,
    HEAD_OPEN,
    LOAD,
    OFF,
    SLACK,
    Circuit,
    Limits,
    Loads,
    State,
    dot,
    square,
)
from reconfig.radial.flow import elimination
from reconfig.radial.flow.elimination import Factors
from reconfig.radial.forest import reach

_MOST_ITERATIONS = 20
_LAST_STEP_PU = 1e-6  # convergence is quadratic: what remains is about the square of this
_COLLAPSED_PU = 0.3  # below this Newton has found the unstable solution
_TOLERANCE = 1e-9
LOADING_WEIGHT = 0.1  # ten points of overload count as much as 0.01 pu of voltage
LEAST_VIOLATION = 1e-4


class Flows(NamedTuple):
    """The solution at each load step. Losses and violation are infinite where it diverged."""

    supplied: Flags
    voltage: Phasors  # steps x nodes
    loss: Floats
    violation: Floats
    factors: Factors  # of the last step's Jacobian


@kernel(lean=True)
def severity(excess: float) -> float:
    """Weigh an excess over a limit: any counts, and one large is worse than several small."""
    return LEAST_VIOLATION + excess * (1.0 + 100.0 * excess) if excess > _TOLERANCE else 0.0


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


@kernel(lean=True)
def _assemble(
    circuit: Circuit,
    state: State,
    demand: Phasors,
    voltage: Phasors,
    factors: Factors,
    mismatch: Phasors,
) -> None:
    """Fill the Jacobian, and the current that leaves each node unaccounted for."""
    node, diagonal, blocks = circuit.graph.node, factors.diagonal, factors.blocks
    for here in range(len(voltage)):
        mismatch[here] = circuit.shunt[here] * voltage[here]
        diagonal[here, 0], diagonal[here, 1] = circuit.shunt[here], 0.0
    for end in range(len(blocks)):
        blocks[end, 0] = blocks[end, 1] = 0.0
    for branch in range(len(state)):
        tail, head = 2 * branch, 2 * branch + 1
        at_tail, at_head = end_currents(circuit, branch, state[branch], voltage)
        mismatch[node[tail]] += at_tail
        mismatch[node[head]] += at_head
        if state[branch] == CLOSED:
            turns = inverse(circuit.ratio[branch])
            diagonal[node[tail], 0] += (circuit.series[tail] + circuit.charging[tail]) * square(
                turns
            )
            diagonal[node[head], 0] += circuit.series[head] + circuit.charging[head]
            blocks[tail, 0] = -circuit.series[tail] * turns.conjugate()
            blocks[head, 0] = -circuit.series[head] * turns
            if node[tail] == node[head]:
                diagonal[node[tail], 0] += blocks[tail, 0] + blocks[head, 0]
        elif state[branch] != OFF:
            end, admittance = stub(circuit, branch, state[branch])
            diagonal[node[end], 0] += admittance
    for index in range(len(factors.pivots)):
        here = factors.pivots[index]
        v = voltage[here]
        if circuit.kind[here] == LOAD:
            power, slope = _voltage_dependent(circuit, here, demand[here], np.sqrt(square(v)))
            per_volt = inverse(v).conjugate()
            mismatch[here] += power.conjugate() * per_volt
            diagonal[here, 0] += slope.conjugate() * square(per_volt)
            diagonal[here, 1] += (slope - power).conjugate() * per_volt * per_volt
            continue
        # A generator's row holds the balance of active power and the error in voltage instead.
        current, half = mismatch[here], 0.5 * v.conjugate()
        off_setpoint = 0.5 * (square(v) - square(circuit.setpoint[here]))
        mismatch[here] = complex(dot(v, current) + demand[here].real, off_setpoint)
        own = half * diagonal[here, 0] + 0.5 * current.conjugate()
        diagonal[here, 0], diagonal[here, 1] = own + 1j * half, own.conjugate() + 0.5j * v
        for slot in range(circuit.graph.first[here], circuit.graph.first[here + 1]):
            end = circuit.graph.ends[slot]
            blocks[end, 0] *= half
            blocks[end, 1] = blocks[end, 0].conjugate()


@kernel(inline=True)
def _voltage_dependent(
    circuit: Circuit, node: int, nominal: complex, vm: float
) -> tuple[complex, complex]:
    """Return the power drawn at `vm`, and vm / 2 times its derivative."""
    current, impedance = circuit.current_share[node], circuit.impedance_share[node]
    factor = 1 + 1j + current * (vm - 1.0) + impedance * (vm * vm - 1.0)
    slope = current * (0.5 * vm) + impedance * (vm * vm)
    return (
        complex(nominal.real * factor.real, nominal.imag * factor.imag),
        complex(nominal.real * slope.real, nominal.imag * slope.imag),
    )


@kernel(lean=True)
def _newton(
    circuit: Circuit,
    state: State,
    demand: Phasors,
    voltage: Phasors,
    factors: Factors,
    step: Phasors,
) -> bool:
    for _ in range(_MOST_ITERATIONS):
        _assemble(circuit, state, demand, voltage, factors, step)
        elimination.factorise(factors)
        elimination.solve(factors, step)
        largest, lowest = 0.0, 1.0
        for index in range(len(factors.pivots)):
            here = factors.pivots[index]
            if not square(step[here]) < 25.0:  # also catches NaN
                return False
            voltage[here] -= step[here]
            if circuit.kind[here] == GENERATOR:
                voltage[here] *= np.sqrt(square(circuit.setpoint[here]) / square(voltage[here]))
            largest, lowest = max(largest, square(step[here])), min(lowest, square(voltage[here]))
        if largest < _LAST_STEP_PU**2:
            return lowest > _COLLAPSED_PU**2
    return False


@kernel(lean=True)
def _measure(
    circuit: Circuit, limits: Limits, state: State, supplied: Flags, voltage: Phasors
) -> tuple[float, float]:
    """Return the losses and the summed severity of the violations."""
    node = circuit.graph.node
    loss = violation = 0.0
    for here in range(len(voltage)):
        if supplied[here]:
            vm = np.sqrt(square(voltage[here]))
            violation += severity(max(limits.vm_min[here] - vm, vm - limits.vm_max[here]))
    for branch in range(len(state)):
        tail, head = 2 * branch, 2 * branch + 1
        at_tail, at_head = end_currents(circuit, branch, state[branch], voltage)
        if circuit.counted[branch]:
            loss += dot(voltage[node[tail]], at_tail) + dot(voltage[node[head]], at_head)
        loading_squared = max(
            square(at_tail) / limits.current_max[tail] ** 2,
            square(at_head) / limits.current_max[head] ** 2,
        )
        if loading_squared > 1.0:
            violation += severity(LOADING_WEIGHT * (np.sqrt(loading_squared) - 1.0))
    return loss, violation


@kernel
def power_flow(circuit: Circuit, limits: Limits, loads: Loads, state: State) -> Flows:
    """Solve `state` at each load step. Nodes without supply come out at zero volts."""
    supplied = reach(circuit.graph, state, circuit.kind == SLACK).reached
    factors = elimination.analyse(circuit.graph, state, supplied & (circuit.kind != SLACK))
    step_count, node_count = loads.demand.shape
    voltage = np.zeros((step_count, node_count), np.complex128)
    loss, violation = np.full(step_count, np.inf), np.full(step_count, np.inf)
    scratch = np.empty(node_count, np.complex128)
    for step in range(step_count):
        for here in range(node_count):
            if circuit.kind[here] == SLACK:
                voltage[step, here] = circuit.setpoint[here]
            elif supplied[here]:
                voltage[step, here] = loads.guess[here]
        if _newton(circuit, state, loads.demand[step], voltage[step], factors, scratch):
            loss[step], violation[step] = _measure(circuit, limits, state, supplied, voltage[step])
    return Flows(supplied, voltage, loss, violation, factors)


@kernel
def branch_currents(circuit: Circuit, state: State, voltage: Phasors) -> Phasors:
    """Return the current that enters each branch end, as steps x ends."""
    current = np.empty((len(voltage), 2 * len(state)), np.complex128)
    for step in range(len(voltage)):
        for branch in range(len(state)):
            pair = end_currents(circuit, branch, state[branch], voltage[step])
            current[step, 2 * branch], current[step, 2 * branch + 1] = pair
    return current


@kernel
def sensitivity(circuit: Circuit, flows: Flows, gradient: Phasors) -> Phasors:
    """Turn a quantity's gradient in the voltages into its gradient in the currents drawn.

    This is the adjoint of the power flow, at the last load step of `flows`.
    """
    multiplier = -gradient
    elimination.solve_transposed(flows.factors, multiplier)
    price = np.zeros_like(multiplier)
    for here in flows.factors.pivots:
        held = circuit.kind[here] == GENERATOR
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
    return sensitivity(circuit, flows, loss_gradient(circuit, state, flows.voltage[-1]))
