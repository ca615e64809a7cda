"""The power flow conductor by conductor: the same Newton method, on the graph of `Phases`."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import (
    CLOSED,
    OFF,
    SLACK,
    Circuit,
    Draws,
    Limits,
    Loads,
    Phases,
    Ports,
    State,
    dot,
    square,
)
from reconfig.radial.flow import elimination
from reconfig.radial.flow.branches import inverse
from reconfig.radial.flow.elimination import Factors
from reconfig.radial.flow.faults import measure_strains
from reconfig.radial.flow.solution import (
    COLLAPSED_PU,
    INDUCED_PU,
    LAST_STEP_PU,
    MOST_ITERATIONS,
    Flows,
)
from reconfig.radial.flow.violations import LOADING_WEIGHT, severity, weighed
from reconfig.radial.forest import reach

# The columns of `Draws.response`. Within its band a draw's active power, and likewise its reactive
# power, is its demand times c0 + c1 v^exponent + c2 v^2.
RATED, LOWEST, BAND_MIN, BAND_MAX, ACTIVE, REACTIVE = 0, 1, 2, 3, 4, 8
_LEAKAGE, _LEAKING_SHARE = 1e-11, 1e-14  # these hold a conductor that nothing ties to ground
_TREE_DEGREE = 12  # the most neighbours that a conductor has at the end of a feeder
_THIRD_TURN = complex(-0.5, 0.75**0.5)


class Conductors(NamedTuple):
    """What of `Flows` does not depend on the limits."""

    supplied: Flags
    loss: Floats
    factors: Factors
    voltage: Phasors
    current: Phasors


@kernel(lean=True)
def _within_band(response: Floats, draw: int, part: int, vm: float) -> tuple[float, float]:
    exponent, curved = response[draw, part + 2], response[draw, part + 3] * vm * vm
    middle = response[draw, part + 1] * (vm if exponent == 1.0 else vm**exponent)
    return response[draw, part] + middle + curved, 0.5 * exponent * middle + curved


@kernel(lean=True)
def _share(response: Floats, draw: int, part: int, vm: float) -> tuple[float, float]:
    """Return the share of its demand that a draw takes at `vm`, and vm / 2 times its derivative.

    As in OpenDSS, above the band it is an impedance. Below it, the current falls in a straight line
    to that of the rated impedance at the lowest voltage.
    """
    lowest, low, high = response[draw, LOWEST], response[draw, BAND_MIN], response[draw, BAND_MAX]
    if vm > high:
        share = _within_band(response, draw, part, high)[0] * (vm / high) ** 2
        return share, share
    if vm >= low:
        return _within_band(response, draw, part, vm)
    rate = (_within_band(response, draw, part, low)[0] / low - lowest) / (low - lowest)
    current = lowest + rate * (vm - lowest)
    return current * vm, 0.5 * vm * (current + rate * vm)


@kernel(lean=True)
def _add_draws(
    draws: Draws, demand: Phasors, voltage: Phasors, factors: Factors, mismatch: Phasors
) -> None:
    for draw in range(len(demand)):
        near, far, wire = draws.near[draw], draws.far[draw], draws.wire_end[draw]
        across = voltage[near] - (voltage[far] if far >= 0 else 0j)
        rated = draws.response[draw, RATED]
        vm = np.sqrt(square(across)) / rated
        if vm <= draws.response[draw, LOWEST]:
            linear, mirrored = demand[draw].conjugate() * (1.0 / rated**2), 0j
            current = linear * across
        else:
            p, p_slope = _share(draws.response, draw, ACTIVE, vm)
            q, q_slope = _share(draws.response, draw, REACTIVE, vm)
            power = complex(demand[draw].real * p, -demand[draw].imag * q)  # conjugated
            slope = complex(demand[draw].real * p_slope, -demand[draw].imag * q_slope)
            per_volt = inverse(across).conjugate()
            current, linear = power * per_volt, slope * square(per_volt)
            mirrored = (slope - power) * per_volt * per_volt
        mismatch[near] += current
        factors.diagonal[near, 0] += linear
        factors.diagonal[near, 1] += mirrored
        if far >= 0:
            mismatch[far] -= current
            factors.diagonal[far, 0] += linear
            factors.diagonal[far, 1] += mirrored
            for end in (wire, wire ^ 1):
                factors.blocks[end, 0] -= linear
                factors.blocks[end, 1] -= mirrored


@kernel(inline=True)
def _in_use(ports: Ports, state: State, port: int) -> bool:
    return ports.end[port] < 0 or state[ports.end[port] >> 1] == ports.state[port]


@kernel(inline=True)
def _port_current(ports: Ports, port: int, voltage: Phasors) -> complex:
    """Differences of voltages keep a switch's huge admittance from amplifying their rounding."""
    own = voltage[ports.conductor[port]]
    current = ports.shunt[port] * own
    for entry in range(ports.first[port], ports.first[port + 1]):
        current += ports.admittance[entry] * (voltage[ports.column[entry]] - own)
    return current


