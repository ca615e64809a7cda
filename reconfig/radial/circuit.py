"""A network as arrays, in per unit.

A *state* is one `int8` per branch that says which of its ends are open.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel

State = NDArray[np.int8]

CLOSED, TAIL_OPEN, HEAD_OPEN, OFF = range(4)
LOAD, GENERATOR, SLACK = range(3)
FORBIDDEN = -1
UNWEIGHED = -1.0


class Graph(NamedTuple):
    """An undirected multigraph. Edge `e` has the ends `2 * e` (tail) and `2 * e + 1` (head)."""

    node: Ints  # the node at each end, so `node[end ^ 1]` is its neighbour
    first: Ints  # node `k` has the ends `ends[first[k]:first[k + 1]]`
    ends: Ints

    @classmethod
    def from_edges(cls, node_count: int, tail: Ints, head: Ints) -> "Graph":
        node = np.column_stack([tail, head]).ravel().astype(np.int64)
        first = group_starts(node, node_count)
        return cls(node, first, np.argsort(node, kind="stable"))

    @property
    def tail(self) -> Ints:
        return self.node[::2]

    @property
    def head(self) -> Ints:
        return self.node[1::2]

    @property
    def node_count(self) -> int:
        return len(self.first) - 1


class Ports(NamedTuple):
    """Where elements meet conductors, in order of branch. Each port has its row of an admittance
    matrix, whose entries are `first[port]:first[port + 1]`."""

    conductor: Ints
    end: Ints  # of the circuit's branch, or -1 for an element at one node
    state: State  # of that branch, in which the port is in use
    counted: Flags  # its power is part of the losses
    scale: Floats  # from its current to what the end's rating bounds; 0 if it is not rated
    shunt: Phasors  # the sum of its row
    first: Ints
    column: Ints  # by entry from here on: a conductor
    wire_end: Ints  # at the port's conductor, or -1 on the diagonal
    admittance: Phasors


class Draws(NamedTuple):
    """Loads and generators, one for each pair of conductors that they are connected between."""

    near: Ints
    far: Ints  # -1 is ground
    wire_end: Ints
    response: Floats  # to voltage; see `flow.unbalanced`


class Phases(NamedTuple):
    """A circuit conductor by conductor. Each conductor's V conj(I) is in per unit of the base."""

    wires: Graph  # conductors, and the pairs of them that some element couples
    node: Ints  # by conductor
    first: Ints  # node `k` has the conductors `first[k]:first[k + 1]`
    phase: Ints  # by conductor: the one that feeds it, or -1 for a neutral or a dead one
    needed: Flags  # one that is not may be left dead
    against: Ints  # by conductor: the one against which limits gauge it, or -1 for ground
    nominal: Floats  # of that voltage
    injected: Phasors  # by sources, whose admittances are ports
    guess: Phasors
    is_line: Flags  # by branch
    ports: Ports
    draws: Draws


class Circuit(NamedTuple):
    """Pi branches, each behind an ideal transformer at its tail."""

    graph: Graph
    series: Phasors  # admittance by end; the two differ only in asymmetric equivalents
    charging: Phasors  # shunt admittance by end
    ratio: Phasors  # by branch
    counted: Flags  # by branch: its losses are part of the objective
    rated_by_power: Flags  # by branch: its rating bounds the apparent power, not the current
    kind: Ints  # by node from here on: LOAD, GENERATOR or SLACK
    setpoint: Phasors
    reactive_range: Floats  # nodes x 2: what a generator can supply while it holds its voltage
    shunt: Phasors
    current_share: Phasors  # of the active (real) and reactive (imaginary) demand
    impedance_share: Phasors
    phases: Phases | None = None  # if given, the power flow solves these instead


class FaultCase(NamedTuple):
    """A circuit as a short circuit finds it: with no loads, and its sources as admittances."""

    series: Phasors  # by branch
    ratio: Floats
    shunt: Phasors  # by node from here on
    infeed: Floats  # the current of converters
    voltage: Floats  # that drives a fault there


class Protection(NamedTuple):
    """What is asked of fault currents.

    A *strain* is the least that a node needs over the least that it gets, or the most that it gets
    over the most that it may. An array *by strain* has the first for all nodes, then the second.
    """

    least: FaultCase
    most: FaultCase
    base_ka: Floats  # by node
    min_ka: Floats
    max_ka: Floats
    pickup_ka: Floats  # by end; 0 where there is no device
    ends_zone: Flags  # by branch: it changes the voltage level


