"""A solved state in the rows that the exchange model works on.

A balanced circuit has a row per load step. An unbalanced one has four: the three phases, and their
sum. A phase's drop is (own - mutual) times its current plus the mutual impedance times the sum, so
with those as the rows' impedances the balanced formulas price the coupling between phases too.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from reconfig.arrays import Floats, Ints, Phasors
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, SLACK, Phases, State, Task
from reconfig.radial.flow.branches import branch_currents, rated_per_current
from reconfig.radial.flow.sensitivity import loss_prices, phase_prices, port_matrix
from reconfig.radial.flow.solution import Flows, gauged_pu, reduced

_SUM = 3  # the row after the phases


class Rows:
    """Two-dimensional arrays have a row per load step. Currents come in pairs: J and its adjoint W.

    Each tree is turned so that its root has angle zero: a load keeps its power factor when it
    moves, so only then can currents from different trees be added.
    """

    def __init__(self, task: Task, state: State, flows: list[Flows]) -> None:
        self._circuit, self._state, self._flows = task.circuit, state, flows
        self.weight = task.loads.weight
        self.sum_row = np.full(len(flows), -1)  # by row: that of its phases' sum, if any
        self.upstream_share = np.ones(len(flows))  # of the transmission side's resistance
        self._solved = np.concatenate([step.voltage for step in flows])
        self.turn = _turns(task, state, self._solved)
        self._take_potentials()

    def _take_potentials(self) -> None:
        self._prices = np.array([loss_prices(self._circuit, self._state, f) for f in self._flows])
        self.voltage, self.price = self._solved * self.turn, self._prices * self.turn

    def admittance(self, branch: Ints) -> Phasors:
        return np.tile(self._circuit.series[2 * branch], (len(self.weight), 1))

    def through(self, branch: Ints) -> tuple[Phasors, Phasors]:
        """Return the currents through the series impedances, from tail to head."""
        circuit, voltage, price = self._circuit, self._solved, self._prices
        tail, head = circuit.graph.tail[branch], circuit.graph.head[branch]
        series, ratio = circuit.series[2 * branch], circuit.ratio[branch]
        current = (voltage[:, tail] / ratio - voltage[:, head]) * series
        price_step = price[:, head] - price[:, tail] / ratio
        adjoint = (2 * (1 / series).real * current - price_step) * series.conj()
        return current * self.turn[:, head], adjoint * self.turn[:, head]

    def charging(self, end: Ints) -> tuple[Phasors, Phasors]:
        """Return the currents into the shunts at branch ends."""
        shunt, node = self._circuit.charging[end], self._circuit.graph.node[end]
        voltage = self.voltage[:, node]
        return shunt * voltage, shunt.conj() * self.price[:, node] + 2 * shunt.real * voltage

    def voltage_room(self, vm_min: Floats, vm_max: Floats) -> tuple[Floats, Floats]:
        """Return by node how far the voltage may fall, and rise."""
        vm = np.abs(self.voltage)
        return vm - vm_min, vm_max - vm

    def current_room(self, current_max: Floats) -> Floats:
        """Return by branch how far the current may rise."""
        per_current = np.maximum(rated_per_current(self._circuit, self._solved), 1e-9)
        spare = current_max / per_current - np.abs(self.end_current)
        return spare.reshape(len(spare), -1, 2).min(axis=2)

    @cached_property
    def end_current(self) -> Phasors:
        return branch_currents(self._circuit, self._state, self._solved)


class Operators:
    """From the voltages of conductors to the currents of closed branches, a row for each phase."""

    def __init__(self, task: Task, phases: Phases) -> None:
        graph, ports, size = task.circuit.graph, phases.ports, len(phases.node)
        # The two legs of a service share the phase that feeds them. The first stands for it.
        gauged = np.flatnonzero(phases.phase >= 0)[::-1]
        self.conductor = np.full((graph.node_count, 3), -1)
        self.conductor[phases.node[gauged], phases.phase[gauged]] = gauged
        phase, end = phases.phase[ports.conductor], ports.end
        own = (end >= 0) & (ports.state == CLOSED) & (phase >= 0)
        own[own] = self.conductor[graph.node[end[own]], phase[own]] == ports.conductor[own]

        def summed(weight: Floats) -> sparse.csr_array:
            places = 3 * (end[own] >> 1) + phase[own], np.flatnonzero(own)
            shape = 3 * len(graph.tail), len(end)
            return sparse.csr_array((weight[own], places), shape) @ port_matrix(phases)

        # A line's series current is the mean of its ends'. A transformer's is taken at its head.
        at_head, is_line = end & 1, phases.is_line[end >> 1]
        self.series = summed(np.where(is_line, 0.5 - at_head, -1.0 * at_head))
        shunt = summed(1.0 * is_line).tocoo()
        branch, row = np.divmod(shunt.row, 3)
        shunt_end = 2 * branch + (phases.node[shunt.col] == graph.head[branch])
        places = 3 * shunt_end + row, shunt.col
        self.shunt = sparse.csr_array((shunt.data, places), (3 * len(graph.node), size))
        self.admittance = self._by_row(graph.head)

    def _by_row(self, head: Ints) -> Phasors:
        """Return the inverses of each branch's impedances in the four rows; 0 where it has none."""
        entries, matrix = self.series.tocoo(), np.zeros((len(head), 3, 3), complex)
        branch, row = np.divmod(entries.row, 3)
        entry, column = np.nonzero(self.conductor[head[branch]] == entries.col[:, None])
        matrix[branch[entry], row[entry], column] = -entries.data[entry]
        present = np.diagonal(matrix, axis1=1, axis2=2) != 0
        count, impedance = present.sum(axis=1), np.zeros_like(matrix)
        several = count > 1
        impedance[several] = np.linalg.pinv(matrix[several], 1e-4)  # a delta has no zero sequence
        own = np.diagonal(impedance, axis1=1, axis2=2)
        mutual = (impedance.sum(axis=(1, 2)) - own.sum(axis=1)) / np.maximum(count**2 - count, 1)
        table = reciprocal(np.column_stack([(own - mutual[:, None]) * present, mutual]))
        table[~several, :_SUM] = np.diagonal(matrix[~several], axis1=1, axis2=2)
        return table.T