@kernel(lean=True)
def _assemble(
    phases: Phases, state: State, voltage: Phasors, factors: Factors, mismatch: Phasors
) -> None:
    ports, diagonal, blocks = phases.ports, factors.diagonal, factors.blocks
    for here in range(len(voltage)):
        mismatch[here] = -phases.injected[here]
        diagonal[here, 0] = diagonal[here, 1] = 0.0
    for end in range(len(blocks)):
        blocks[end, 0] = blocks[end, 1] = 0.0
    for port in range(len(ports.end)):
        if _in_use(ports, state, port):
            here = ports.conductor[port]
            mismatch[here] += _port_current(ports, port, voltage)
            for entry in range(ports.first[port], ports.first[port + 1]):
                if ports.wire_end[entry] < 0:
                    diagonal[here, 0] += ports.admittance[entry]
                else:
                    blocks[ports.wire_end[entry], 0] += ports.admittance[entry]
    for here in range(len(voltage)):
        leakage = _LEAKAGE
        if not phases.needed[here]:
            leakage += _LEAKING_SHARE * np.sqrt(square(diagonal[here, 0]))
        mismatch[here] += leakage * voltage[here]
        diagonal[here, 0] += leakage


@kernel(lean=True)
def _has_collapsed(phases: Phases, demand: Phasors, voltage: Phasors) -> bool:
    for draw in range(len(demand)):
        near = phases.draws.near[draw]
        if demand[draw] != 0 and phases.needed[near]:
            # A load that is this low as found is an impedance there, and has no second solution.
            lowest = COLLAPSED_PU**2 * min(square(phases.guess[near]), 1.0)
            if 0 < square(voltage[near]) < lowest:
                return True
    return False


@kernel(lean=True)
def _newton(
    phases: Phases, state: State, demand: Phasors, voltage: Phasors, factors: Factors, step: Phasors
) -> bool:
    for _ in range(MOST_ITERATIONS):
        _assemble(phases, state, voltage, factors, step)
        _add_draws(phases.draws, demand, voltage, factors, step)
        elimination.factorise(factors)
        elimination.solve(factors, step)
        largest = 0.0
        for index in range(len(factors.pivots)):
            here = factors.pivots[index]
            if not square(step[here]) < 25.0:  # also catches NaN
                return False
            voltage[here] -= step[here]
            if phases.needed[here]:  # the others may float, and then follow the rounding
                largest = max(largest, square(step[here]))
        if largest < LAST_STEP_PU**2:
            return not _has_collapsed(phases, demand, voltage)
    return False


@kernel(lean=True)
def _gauge_nodes(
    phases: Phases, limits: Limits, supplied: Flags, voltage: Phasors, mean: Phasors
) -> tuple[float, float]:
    """Fill in each node's `mean` voltage. Return the violation and harm of the worst phases."""
    violation = harm = 0.0
    for node in range(len(supplied)):
        lowest, highest, total, count, direction = np.inf, 0.0, 0.0, 0, 0j
        for here in range(phases.first[node], phases.first[node + 1]):
            other = voltage[phases.against[here]] if phases.against[here] >= 0 else 0j
            vm = np.sqrt(square(voltage[here] - other)) / phases.nominal[here]
            live = phases.needed[here] or (phases.phase[here] >= 0 and vm >= INDUCED_PU)
            if supplied[node] and live:
                lowest, highest, total = min(lowest, vm), max(highest, vm), total + vm
                if not count:
                    direction = voltage[here] * (1.0 / np.sqrt(square(voltage[here])))
                    for _ in range(phases.phase[here]):
                        direction *= _THIRD_TURN
                count += 1
        if count:
            mean[node] = direction * (total / count)
            violation += weighed(limits.vm_min[node] - lowest, limits.node_weight[node])
            violation += weighed(highest - limits.vm_max[node], limits.node_weight[node])
            harm += severity(max(limits.vm_floor[node] - lowest, highest - limits.vm_ceiling[node]))
    return violation, harm


