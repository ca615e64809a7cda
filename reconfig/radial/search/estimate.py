"""A model of the losses near one solved state, cheap enough to price millions of exchanges.

With load currents fixed, the losses are the sum of r |J|^2 over the branch currents J. But loads
respond to voltage, and that misranks close calls. So a second flow W, the adjoint of the power
flow, rides along with J. Sending (dJ, dW) round a loop of impedance z = r + jx adds losses of

    <price, dJ> + <rise, dW> + r |dJ|^2 - <dW, z dJ>

where `price` and `rise` sum the steps in marginal losses and in voltage round the loop. Both come
from the AC solution of the whole network, so the model is exact to first order, and a loop through
two substations is charged the difference of their transmission prices. Those prices follow the
load that has moved, through `coupling`.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, HEAD_OPEN, OFF, SLACK, TAIL_OPEN, State, Task
from reconfig.radial.flow.newton import Flows
from reconfig.radial.flow.sensitivity import loss_prices
from reconfig.radial.search.chains import GROUND, Contraction
from reconfig.radial.search.coupling import Coupling


class Estimate(NamedTuple):
    """Two-dimensional arrays have a row per load step."""

    weight: Floats
    impedance: Phasors  # by chain
    price: Phasors
    rise: Phasors
    current_to_open: Phasors  # by opening: the chain's dJ when it is open there
    adjoint_to_open: Phasors
    opening_cost: Floats
    source: Ints  # by chain end: its row in `modes`
    modes: Phasors  # of the transmission side; see `coupling`


class Segments(NamedTuple):
    """The solved state along the chains, each tree turned so that its root has angle zero."""

    turn: Phasors  # steps x nodes
    voltage: Phasors  # steps x nodes
    impedance: Phasors  # by segment
    current: Phasors  # steps x segments
    rise: Phasors


def estimate(
    task: Task,
    contraction: Contraction,
    coupling: Coupling,
    state: State,
    flows: list[Flows],
    operation_cost: float,
) -> tuple[Estimate, Segments]:
    """Linearise at `state`, whose solution at each load step is in `flows`."""
    circuit, chains, members = task.circuit, contraction.chains, contraction.members
    voltage = np.concatenate([step.voltage for step in flows])
    price = np.array([loss_prices(circuit, state, step) for step in flows])
    turn = _turns(task, state, voltage)

    # Currents through the series impedances, from tail to head.
    branch = members.indices
    tail, head = circuit.graph.tail[branch], circuit.graph.head[branch]
    series, ratio = circuit.series[2 * branch], circuit.ratio[branch]
    current = (voltage[:, tail] / ratio - voltage[:, head]) * series
    price_step = price[:, head] - price[:, tail] / ratio
    adjoint = (2 * (1 / series).real * current - price_step) * series.conj()
    voltage, price = voltage * turn, price * turn
    closed = state[branch] == CLOSED
    stub_current, stub_adjoint = _stub_flows(task, branch, state[branch], voltage, price)
    current = np.where(closed, current * turn[:, head], stub_current)
    adjoint = np.where(closed, adjoint * turn[:, head], stub_adjoint)

    starts = members.indptr[:-1]
    impedance = np.reciprocal(np.add.reduceat(series, starts))
    current = np.add.reduceat(current * members.data, starts, axis=1)
    adjoint = np.add.reduceat(adjoint * members.data, starts, axis=1)
    near, far, closed = chains.segment_node[::2], chains.segment_node[1::2], closed[starts]
    rise = np.where(closed, voltage[:, far] - voltage[:, near], -impedance * current)
    own_step = 2 * impedance.real * current - impedance.conj() * adjoint
    price_step = np.where(closed, price[:, far] - price[:, near], own_step)

    segment, sign = chains.opening_segment, members.data[starts][chains.opening_segment]
    opening = contraction.opening_branch, contraction.opening_state
    open_current, open_adjoint = _stub_flows(task, *opening, voltage, price)
    saved = task.loads.weight @ _charging_cost(task, contraction.opening_branch, voltage, price)
    source = source_rows(contraction, coupling)
    upstream_resistance = coupling.remainder[source].reshape(-1, 2).sum(axis=1)
    model = Estimate(
        task.loads.weight,
        np.add.reduceat(impedance, chains.first_segment[:-1]) + upstream_resistance,
        _along_chains(contraction, price_step, price),
        _along_chains(contraction, rise, voltage),
        np.ascontiguousarray(sign * open_current - current[:, segment]),
        np.ascontiguousarray(sign * open_adjoint - adjoint[:, segment]),
        operation_cost * chains.opening_operations - saved * (contraction.opening_state == OFF),
        source,
        coupling.modes,
    )
    return model, Segments(turn, voltage, impedance, *map(np.ascontiguousarray, (current, rise)))


def _turns(task: Task, state: State, voltage: Phasors) -> Phasors:
    """Undo each root's angle and each transformer's shift: a load keeps its power factor when it
    moves, so only then can currents from different trees be added."""
    circuit = task.circuit
    walk = forest.reach(circuit.graph, state, task.root | task.upstream | (circuit.kind == SLACK))
    shift = forest.carry(circuit.graph, walk, circuit.ratio, np.ones_like(circuit.setpoint))
    frame = voltage[:, forest.origins(circuit.graph, walk)] * shift
    frame[frame == 0] = 1
    return np.ascontiguousarray(frame.conj() / np.abs(frame))


def _stub_flows(
    task: Task, branch: np.ndarray, state: np.ndarray, voltage: Phasors, price: Phasors
) -> tuple[Phasors, Phasors]:
    """Return J and W of open branches: they still feed the charging at their open end."""
    end = 2 * branch + (state == HEAD_OPEN)
    toward_head = 1.0 * (state == HEAD_OPEN) - (state == TAIL_OPEN)
    charging, node = task.circuit.charging[end] * toward_head, task.circuit.graph.node[end]
    adjoint = charging.conj() * price[:, node] + 2 * charging.real * voltage[:, node]
    return charging * voltage[:, node], adjoint


def _charging_cost(task: Task, branch: np.ndarray, voltage: Phasors, price: Phasors) -> Floats:
    """Return what the shunts of each branch cost, which is saved by switching it off."""
    ends = np.array([2 * branch, 2 * branch + 1])
    node = task.circuit.graph.node[ends]
    drawn = task.circuit.charging[ends] * voltage[:, node]
    return ((price + voltage)[:, node].conj() * drawn).real.sum(axis=1)


def _along_chains(contraction: Contraction, steps: Phasors, potential: Phasors) -> Phasors:
    """Sum `steps` along each chain. The ground is at zero, so a source is a step too."""
    chains = contraction.chains
    at_ends = potential[:, end_nodes(contraction)] * (chains.graph.node == GROUND)
    total = np.add.reduceat(steps, chains.first_segment[:-1], axis=1)
    return np.ascontiguousarray(total + at_ends[:, ::2] - at_ends[:, 1::2])


def source_rows(contraction: Contraction, coupling: Coupling) -> Ints:
    """Return, by chain end, the row in `coupling` of the substation whose source is there."""
    return coupling.row[end_nodes(contraction)] * (contraction.chains.graph.node == GROUND)


def end_nodes(contraction: Contraction) -> np.ndarray:
    """Return the circuit's node at each chain end."""
    first = contraction.chains.first_segment
    return contraction.chains.segment_node[
        np.column_stack([2 * first[:-1], 2 * first[1:] - 1])
    ].ravel()