class PhaseRows(Rows):
    """Four rows per load step. In that of the sum, voltages and prices are zero."""

    def __init__(self, task: Task, state: State, flows: list[Flows], operators: Operators) -> None:
        assert task.circuit.phases is not None
        self._phases, self._operators = task.circuit.phases, operators
        super().__init__(task, state, flows)
        self.weight = np.repeat(self.weight, 4)
        self.sum_row = np.arange(len(self.weight)) | _SUM
        self.upstream_share = np.tile([3.0, 3.0, 3.0, 0.0], len(flows))

    def _take_potentials(self) -> None:
        self._volts = np.concatenate([step.phase_voltage for step in self._flows])
        self._prices = np.array([phase_prices(self._phases, self._state, f) for f in self._flows])
        conductor = self._operators.conductor.T

        def by_node(values: Phasors) -> Phasors:
            turned = values[:, conductor] * (conductor >= 0) * self.turn[:, None]
            return _stacked(turned, np.zeros_like(turned[:, 0]))

        self.voltage, self.price = by_node(self._volts), by_node(self._prices)

    def admittance(self, branch: Ints) -> Phasors:
        return np.tile(self._operators.admittance[:, branch], (len(self._flows), 1))

    def through(self, branch: Ints) -> tuple[Phasors, Phasors]:
        return self._currents(self._operators.series, branch, self._circuit.graph.head[branch])

    def charging(self, end: Ints) -> tuple[Phasors, Phasors]:
        return self._currents(self._operators.shunt, end, self._circuit.graph.node[end])

    def _currents(
        self, operator: sparse.csr_array, items: Ints, node: Ints
    ) -> tuple[Phasors, Phasors]:
        """A line's matrix Y is symmetric, so W = Y V + conj(Y) (V + price)."""
        matrix = operator[(3 * items + np.arange(3)[:, None]).ravel()]
        current = matrix @ self._volts.T
        adjoint = current + matrix.conj() @ (self._volts + self._prices).T

        def in_rows(values: Phasors) -> Phasors:
            turned = values.T.reshape(len(self._flows), 3, len(items)) * self.turn[:, None, node]
            return _stacked(turned, turned.sum(axis=1))

        return in_rows(current), in_rows(adjoint)

    def _least(self, values: Floats, conductor: Ints, item: Ints, count: int) -> Floats:
        group = self._phases.phase[conductor] * count + item
        return reduced(np.minimum, values, group, 4 * count, np.inf).reshape(-1, count)

    def voltage_room(self, vm_min: Floats, vm_max: Floats) -> tuple[Floats, Floats]:
        gauged = np.flatnonzero(self._phases.needed)
        vm, node = gauged_pu(self._phases, self._volts, gauged), self._phases.node[gauged]
        return (
            self._least(vm - vm_min[node], gauged, node, len(vm_min)),
            self._least(vm_max[node] - vm, gauged, node, len(vm_min)),
        )

    def current_room(self, current_max: Floats) -> Floats:
        ports = self._phases.ports
        rated = (ports.scale > 0) & (ports.state == CLOSED)
        rated &= self._phases.phase[ports.conductor] >= 0
        current = np.abs([step.port_current[0, rated] for step in self._flows])
        spare = current_max[ports.end[rated]] / ports.scale[rated] - current
        return self._least(spare, ports.conductor[rated], ports.end[rated] >> 1, len(self._state))


def _stacked(by_phase: Phasors, last: Phasors) -> Phasors:
    rows = np.concatenate([by_phase, last[:, None]], axis=1)
    return rows.reshape(4 * len(last), last.shape[1])


def reciprocal(values: Phasors) -> Phasors:
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)


def _turns(task: Task, state: State, voltage: Phasors) -> Phasors:
    """Undo each root's angle and each transformer's shift."""
    circuit = task.circuit
    walk = forest.reach(circuit.graph, state, task.root | task.upstream | (circuit.kind == SLACK))
    shift = forest.carry(circuit.graph, walk, circuit.ratio, np.ones_like(circuit.setpoint))
    frame = voltage[:, forest.origins(circuit.graph, walk)] * shift
    frame[frame == 0] = 1
    return np.ascontiguousarray(frame.conj() / np.abs(frame))
