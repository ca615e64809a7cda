"""A network as arrays, in per unit.

A *state* is one `int8` per branch that says which of its ends are open.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel

State = NDArray[np.int8]

CLOSED, TAIL_OPEN, HEAD_OPEN, OFF = range(4)
LOAD, GENERATOR, SLACK = range(3)
FORBIDDEN = -1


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


class Limits(NamedTuple):
    """The limits, and the wider bounds beyond which a state that breaks them also does harm."""

    vm_min: Floats  # by node
    vm_max: Floats
    current_max: Floats  # by end
    vm_floor: Floats
    vm_ceiling: Floats
    current_ceiling: Floats


def no_limits(graph: Graph) -> Limits:
    by_node, by_end = np.zeros(graph.node_count), np.zeros(len(graph.node))
    return Limits._make(2 * (by_node, by_node + np.inf, by_end + np.inf))


class Loads(NamedTuple):
    """The load steps that one state must serve."""

    demand: Phasors  # steps x nodes, net of generation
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


def group_starts(group: Ints, group_count: int) -> Ints:
    """Return where each group starts once items are sorted by group, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=group_count))])


def group_sums(group: Ints, values: Floats, group_count: int) -> Floats:
    return np.bincount(group, values, group_count).astype(float)


def operation_count(task: Task, state: State) -> int:
    return int(task.operations[np.arange(len(state)), state].sum())


def switchable(task: Task) -> Flags:
    """Flag the branches that can be both closed and open."""
    allowed = task.operations != FORBIDDEN
    return allowed[:, CLOSED] & allowed[:, TAIL_OPEN:].any(axis=1)


def branch_levels(task: Task) -> Floats:
    """An exchange feeds nothing from below just if it opens at the level at which it closes."""
    return task.level[task.circuit.graph.node].reshape(-1, 2).min(axis=1)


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