_NOTHING, _NO_PHASORS = np.empty(0), np.empty(0, np.complex128)
_NO_CASE = FaultCase(_NO_PHASORS, _NOTHING, _NO_PHASORS, _NOTHING, _NOTHING)
NO_PROTECTION = Protection(_NO_CASE, _NO_CASE, _NOTHING, _NOTHING, _NOTHING, _NOTHING, _NOTHING > 0)


class Limits(NamedTuple):
    """The limits, and the wider bounds beyond which a state that breaks them also does harm.

    While there is hope of meeting them all they are UNWEIGHED, and no losses outweigh a violation.
    """

    vm_min: Floats  # by node
    vm_max: Floats
    current_max: Floats  # by end
    strain_max: Floats  # by strain; empty if fault currents have no limits
    vm_floor: Floats
    vm_ceiling: Floats
    current_ceiling: Floats
    strain_ceiling: Floats
    node_weight: Floats  # the losses that a unit of excess is worth
    end_weight: Floats
    strain_weight: Floats = _NOTHING
    protection: Protection = NO_PROTECTION

    @property
    def allowed(self) -> tuple[Floats, ...]:
        return self[:4]

    @property
    def bounds(self) -> tuple[Floats, ...]:
        return self[4:8]

    @property
    def weights(self) -> tuple[Floats, ...]:
        return self[8:11]

    def with_values(self, allowed: Iterable[Floats], bounds: Iterable[Floats]) -> "Limits":
        return Limits._make([*allowed, *bounds, *self[8:]])

    def unweighed(self) -> "Limits":
        weights = (np.full(len(weight), UNWEIGHED) for weight in self.weights)
        return Limits._make([*self[:8], *weights, self.protection])

    def for_power_flow(self) -> "Limits":
        """Leave out those on fault currents."""
        return self._replace(strain_max=_NOTHING, strain_ceiling=_NOTHING, strain_weight=_NOTHING)


def no_limits(graph: Graph) -> Limits:
    by_node, by_end = np.zeros(graph.node_count), np.zeros(len(graph.node))
    bounds = by_node, by_node + np.inf, by_end + np.inf, _NOTHING
    return Limits(*bounds, *bounds, by_node + UNWEIGHED, by_end + UNWEIGHED)


@kernel
def is_weighed(limits: Limits) -> bool:
    return limits.node_weight[0] != UNWEIGHED


class Loads(NamedTuple):
    """The load steps that one state must serve."""

    demand: Phasors  # steps x nodes, net of generation; then a column for each of `Phases.draws`
    weight: Floats  # share of the time; 0 for a step that only has to meet limits
    guess: Phasors  # voltages to start a power flow from


class Task(NamedTuple):
    """Everything that a search is told."""

    circuit: Circuit
    limits: Limits
    loads: Loads
    found: State
    operations: Ints  # branches x 4: switching operations from `found` to a state, or FORBIDDEN
    max_operations: int
    upstream: Flags  # by node: on the transmission side
    root: Flags  # by node: a substation busbar or an external grid on the distribution side
    level: Floats  # by node: it may be fed only through nodes of this voltage level or above
    level_cap: Floats  # by branch: the highest level that it can feed
    operation_cost: float = 0.0  # in losses, beside the price that a search sets


def group_starts(group: Ints, group_count: int) -> Ints:
    """Return where each group starts once items are sorted by group, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=group_count))])


def group_sums(group: Ints, values: Floats, group_count: int) -> Floats:
    return np.bincount(group, values, group_count).astype(float)


def work_per_flow(circuit: Circuit) -> int:
    """Return what a power flow costs, in nodes of a balanced circuit."""
    return circuit.graph.node_count if circuit.phases is None else len(circuit.phases.node)


def operation_count(task: Task, state: State) -> int:
    return int(task.operations[np.arange(len(state)), state].sum())


def switchable(task: Task) -> Flags:
    """Flag the branches that can be both closed and open."""
    allowed = task.operations != FORBIDDEN
    return allowed[:, CLOSED] & allowed[:, TAIL_OPEN:].any(axis=1)


def branch_levels(task: Task) -> Floats:
    """An exchange feeds nothing from below just if it opens at the level at which it closes."""
    return np.minimum(
        task.level[task.circuit.graph.node].reshape(-1, 2).min(axis=1), task.level_cap
    )


def cheapest_opening(task: Task) -> State:
    """Return, by branch, the open state that takes the fewest operations."""
    cost = np.where(task.operations == FORBIDDEN, np.inf, task.operations)[:, TAIL_OPEN:]
    return (TAIL_OPEN + cost.argmin(axis=1)).astype(np.int8)


@kernel(lean=True)
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel(lean=True)
def dot(left: complex, right: complex) -> float:
    return left.real * right.real + left.imag * right.imag
