"""A network as a search task, and the way from a searched state back to the network."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Ints, Phasors
from reconfig.grid.convert import Converted, convert
from reconfig.grid.limits import RATED_TABLES, ElementLimits
from reconfig.grid.operable import Change, Operable, fed_buses
from reconfig.radial import forest
from reconfig.radial.circuit import CLOSED, FORBIDDEN, LOAD, OFF, SLACK, Limits, Loads, State, Task

UNLIMITED_OPERATIONS = 2**40
STATE_COLUMN = {"switch": "closed", "line": "in_service"}


@dataclass(frozen=True)
class Model:
    task: Task
    converted: Converted
    operable: Operable
    transmission: Flags  # by row of the bus table
    node_bus: Ints  # by node: the row of the bus that stands for it, or -1

    @property
    def kw_per_unit(self) -> float:
        return 1e3 * self.converted.base_mva

    def supplied_buses(self, state: State) -> Flags:
        return forest.supplied(self.task, state)[self.converted.bus_node]

    def changes(self, branch: int, before: int, after: int) -> list[Change]:
        element = int(np.searchsorted(self.converted.operable_branch, branch))
        return self.operable.changes(element, before, after)

    def all_changes(self, before: State, after: State) -> list[Change]:
        moved = np.flatnonzero(before != after).tolist()
        return [change for at in moved for change in self.changes(at, before[at], after[at])]


def build_model(
    net: pandapowerNet,
    operable: Operable,
    transmission: Flags,
    limits: ElementLimits,
    restorable: Flags | None = None,
) -> Model:
    """Model `net`. Buses without supply stay so, unless `restorable` flags them."""
    converted = convert(net, operable)
    circuit, graph = converted.circuit, converted.circuit.graph
    found = np.where(converted.conducting, CLOSED, OFF).astype(np.int8)
    found[converted.operable_branch] = operable.found
    operations = np.full((len(found), 4), FORBIDDEN)
    operations[converted.operable_branch] = operable.operations

    slack = circuit.kind == SLACK
    wanted = forest.reach(graph, found, slack).reached
    if restorable is not None:
        wanted[converted.bus_node[restorable]] = True
    # In a dead island only what is closed stays operable, so that its loops can be opened.
    operations[~(wanted[graph.tail] & wanted[graph.head]) & (found != CLOSED)] = FORBIDDEN
    operations[np.arange(len(found)), found] = 0

    high = converted.base_kv >= net.bus["vn_kv"].to_numpy()[transmission].min(initial=np.inf)
    # The transmission side is what a source reaches without passing anything that can be opened.
    fixed = (found == CLOSED) & (operations[:, CLOSED + 1 :] == FORBIDDEN).all(axis=1)
    within = fixed & high[graph.tail] & high[graph.head]
    upstream = forest.reach(graph, forest.only(within), slack & high).reached
    root = slack.copy()
    feeding = np.repeat(fixed, 2) & upstream[graph.node[np.arange(len(graph.node)) ^ 1]]
    root[graph.node[feeding]] = True
    task = Task(
        circuit,
        _limits(converted, limits),
        Loads(converted.demand[None], np.ones(1), _guess(net, converted)),
        found,
        operations,
        UNLIMITED_OPERATIONS,
        upstream,
        root & ~upstream,
    )
    # A substation goes by the bus that its transformer feeds, and otherwise the lowest id counts.
    rows = np.lexsort([-net.bus.index.to_numpy(np.int64), fed_buses(net, transmission)])
    node_bus = np.full(graph.node_count, -1)
    node_bus[converted.bus_node[rows]] = rows
    return Model(task, converted, operable, transmission, node_bus)


def no_limits(limits: Limits) -> Limits:
    return Limits(np.zeros_like(limits.vm_min), limits.vm_max + np.inf, limits.current_max + np.inf)


def apply_changes(net: pandapowerNet, changes: list[Change]) -> None:
    for table, column in STATE_COLUMN.items():
        for closed in (True, False):
            rows = [row for where, row, state in changes if where == table and state == closed]
            if rows:
                net[table].iloc[rows, net[table].columns.get_loc(column)] = closed


def _limits(converted: Converted, limits: ElementLimits) -> Limits:
    node_count = converted.circuit.graph.node_count
    vm_min, vm_max = np.zeros(node_count), np.full(node_count, np.inf)
    np.maximum.at(vm_min, converted.bus_node, limits.vm_min_pu)
    np.minimum.at(vm_max, converted.bus_node, limits.vm_max_pu)
    share = np.ones(len(converted.conducting))
    for table in RATED_TABLES:
        share[converted.branches[table].T] = limits.loading_percent[table] / 100
    return Limits(vm_min, vm_max, converted.rated_current * np.repeat(share, 2))


def _guess(net: pandapowerNet, converted: Converted) -> Phasors:
    """Start from the network's results where it has some, and from no-load voltages elsewhere."""
    circuit = converted.circuit
    voltage = np.full(circuit.graph.node_count, np.nan, complex)
    if net.res_bus.index.equals(net.bus.index):
        vm, va = (net.res_bus[column].to_numpy(float) for column in ("vm_pu", "va_degree"))
        voltage[converted.bus_node] = np.where(np.isnan(vm), 1, vm) * np.exp(1j * np.radians(va))
    slack = circuit.kind == SLACK
    voltage[slack] = circuit.setpoint[slack]
    walk = forest.reach(circuit.graph, forest.only(converted.conducting), np.isfinite(voltage))
    voltage = np.nan_to_num(forest.carry(circuit.graph, walk, circuit.ratio, voltage), nan=1)
    return np.where(
        circuit.kind == LOAD, voltage, np.abs(circuit.setpoint) * np.exp(1j * np.angle(voltage))
    )
