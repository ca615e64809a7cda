"""AC power flow of any state, radial or not: Newton's method on the nodal current balance.

The network is linear in this form, so tiny impedances and phase shifts do not disturb it.
"""

import numpy as np
from numba import types
from numba.extending import overload

from reconfig.arrays import Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import (
    CLOSED,
    GENERATOR,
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
from reconfig.radial.flow.branches import end_currents, inverse, stub
from reconfig.radial.flow.elimination import Factors
from reconfig.radial.flow.faults import measure_strains
from reconfig.radial.flow.solution import COLLAPSED_PU, LAST_STEP_PU, MOST_ITERATIONS, Flows
from reconfig.radial.flow.unbalanced import against_limits, solve_conductors
from reconfig.radial.flow.violations import measure
from reconfig.radial.forest import reach
from reconfig.radial.recent import solutions

_UNLIMITED_PU = 1e5  # pandapower puts a huge number for a limit that is not given


@kernel(lean=True)
def _assemble(
    circuit: Circuit,
    state: State,
    kind: Ints,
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
        if kind[here] == LOAD:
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
    kind: Ints,
    demand: Phasors,
    voltage: Phasors,
    factors: Factors,
    step: Phasors,
) -> bool:
    for _ in range(MOST_ITERATIONS):
        _assemble(circuit, state, kind, demand, voltage, factors, step)
        elimination.factorise(factors)
        elimination.solve(factors, step)
        largest, lowest = 0.0, 1.0
        for index in range(len(factors.pivots)):
            here = factors.pivots[index]
            if not square(step[here]) < 25.0:  # also catches NaN
                return False
            voltage[here] -= step[here]
            if kind[here] == GENERATOR:
                voltage[here] *= np.sqrt(square(circuit.setpoint[here]) / square(voltage[here]))
            largest = max(largest, square(step[here]))
            if demand[here] != 0:  # an idle bus behind a wrong ratio is low, but has not collapsed
                lowest = min(lowest, square(voltage[here]))
        if largest < LAST_STEP_PU**2:
            return lowest > COLLAPSED_PU**2
    return False


@kernel(lean=True)
def _limit_generators(
    circuit: Circuit, state: State, kind: Ints, demand: Phasors, voltage: Phasors
) -> bool:
    """Turn the generators beyond their reactive range into loads, and tell if there were any.

    As in pandapower, all turn at once and none turns back.
    """
    graph, turned = circuit.graph, False
    for here in range(len(kind)):
        if kind[here] != GENERATOR or voltage[here] == 0:
            continue
        current = circuit.shunt[here] * voltage[here]
        for slot in range(graph.first[here], graph.first[here + 1]):
            end = graph.ends[slot]
            current += end_currents(circuit, end >> 1, state[end >> 1], voltage)[end & 1]
        needed = (voltage[here] * current.conjugate()).imag + demand[here].imag
        given = min(max(needed, circuit.reactive_range[here, 0]), circuit.reactive_range[here, 1])
        if given != needed:
            kind[here], turned = LOAD, True
            demand[here] -= 1j * given
    return turned


@kernel(lean=True)
def _exhaust_generators(
    circuit: Circuit, kind: Ints, demand: Phasors, voltage: Phasors, guess: Phasors
) -> bool:
    """No reactive power may be enough to hold a voltage. Start again with all that there is."""
    turned = False
    for here in range(len(kind)):
        if kind[here] == GENERATOR and circuit.reactive_range[here, 1] < _UNLIMITED_PU:
            kind[here], turned = LOAD, True
            demand[here] -= 1j * circuit.reactive_range[here, 1]
    for here in range(len(kind) if turned else 0):
        if kind[here] != SLACK and voltage[here] != 0:
            voltage[here] = guess[here]
    return turned


@kernel
def _balanced_flow(circuit: Circuit, limits: Limits, loads: Loads, state: State) -> Flows:
    supplied = reach(circuit.graph, state, circuit.kind == SLACK).reached
    unknown = np.flatnonzero(supplied & (circuit.kind != SLACK))
    factors = elimination.analyse(circuit.graph, state, unknown, np.int64(1), len(supplied) + 64)
    step_count, node_count = loads.demand.shape
    voltage = np.zeros((step_count, node_count), np.complex128)
    loss, violation = np.full(step_count, np.inf), np.full(step_count, np.inf)
    harm, kind = np.zeros(step_count), np.empty(node_count, np.int64)
    demand, scratch = np.empty(node_count, np.complex128), np.empty(node_count, np.complex128)
    strained = measure_strains(circuit.graph, limits, state, circuit.kind == SLACK)
    for step in range(step_count):
        solution = voltage[step]
        for here in range(node_count):
            kind[here], demand[here] = circuit.kind[here], loads.demand[step, here]
            if kind[here] == SLACK:
                solution[here] = circuit.setpoint[here]
            elif supplied[here]:
                solution[here] = loads.guess[here]
        while True:
            if not _newton(circuit, state, kind, demand, solution, factors, scratch):
                if not _exhaust_generators(circuit, kind, demand, solution, loads.guess):
                    break
            elif not _limit_generators(circuit, state, kind, demand, solution):
                figures = measure(circuit, limits, state, supplied, solution)
                loss[step] = figures[0]
                violation[step], harm[step] = figures[1] + strained[0], figures[2] + strained[1]
                break
    no_phases = np.empty((step_count, 0), np.complex128)
    return Flows(supplied, voltage, loss, violation, harm, kind, factors, no_phases, no_phases)


def power_flow(circuit: Circuit, limits: Limits, loads: Loads, state: State) -> Flows:
    """Solve `state` at each load step. Nodes without supply come out at zero volts."""
    if circuit.phases is None:
        return _balanced_flow(circuit, limits, loads, state)
    solved = solutions.get(circuit, loads, state, solve_conductors)
    return against_limits(circuit, limits, state, solved)


@overload(power_flow, inline="always")
def _power_flow_in_kernels(circuit, limits, loads, state):  # type: ignore[no-untyped-def]
    """Choose by type, so that a balanced network never compiles the other power flow."""
    if circuit.types[Circuit._fields.index("phases")] == types.none:
        return lambda circuit, limits, loads, state: _balanced_flow(circuit, limits, loads, state)
    return lambda circuit, limits, loads, state: against_limits(
        circuit, limits, state, solve_conductors(circuit, loads, state)
    )
