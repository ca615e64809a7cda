"""The power flow of a network from one switching step to the next, solved only where it changes.

A feeder meets the rest of the network at one busbar, so all that it draws, loses and suffers
depends on one number: that busbar's voltage. A feeder that a step does not touch is therefore
*lumped* into those figures and their slopes, until its busbar has drifted too far for a line.
"""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.radial import forest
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
    group_sums,
)
from reconfig.radial.flow.branches import branch_currents, rated_per_current
from reconfig.radial.flow.faults import measure_strains
from reconfig.radial.flow.newton import power_flow
from reconfig.radial.flow.paralleling import Closing, closing
from reconfig.radial.flow.solution import Flows, by_step
from reconfig.radial.flow.violations import LOADING_WEIGHT, TOLERANCE, severities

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
        closed = np.flatnonzero((state == CLOSED) & (before.state != CLOSED))
        only_closes = len(closed) == np.count_nonzero(state != before.state) == 1
        tie = int(closed[0]) if only_closes else _NONE
        # With phases a feeder depends on three voltages, so it cannot be lumped.
        if len(self._core) <= _WORTH_LUMPING or self._task.circuit.phases is not None:
            return self._whole(before, state, tie)
        moved_ends = self._task.circuit.graph.node.reshape(-1, 2)[state != before.state]
        stale = np.isin(before.lumps.head, before.head[moved_ends])
        while True:
            lumps = Lumps._make(column[~stale] for column in before.lumps)
            lumped = np.zeros(len(self._core) + 1, bool)
            lumped[lumps.head] = True
            part = self._part(~lumped[before.head], state, lumps, before.voltage)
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
            stale[~stale] = outdated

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
        head = before.head.copy()
        head[part.nodes] = _NONE
        if lasting:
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
        nodes, pairs = np.flatnonzero(kept), whole.graph.node.reshape(-1, 2)
        branches = np.flatnonzero(
            (kept[pairs[:, 0]] | (state == TAIL_OPEN))
            & (kept[pairs[:, 1]] | (state == HEAD_OPEN))
            & (state != OFF)
        )
        state, (tail, head) = state[branches], np.searchsorted(nodes, pairs[branches]).T
        # An open branch belongs to its live end alone.
        tail, head = (
            np.where(state == TAIL_OPEN, head, tail),
            np.where(state == HEAD_OPEN, tail, head),
        )
        ends: Ints = np.column_stack([2 * branches, 2 * branches + 1]).ravel()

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
            Graph.from_edges(len(nodes), tail, head),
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
        limits = Limits._make([*map(np.take, values, (*places, ends[:0])), NO_PROTECTION])
        gauges = Gauges(self._gauges.is_bus[nodes], self._gauges.rating[ends])
        return _Part(
            nodes,
            branches,
            circuit,
            limits,
            Loads(demand[None], np.ones(1), voltage[nodes]),
            state,
            gauges,
        )

    def _lump(self, part: _Part, flows: Flows) -> tuple[Ints, Lumps]:
        """Return the head of each node of a solved part, and the lumps that its feeders make."""
        circuit, core = part.circuit, self._core[part.nodes]
        heads, busbars, feeder = _feeders(circuit, part.state, core)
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


def _feeders(circuit: Circuit, state: State, core: Flags) -> tuple[Ints, Ints, Ints]:
    """Return the heads and the busbars of the feeders that can be lumped, and each node's one."""
    graph, closed = circuit.graph, state == CLOSED
    pairs = graph.node.reshape(-1, 2)[closed]
    exits = pairs[core[pairs[:, 0]] != core[pairs[:, 1]]]
    heads, busbars = exits[~core[exits]], exits[core[exits]]
    is_head = np.bincount(heads, minlength=len(core)) > 0
    walk = forest.reach(graph, forest.only(closed & ~core[graph.tail] & ~core[graph.head]), is_head)
    origin = forest.origins(graph, walk)
    # Not what has two ways in, nor where a busbar's own load would lend it a voltage dependence.
    inner = origin[pairs[~core[pairs].any(axis=1)]]
    plain = (np.bincount(heads)[heads] == 1) & ~np.isin(heads, inner[inner[:, 0] != inner[:, 1]])
    plain &= (circuit.current_share[busbars] == 0) & (circuit.impedance_share[busbars] == 0)
    plain &= forest.reach(graph, state, circuit.kind == SLACK).reached[busbars]
    number = np.full(len(core), _NONE)
    number[heads[plain]] = np.arange(plain.sum())
    return heads[plain], busbars[plain], number[origin]


def _figures(part: _Part, flows: Flows, group: Ints, count: int) -> Floats:
    """Tabulate the figures of `count` groups of nodes, each with the branches that touch it."""
    circuit, limits, node = part.circuit, part.limits, part.circuit.graph.node
    current = branch_currents(circuit, part.state, flows.voltage)[0]
    power = flows.voltage[0, node] * current.conj()
    flow = np.abs(current) * rated_per_current(circuit, flows.voltage)[0]
    vm = np.abs(flows.voltage[0])
    owner = group[node].reshape(-1, 2).max(axis=1)
    # One list of nodes and branches. Those in no group go to a spare row.
    row = np.concatenate([np.where(flows.supplied, group, _NONE), owner]) % (count + 1)
    by_node, by_branch = row[: len(vm)], row[len(vm) :]
    overload = (flow / limits.current_max).reshape(-1, 2).max(axis=1) - 1
    excess = np.append(
        np.maximum(limits.vm_min - vm, vm - limits.vm_max), LOADING_WEIGHT * overload
    )
    weight = np.append(limits.node_weight, limits.end_weight[::2])
    drawn = (power * (group[node] == _NONE)).reshape(-1, 2).sum(axis=1)

    table = np.zeros((count + 1, 7))
    table[:, _LOWEST], table[:, _EXCESS] = 9.0, -9.0  # finite, so that they have slopes
    np.minimum.at(table[:, _LOWEST], by_node[part.gauges.is_bus], vm[part.gauges.is_bus])
    np.maximum.at(table[:, _LOADING], np.repeat(by_branch, 2), flow / part.gauges.rating)
    np.maximum.at(table[:, _EXCESS], row, excess)
    table[:, _VIOLATION] = group_sums(row, severities(excess, weight), count + 1)
    loss = power.real.reshape(-1, 2).sum(axis=1) * circuit.counted
    for column, values in ((_LOSS, loss), (_ACTIVE, drawn.real), (_REACTIVE, drawn.imag)):
        table[:, column] = group_sums(by_branch, values, count + 1)
    return table[:count]