@kernel(lean=True)
def _port_currents(ports: Ports, state: State, voltage: Phasors, current: Phasors) -> float:
    """Fill in each port's `current`. Return the losses."""
    loss = 0.0
    for port in range(len(current)):
        if _in_use(ports, state, port):
            current[port] = _port_current(ports, port, voltage)
            if ports.counted[port]:
                loss += dot(voltage[ports.conductor[port]], current[port])
    return loss


@kernel(lean=True)
def _gauge_ports(ports: Ports, limits: Limits, current: Phasors) -> tuple[float, float]:
    """Return the violation and harm of overloads."""
    violation = harm = over = beyond = 0.0
    for port in range(len(current)):
        end = ports.end[port]
        if ports.scale[port] and current[port] != 0:
            flow = np.sqrt(square(current[port])) * ports.scale[port]
            over = max(over, flow / limits.current_max[end])
            beyond = max(beyond, flow / limits.current_ceiling[end])
        if port + 1 == len(current) or ports.end[port + 1] >> 1 != end >> 1:
            violation += weighed(LOADING_WEIGHT * (over - 1.0), limits.end_weight[end])
            harm += severity(LOADING_WEIGHT * (beyond - 1.0))
            over = beyond = 0.0
    return violation, harm


@kernel(lean=True)
def _lay_out(phases: Phases, state: State, order: Ints, wired: State, pending: Ints) -> int:
    """Close the wires in use, and list the conductors of the nodes in `order`, the last first."""
    ports, count = phases.ports, 0
    for port in range(len(ports.end)):
        if _in_use(ports, state, port):
            for entry in range(ports.first[port], ports.first[port + 1]):
                if ports.wire_end[entry] >= 0:
                    wired[ports.wire_end[entry] >> 1] = CLOSED
    for draw in range(len(phases.draws.far)):
        if phases.draws.far[draw] >= 0:
            wired[phases.draws.wire_end[draw] >> 1] = CLOSED
    for index in range(len(order) - 1, -1, -1):
        for here in range(phases.first[order[index]], phases.first[order[index] + 1]):
            pending[count] = here
            count += 1
    return count


@kernel
def solve_conductors(circuit: Circuit, loads: Loads, state: State) -> Conductors:
    phases, walk = circuit.phases, reach(circuit.graph, state, circuit.kind == SLACK)
    assert phases is not None
    supplied, step_count, size = walk.reached, len(loads.demand), len(phases.node)
    wired, pending = np.full(len(phases.wires.node) // 2, OFF, np.int8), np.empty(size, np.int64)
    count = _lay_out(phases, state, walk.order, wired, pending)
    # Taken from the ends of the feeders inwards, a radial network needs no fill.
    room = 5 * size + 64
    factors = elimination.analyse(
        phases.wires, wired, pending[:count], np.int64(_TREE_DEGREE), room
    )
    voltage = np.zeros((step_count, size), np.complex128)
    current = np.zeros((step_count, len(phases.ports.end)), np.complex128)
    loss, scratch = np.full(step_count, np.inf), np.empty(size, np.complex128)
    for step in range(step_count):
        solution, demand = voltage[step], loads.demand[step][len(supplied) :]
        for here in factors.pivots:
            solution[here] = phases.guess[here]
        if _newton(phases, state, demand, solution, factors, scratch):
            loss[step] = _port_currents(phases.ports, state, solution, current[step])
    return Conductors(supplied, loss, factors, voltage, current)


@kernel
def against_limits(circuit: Circuit, limits: Limits, state: State, solved: Conductors) -> Flows:
    phases, (supplied, loss, factors, voltage, current) = circuit.phases, solved
    assert phases is not None
    mean = np.zeros((len(loss), len(supplied)), np.complex128)
    violation, harm = np.full(len(loss), np.inf), np.zeros(len(loss))
    strained = measure_strains(circuit.graph, limits, state, circuit.kind == SLACK)
    for step in range(len(loss)):
        if loss[step] < np.inf:
            at_nodes = _gauge_nodes(phases, limits, supplied, voltage[step], mean[step])
            at_ports = _gauge_ports(phases.ports, limits, current[step])
            violation[step] = at_nodes[0] + at_ports[0] + strained[0]
            harm[step] = at_nodes[1] + at_ports[1] + strained[1]
    return Flows(supplied, mean, loss, violation, harm, circuit.kind, factors, voltage, current)
