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

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.radial.circuit import CLOSED, HEAD_OPEN, OFF, TAIL_OPEN, State, Task
from reconfig.radial.search.chains import GROUND, Contraction
from reconfig.radial.search.coupling import Coupling
from reconfig.radial.search.rows import Rows, reciprocal


class Estimate(NamedTuple):
    """Two-dimensional arrays have the rows of `rows.Rows`."""

    weight: Floats
    upstream: Flags  # the row's current loads the transmission side
    impedance: Phasors  # by chain
    price: Phasors
    rise: Phasors
    current_to_open: Phasors  # by opening: the chain's dJ when it is open there
    adjoint_to_open: Phasors
    opening_cost: Floats
    source: Ints  # by chain end: its row in `modes`
    modes: Phasors  # of the transmission side; see `coupling`


class Segments(NamedTuple):
    """The solved state along the chains."""

    impedance: Phasors  # rows x segments
    current: Phasors
    rise: Phasors


def estimate(
    task: Task,
    contraction: Contraction,
    coupling: Coupling,
    state: State,
    rows: Rows,
    operation_cost: float,
) -> tuple[Estimate, Segments]:
    """Linearise at `state`, whose solution is in `rows`."""
    chains, members = contraction.chains, contraction.members
    voltage, price, branch = rows.voltage, rows.price, members.indices
    closed = state[branch] == CLOSED
    current, adjoint = np.where(
        closed, rows.through(branch), _stub_flows(rows, branch, state[branch])
    )

    starts = members.indptr[:-1]
    impedance = reciprocal(np.add.reduceat(rows.admittance(branch), starts, axis=1))
    current = np.add.reduceat(current * members.data, starts, axis=1)
    adjoint = np.add.reduceat(adjoint * members.data, starts, axis=1)
    near, far, closed = chains.segment_node[::2], chains.segment_node[1::2], closed[starts]
    rise = np.where(closed, voltage[:, far] - voltage[:, near], -impedance * current)
    own_step = 2 * impedance.real * current - impedance.conj() * adjoint
    price_step = np.where(closed, price[:, far] - price[:, near], own_step)

    segment, sign = chains.opening_segment, members.data[starts][chains.opening_segment]
    opening = contraction.opening_branch, contraction.opening_state
    open_current, open_adjoint = _stub_flows(rows, *opening)
    saved = rows.weight @ _charging_cost(task, rows, contraction.opening_branch)
    source = source_rows(contraction, coupling)
    upstream_resistance = coupling.remainder[source].reshape(-1, 2).sum(axis=1)
    along_chains = np.add.reduceat(impedance, chains.first_segment[:-1], axis=1)
    model = Estimate(
        rows.weight,
        rows.upstream_share > 0,
        np.ascontiguousarray(along_chains + np.outer(rows.upstream_share, upstream_resistance)),
        _along_chains(contraction, price_step, price),
        _along_chains(contraction, rise, voltage),
        np.ascontiguousarray(sign * open_current - current[:, segment]),
        np.ascontiguousarray(sign * open_adjoint - adjoint[:, segment]),
        operation_cost * chains.opening_operations - saved * (contraction.opening_state == OFF),
        source,
        coupling.modes * np.sqrt(rows.upstream_share[0]),
    )
    return model, Segments(*map(np.ascontiguousarray, (impedance, current, rise)))


def _stub_flows(rows: Rows, branch: np.ndarray, state: np.ndarray) -> tuple[Phasors, Phasors]:
    """Return J and W of open branches: they still feed the charging at their open end."""
    toward_head = 1.0 * (state == HEAD_OPEN) - (state == TAIL_OPEN)
    current, adjoint = rows.charging(2 * branch + (state == HEAD_OPEN))
    return current * toward_head, adjoint * toward_head


def _charging_cost(task: Task, rows: Rows, branch: np.ndarray) -> Floats:
    """Return what the shunts of each branch cost, which is saved by switching it off."""
    worth, node = (rows.price + rows.voltage).conj(), task.circuit.graph.node
    tail, head = (
        worth[:, node[end]] * rows.charging(end)[0] for end in (2 * branch, 2 * branch + 1)
    )
    return (tail + head).real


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
