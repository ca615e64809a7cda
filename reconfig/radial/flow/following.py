"""The power flow of a network from one switching step to the next, solved only where it changes.

A feeder meets the rest of the network at one busbar, so all that it draws, loses and suffers
depends on one number: that busbar's voltage. A feeder that a step does not touch is therefore
*lumped* into those figures and their slopes, until its busbar has drifted too far for a line.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.kernels import kernel
from reconfig.radial.circuit import (
    CLOSED,
    HEAD_OPEN,
    NO_PROTECTION,
    OFF,
    SLACK,
    TAIL_OPEN,
    Circuit,
    Graph,
    Limits,
    Loads,
    State,
    Task,
    square,
)
from reconfig.radial.flow.branches import end_currents
from reconfig.radial.flow.faults import measure_strains
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.paralleling import Closing, closing
from reconfig.radial.flow.solution import Flows, by_step
from reconfig.radial.flow.violations import LOADING_WEIGHT, TOLERANCE, weighed

_WORTH_LUMPING = 3000  # nodes; with fewer, the whole power flow is as quick
_MOST_DRIFT_PU = 3e-4  # the relative error in a feeder's figures is a few times its square
_NUDGE = 1e-5
_NONE = -1
# The columns of a table of figures.
_LOSS, _LOWEST, _LOADING, _VIOLATION, _EXCESS, _ACTIVE, _REACTIVE = range(7)


class Gauges(NamedTuple):
    is_bus: Flags  # by node: its voltage is one that the user knows
    rating: Floats  # by end, at full loading


class Reading(NamedTuple):
    loss: float  # infinite if the power flow diverges
    lowest: float
    loading: float
    violation: float
    closing: Closing = Closing()


DIVERGED = Reading(np.inf, np.nan, np.nan, np.inf)


class Lumps(NamedTuple):
    head: Ints  # by lump: the first node of the feeder
    busbar: Ints
    vm: Floats  # of the busbar, when the feeder was solved
    figures: Floats
    slopes: Floats


class Followed(NamedTuple):
    state: State
    reading: Reading
    voltage: Phasors  # by node, as last solved
    head: Ints  # by node: the head of its lump, if any
    lumps: Lumps


class _Part(NamedTuple):
    nodes: Ints  # of the whole circuit
    branches: Ints
    circuit: Circuit
    limits: Limits
    loads: Loads
    state: State
    gauges: Gauges

    def solve(self) -> Flows:
        return power_flow(self.circuit, self.limits, self.loads, self.state)


class Follower:
    """Follows `task` at its first load step."""

    def __init__(self, task: Task, gauges: Gauges) -> None:
        self._task, self._gauges = task._replace(limits=task.limits.for_power_flow()), gauges
        # While a loop is closed no device has a zone of its own, so only the most current counts.
        strain_max, passing = task.limits.strain_max, task.limits.strain_max.copy()
        passing[: len(strain_max) // 2] = np.inf
        self._by_lasting = {True: task.limits, False: task.limits._replace(strain_max=passing)}
        self._core = task.root | task.upstream
        # With phases a feeder depends on three voltages, so it cannot be lumped.
        self.is_lumping = len(self._core) > _WORTH_LUMPING and task.circuit.phases is None

    def start(self, state: State) -> Followed:
        none, table = np.empty(0, np.int64), np.empty((0, 7))
        lumps = Lumps(none, none, np.empty(0), table, table)
        head = np.full(len(self._core), _NONE)
        return self.after(Followed(state, DIVERGED, self._task.loads.guess, head, lumps), state)

    def after(self, before: Followed, state: State, lasting: bool = True) -> Followed:
        """Solve `state`, which is near `before`. If nothing follows it, it is not `lasting`."""
        followed, circuit = self._solved(before, state, lasting), self._task.circuit
        if not np.isfinite((limits := self._by_lasting[lasting]).strain_max).any():
            return followed
        strained = measure_strains(circuit.graph, limits, state, circuit.kind == SLACK)[0]
        violation = followed.reading.violation + strained
        return followed._replace(reading=followed.reading._replace(violation=violation))

    def _solved(self, before: Followed, state: State, lasting: bool) -> Followed:
        moved = np.flatnonzero(state != before.state)
        tie = int(moved[0]) if len(moved) == 1 and state[moved[0]] == CLOSED else _NONE
        if not self.is_lumping:
            return self._whole(before, state, tie)
        touched = np.zeros(len(self._core) + 1, bool)
        touched[before.head[self._task.circuit.graph.node.reshape(-1, 2)[moved]]] = True
        stale = touched[before.lumps.head]
        while True:
            fresh = np.flatnonzero(~stale)
            lumps = Lumps._make([column.take(fresh, axis=0) for column in before.lumps])
            lumped = np.zeros(len(self._core) + 1, bool)
            lumped[lumps.head] = True
            part = self._part(~lumped.take(before.head), state, lumps, before.voltage)
            flows = part.solve()
            if flows.loss[0] == np.inf:
                head = np.where(lumped[before.head], before.head, _NONE)
                return Followed(state, DIVERGED, before.voltage, head, lumps)
            voltage = before.voltage.copy()
            voltage[part.nodes[flows.supplied]] = flows.voltage[0, flows.supplied]
            drift = np.abs(voltage[lumps.busbar]) - lumps.vm
            rest = lumps.figures + drift[:, None] * lumps.slopes
            crossed = (rest[:, _EXCESS] > TOLERANCE) != (lumps.figures[:, _EXCESS] > TOLERANCE)
            outdated = crossed | (np.abs(drift) > _MOST_DRIFT_PU)
            if not outdated.any():
                break
            stale[fresh] = outdated

        rest[:, _VIOLATION] *= rest[:, _EXCESS] > TOLERANCE
        table = np.vstack([rest, _figures(part, flows, np.zeros(len(part.nodes), np.int64), 1)])
        reading = Reading(
            table[:, _LOSS].sum(),
            table[:, _LOWEST].min(),
            table[:, _LOADING].max(),
            np.abs(table[:, _VIOLATION]).sum(),
        )
        if tie != _NONE:
            loads = part.loads._replace(guess=voltage[part.nodes])
            flow, place = (
                by_step(part.circuit, part.state, flows).flow[0],
                np.searchsorted(part.branches, tie),
            )
            reading = reading._replace(
                closing=closing(part.circuit, part.limits, loads, part.state, flow, int(place))
            )
        if not lasting:
            return before._replace(state=state, reading=reading)
        head = before.head.copy()
        head[part.nodes], new = self._lump(part, flows)
        lumps = Lumps._make(map(np.concatenate, zip(lumps, new, strict=True)))
        return Followed(state, reading, voltage, head, lumps)

    def _whole(self, before: Followed, state: State, tie: int) -> Followed:
        circuit, limits, loads = self._task[:3]
        flows = power_flow(circuit, limits, loads._replace(guess=before.voltage), state)
        if flows.loss[0] == np.inf:
            return before._replace(state=state, reading=DIVERGED)
        vm, _, flow = by_step(circuit, state, flows)
        lowest = np.nanmin(vm[0, flows.supplied & self._gauges.is_bus])
        loading = (flow / self._gauges.rating).max()
        reading = Reading(flows.loss[0], lowest, loading, flows.violation[0])
        voltage = np.where(flows.supplied, flows.voltage[0], before.voltage)
        if tie != _NONE:
            loads = loads._replace(guess=voltage)
            reading = reading._replace(closing=closing(circuit, limits, loads, state, flow[0], tie))
        return before._replace(state=state, reading=reading, voltage=voltage)

    def _part(self, kept: Flags, state: State, lumps: Lumps, voltage: Phasors) -> _Part:
        """Cut out the `kept` nodes, with the `lumps` as loads on their busbars."""
        task, whole = self._task, self._task.circuit
        nodes, branches, ends, graph = _cut_out(whole.graph, state, kept)

        # A constant power and a constant impedance together have any value and slope.
        power, slope = (t[:, _ACTIVE] + 1j * t[:, _REACTIVE] for t in (lumps.figures, lumps.slopes))
        at, demand, shunt = (
            np.searchsorted(nodes, lumps.busbar),
            task.loads.demand[0, nodes],
            whole.shunt[nodes],
        )
        np.add.at(demand, at, power - 0.5 * slope * lumps.vm)
        np.add.at(shunt, at, (0.5 * slope / lumps.vm).conj())
        circuit = Circuit(
            graph,
            whole.series[ends],
            whole.charging[ends],
            whole.ratio[branches],
            whole.counted[branches],
            whole.rated_by_power[branches],
            whole.kind[nodes],
            whole.setpoint[nodes],
            whole.reactive_range[nodes],
            shunt,
            whole.current_share[nodes],
            whole.impedance_share[nodes],
        )
        places = (*2 * (nodes, nodes, ends, ends[:0]), nodes, ends)
        values = (*task.limits.allowed, *task.limits.bounds, *task.limits.weights)
        cut = (own[at] for own, at in zip(values, (*places, ends[:0]), strict=True))
        limits = Limits._make([*cut, NO_PROTECTION])
        gauges = Gauges(self._gauges.is_bus[nodes], self._gauges.rating[ends])
        return _Part(
            nodes,
            branches,
            circuit,
            limits,
            Loads(demand[None], np.ones(1), voltage[nodes]),
            state[branches],
            gauges,
        )

    def _lump(self, part: _Part, flows: Flows) -> tuple[Ints, Lumps]:
        """Return the head of each node of a solved part, and the lumps that its feeders make."""
        circuit, core = part.circuit, self._core[part.nodes]
        # A busbar's own load would lend a lump its voltage dependence.
        is_plain = (circuit.current_share == 0) & (circuit.impedance_share == 0)
        heads, busbars, feeder = _feeders(
            circuit.graph, part.state, core, is_plain & flows.supplied
        )
        voltage = flows.voltage[0]
        held = circuit._replace(
            kind=np.where(core & flows.supplied, SLACK, circuit.kind),
            setpoint=voltage * (1 + _NUDGE),
        )
        nudged = part._replace(circuit=held, loads=part.loads._replace(guess=voltage)).solve()
        if nudged.loss[0] == np.inf:  # at the very edge of collapse
            heads, busbars, feeder = heads[:0], busbars[:0], np.full_like(feeder, _NONE)
        figures, vm = _figures(part, flows, feeder, len(heads)), np.abs(voltage[busbars])
        slopes = (_figures(part, nudged, feeder, len(heads)) - figures) / (_NUDGE * vm[:, None])
        lumps = Lumps(part.nodes[heads], part.nodes[busbars], vm, figures, slopes)
        return np.append(lumps.head, _NONE)[feeder], lumps


@kernel
def _cut_out(whole: Graph, state: State, kept: Flags) -> tuple[Ints, Ints, Ints, Graph]:
    """Return the `kept` nodes, their branches and those branches' ends, and the graph of them."""
    nodes, number = np.flatnonzero(kept), np.empty(len(kept), np.int64)
    touching = np.zeros(len(state), np.bool_)
    for place, here in enumerate(nodes):
        number[here] = place
        for slot in range(whole.first[here], whole.first[here + 1]):
            touching[whole.ends[slot] >> 1] = True
    near = np.flatnonzero(touching)
    ends, node = np.empty(2 * len(near), np.int64), np.empty(2 * len(near), np.int64)
    first, count = np.zeros(len(nodes) + 2, np.int64), 0
    for branch in near:
        # An open branch belongs to its live end alone.
        tail = whole.node[2 * branch + (state[branch] == TAIL_OPEN)]
        head = whole.node[2 * branch + (state[branch] != HEAD_OPEN)]
        if state[branch] != OFF and kept[tail] and kept[head]:
            for side, own in enumerate((number[tail], number[head])):
                ends[count], node[count] = 2 * branch + side, own
                first[own + 2] += 1
                count += 1
    for place in range(len(nodes)):
        first[place + 2] += first[place + 1]
    by_node, branches = np.empty(count, np.int64), np.empty(count // 2, np.int64)
    for end in range(count):
        by_node[first[node[end] + 1]], branches[end >> 1] = end, ends[end] >> 1
        first[node[end] + 1] += 1
    return nodes, branches, ends[:count], Graph(node[:count], first[:-1], by_node)


@kernel
def _feeders(graph: Graph, state: State, core: Flags, can_carry: Flags) -> tuple[Ints, Ints, Ints]:
    """Return the heads and the busbars of the feeders that have one way in, from a busbar that
    `can_carry` a lump, and each node's feeder."""
    number, pending = np.full(len(core), _NONE), np.empty(len(core), np.int64)
    heads, busbars = np.empty(len(core), np.int64), np.empty(len(core), np.int64)
    seen, count = core.copy(), 0
    for way_in in range(len(graph.node)):
        busbar, head = graph.node[way_in], graph.node[way_in ^ 1]
        if state[way_in >> 1] != CLOSED or not core[busbar] or seen[head]:
            continue
        pending[0], seen[head], size, visited, ways_in = head, True, 1, 0, 0
        while visited < size:
            for slot in range(graph.first[pending[visited]], graph.first[pending[visited] + 1]):
                far = graph.node[graph.ends[slot] ^ 1]
                if state[graph.ends[slot] >> 1] == CLOSED:
                    ways_in += core[far]
                    if not seen[far]:
                        pending[size], seen[far] = far, True
                        size += 1
            visited += 1
        if ways_in == 1 and can_carry[busbar]:
            for place in range(size):
                number[pending[place]] = count
            heads[count], busbars[count] = head, busbar
            count += 1
    return heads[:count], busbars[:count], number


def _figures(part: _Part, flows: Flows, group: Ints, count: int) -> Floats:
    """Tabulate the figures of `count` groups of nodes, each with the branches that touch it."""
    table = np.zeros((count + 1, 7))  # what is in no group goes to the last row
    table[:, _LOWEST], table[:, _EXCESS] = 9.0, -9.0  # finite, so that they have slopes
    _tabulate(part, flows.supplied, flows.voltage[0], group, table)
    return table[:count]


@kernel
def _tabulate(part: _Part, supplied: Flags, voltage: Phasors, group: Ints, table: Floats) -> None:
    circuit, limits, node = part.circuit, part.limits, part.circuit.graph.node
    for here in range(len(voltage)):
        if supplied[here]:
            row, vm = group[here], np.sqrt(square(voltage[here]))
            excess = max(limits.vm_min[here] - vm, vm - limits.vm_max[here])
            if part.gauges.is_bus[here]:
                table[row, _LOWEST] = min(table[row, _LOWEST], vm)
            table[row, _EXCESS] = max(table[row, _EXCESS], excess)
            table[row, _VIOLATION] += weighed(excess, limits.node_weight[here])
    for branch in range(len(part.state)):
        row, share = max(group[node[2 * branch]], group[node[2 * branch + 1]]), 0.0
        currents = end_currents(circuit, branch, part.state[branch], voltage)
        for end in range(2 * branch, 2 * branch + 2):
            power = voltage[node[end]] * currents[end & 1].conjugate()
            flow = np.sqrt(square(power if circuit.rated_by_power[branch] else currents[end & 1]))
            share = max(share, flow / limits.current_max[end])
            table[row, _LOADING] = max(table[row, _LOADING], flow / part.gauges.rating[end])
            table[row, _LOSS] += power.real * circuit.counted[branch]
            if group[node[end]] == _NONE:
                table[row, _ACTIVE] += power.real
                table[row, _REACTIVE] += power.imag
        excess = LOADING_WEIGHT * (share - 1.0)
        table[row, _EXCESS] = max(table[row, _EXCESS], excess)
        table[row, _VIOLATION] += weighed(excess, limits.end_weight[2 * branch])
