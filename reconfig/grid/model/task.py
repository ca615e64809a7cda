"""A network as a search task, and the way from a searched state back to the network."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.grid.model import phase_rules
from reconfig.grid.model.convert import Converted, convert
from reconfig.grid.model.phase_model import Consumers, PhaseNetwork, build_phases
from reconfig.grid.model.phase_rules import PhaseRules
from reconfig.grid.network.levels import node_levels, without_backfeeding
from reconfig.grid.network.limits import RATED_TABLES, STRAINS, ElementLimits, Figures
from reconfig.grid.network.topology import Topology, fed_buses
from reconfig.grid.switchgear.dead_ties import DeadTies, adopt_dead_ties
from reconfig.grid.switchgear.devices import Switchgear
from reconfig.grid.switchgear.operable import Change, Operable
from reconfig.radial import forest
from reconfig.radial.circuit import (
    CLOSED,
    FORBIDDEN,
    LOAD,
    OFF,
    SLACK,
    Limits,
    Loads,
    State,
    Task,
)
from reconfig.radial.flow.following import Gauges
from reconfig.radial.flow.solution import Extremes
from reconfig.radial.flow.taps import (
    Regulation,
    Stepwise,
    Taps,
    settle,
    solve_held,
    worst_over_steps,
)
from reconfig.radial.operations import periods

UNLIMITED_OPERATIONS = 2**40


@dataclass(frozen=True)
class Model:
    task: Task
    converted: Converted
    operable: Operable
    dead_ties: DeadTies
    transmission: Flags  # by row of the bus table
    node_bus: Ints  # by node: the row of the bus that stands for it, or -1
    voltage_level: Floats  # by node: its level, if phases did not count
    rules: PhaseRules | None
    gangs: dict[int, list[int]]  # by branch that stands for several: those branches
    consumers: Consumers | None  # of the draws, if it is unbalanced
    taps: Taps | None = None  # if it is balanced, and its controls may move
    regulation: Regulation | None = None  # if they run

    @property
    def kw_per_unit(self) -> float:
        return 1e3 * self.converted.base_mva

    @property
    def gauges(self) -> Gauges:
        return Gauges(self.node_bus >= 0, self.converted.rated_current)

    def real(self, state: State) -> State:
        """Return `state` as the network would be in it, with no dead stretch lit for nothing."""
        real = state.copy()
        real[self.dead_ties.branches] = self.dead_ties.real(state)
        return real

    def supplied_buses(self, state: State) -> Flags:
        return forest.supplied(self.task, self.real(state))[self.converted.bus_node]

    def loops(self, state: State) -> Ints:
        """Return a branch of each loop on the distribution side: one that was open, or a line."""
        task, graph, lines = self.task, self.task.circuit.graph, self.converted.branches["line"]
        inside = ~task.upstream[graph.tail] & ~task.upstream[graph.head] & (state == CLOSED)
        candidates = np.flatnonzero(inside & forest.supplied(task, state)[graph.tail])
        last = np.lexsort([np.isin(candidates, lines), task.found[candidates] != CLOSED])
        closing = candidates[last][
            ~forest.spanning(graph, task.root, candidates[last])[candidates[last]]
        ]
        if self.rules is None:
            return closing
        # Lines that each carry some of the phases are no loop.
        return closing[~np.isin(closing, lines[self.rules.shared | self.rules.in_gang])]

    def changes(self, before: State, after: State) -> list[Change]:
        before, after = self.real(before), self.real(after)
        moved = np.flatnonzero(before != after).tolist()
        return [change for at in moved for change in self._changes(at, before[at], after[at])]

    def move(self, state: State, branch: int, new: int) -> list[Change]:
        """Change one branch of `state`, in place. Return what that takes."""
        before = state.copy() if branch in self.dead_ties.branches else None
        old, state[branch] = state[branch], new
        return self._changes(branch, old, new) if before is None else self.changes(before, state)

    def _changes(self, branch: int, before: int, after: int) -> list[Change]:
        elements = np.searchsorted(self.converted.operable_branch, self.gangs.get(branch, [branch]))
        return [c for element in elements for c in self.operable.changes(element, before, after)]

    def solve(self, state: State, demand: Phasors | None = None) -> tuple[float, Figures]:
        """Return the losses in kW and the figures of `state`, at its own load or at `demand`."""
        loads = self.task.loads if demand is None else self.task.loads._replace(demand=demand)
        solved = self._stepwise(state, loads)
        reached = worst_over_steps(solved, forest.supplied(self.task, state))
        return solved.loss[0] * self.kw_per_unit, self.figures(reached)

    def verify(self, series: periods.Series, state: State) -> periods.Verified:
        return periods.verify(self.task, series, state, partial(self._stepwise, state))

    def _stepwise(self, state: State, loads: Loads) -> Stepwise:
        if self.regulation is None:
            return solve_held(self.task.circuit, self.task.limits, loads, state)
        return settle(self.regulation, self.task.limits, loads, state)[0]

    def held_at(self, setting: Floats | None) -> "Model":
        if self.taps is None or setting is None:
            return self
        return replace(
            self, task=self.task._replace(circuit=self.taps.at(setting)), regulation=None
        )

    def by_element(self, by_end: np.ndarray) -> dict[str, np.ndarray]:
        """Arrange values by rated table, as rows x branch ends."""
        pairs, branches = by_end.reshape(-1, 2), self.converted.branches
        ends = {"line": 2, "trafo": 2, "trafo3w": 6}
        tables = {table: pairs[branches[table]].reshape(-1, ends[table]) for table in RATED_TABLES}
        if len(self.converted.switch_end):
            tables["switch"] = by_end[self.converted.switch_end, None]
        return tables

    def shares(self, flow: Floats) -> dict[str, Floats]:
        """As `by_element`, with each flow as a share of the element's rating."""
        shares = self.by_element(flow / self.converted.rated_current)
        if "switch" in shares:
            shares["switch"] = (flow[self.converted.switch_end] / self.converted.switch_current)[
                :, None
            ]
        return shares

    def figures(self, reached: Extremes) -> Figures:
        node = self.converted.bus_node
        return Figures(
            reached.lowest[node],
            reached.highest[node],
            {table: 100 * own.max(axis=1) for table, own in self.shares(reached.flow).items()},
        )


def build_model(
    net: pandapowerNet,
    topology: Topology,
    gear: Switchgear,
    operable: Operable,
    transmission: Flags,
    limits: ElementLimits,
    voltage_pu: Phasors | None,
    before_fault: Model | None = None,
    rules: PhaseRules | None = None,
) -> Model:
    """Model `net`, whose buses are near `voltage_pu`.

    Buses without supply stay so, unless they had it `before_fault`.
    """
    converted = convert(net, operable)
    found = np.where(converted.conducting, CLOSED, OFF).astype(np.int8)
    found[converted.operable_branch] = operable.found
    operations = np.full((len(found), 4), FORBIDDEN)
    operations[converted.operable_branch] = operable.operations
    gangs: dict[int, list[int]] = {}
    if rules is not None:
        converted, gangs = phase_rules.gang_up(rules, converted, found, operations)
        unheld = operations.copy()
        phase_rules.hold_unfit(rules, converted, found, operations)

    circuit, graph, bus_node = converted.circuit, converted.circuit.graph, converted.bus_node
    slack = circuit.kind == SLACK
    wanted, former_level = forest.reach(graph, found, slack).reached, np.full(len(slack), np.nan)
    former_level[bus_node] = np.inf
    if before_fault is not None:
        had_supply = before_fault.supplied_buses(before_fault.task.found)
        wanted[bus_node[had_supply]] = True
        levels = before_fault.voltage_level[before_fault.converted.bus_node]
        former_level[bus_node[had_supply]] = levels[had_supply]
    idle = np.bincount(bus_node, ~gear.idle, len(slack)) == 0
    # A dead stretch hangs from a disconnector if it can, and from a line least of all.
    reluctance = np.full(len(found), 2.0)
    reluctance[converted.branches["switch"][operable.switches]] = gear.breaks_load[
        operable.switches
    ]
    dead_ties = adopt_dead_ties(graph, found, operations, wanted, idle, reluctance)
    wanted |= dead_ties.nodes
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
    level = node_levels(circuit, converted.base_kv, high, found, former_level)
    task = Task(
        circuit,
        node_limits(converted, limits),
        Loads(converted.demand[None], np.ones(1), starting_voltages(converted, voltage_pu)),
        found,
        operations,
        UNLIMITED_OPERATIONS,
        upstream,
        root & ~upstream,
        level,
        np.full(len(found), np.inf),
    )
    if rules is not None:
        task = phase_rules.with_phase_levels(task, rules, converted)
    task = without_backfeeding(task)
    if rules is not None and before_fault is not None:
        unheld[~(wanted[graph.tail] & wanted[graph.head])] = FORBIDDEN
        task = phase_rules.with_last_resorts(task, rules, converted, unheld)
    # A substation goes by the bus that its transformer feeds, and otherwise the lowest id counts.
    fed = fed_buses(topology, transmission, topology.closed)
    rows = np.lexsort([-net.bus.index.to_numpy(np.int64), fed])
    node_bus = np.full(graph.node_count, -1)
    node_bus[bus_node[rows]] = rows
    return Model(
        task, converted, operable, dead_ties, transmission, node_bus, level, rules, gangs, None
    )


def with_phases(model: Model, network: PhaseNetwork) -> Model:
    """Return `model` to be solved conductor by conductor."""
    task, consumers = model.task, network.consumers
    task = task._replace(
        circuit=task.circuit._replace(phases=build_phases(network, model.converted)),
        loads=task.loads._replace(demand=np.append(task.loads.demand, consumers.power)[None]),
    )
    converted = model.converted._replace(complete=network.complete)
    return replace(model, task=task, converted=converted, consumers=consumers)


def node_limits(
    converted: Converted, limits: ElementLimits, harmless: ElementLimits | None = None
) -> Limits:
    """Return `limits` for the search. Beyond the `harmless` ones, if any, a state does harm."""
    node_count, node = converted.circuit.graph.node_count, converted.bus_node
    strained = [name for name in STRAINS if name in limits.loading_percent]
    strain_count = 2 * len(converted.protection.base_ka) * bool(strained)

    def by_strain(how: np.ufunc, shares: dict[str, Floats], empty: float) -> Floats:
        values = np.full(strain_count, empty)
        for name in strained if strain_count else ():
            how.at(values, STRAINS.index(name) * node_count + node, shares.get(name, empty))
        return values

    def by_node(limits: ElementLimits | None) -> tuple[Floats, Floats, Floats, Floats]:
        vm_min, vm_max = np.zeros(node_count), np.full(node_count, np.inf)
        share = np.full(len(converted.conducting), np.inf)
        percent = limits.loading_percent if limits else {}
        if limits is not None:
            np.maximum.at(vm_min, node, limits.vm_min_pu)
            np.minimum.at(vm_max, node, limits.vm_max_pu)
            for table in RATED_TABLES:
                share[converted.branches[table].T] = percent[table] / 100
        current = converted.rated_current * np.repeat(share, 2)
        if "switch" in percent:
            most = converted.switch_current * percent["switch"] / 100
            np.minimum.at(current, converted.switch_end, most)
        return vm_min, vm_max, current, by_strain(np.minimum, percent, np.inf) / 100

    node_weight, weight = np.zeros(node_count), np.zeros(len(converted.conducting))
    by_bus, _, by_table = limits.split(
        limits.kind * 0.0 if limits.weight is None else limits.weight
    )
    np.add.at(node_weight, node, by_bus)
    for table in RATED_TABLES:
        weight[converted.branches[table].T] = by_table[table]
    if "switch" in by_table:
        np.maximum.at(weight, converted.switch_end >> 1, by_table["switch"])
    weights = node_weight, np.repeat(weight, 2), by_strain(np.add, by_table, 0.0)
    whole = Limits(*by_node(limits), *by_node(harmless), *weights, converted.protection)
    return whole.unweighed() if limits.weight is None else whole


def starting_voltages(converted: Converted, voltage_pu: Phasors | None) -> Phasors:
    """Start from the buses' `voltage_pu` where it is known, and from no-load voltages elsewhere."""
    circuit = converted.circuit
    voltage = np.full(circuit.graph.node_count, np.nan, complex)
    if voltage_pu is not None:
        voltage[converted.bus_node] = voltage_pu
    slack = circuit.kind == SLACK
    voltage[slack] = circuit.setpoint[slack]
    walk = forest.reach(circuit.graph, forest.only(converted.conducting), np.isfinite(voltage))
    voltage = np.nan_to_num(forest.carry(circuit.graph, walk, circuit.ratio, voltage), nan=1)
    return np.where(
        circuit.kind == LOAD, voltage, np.abs(circuit.setpoint) * np.exp(1j * np.angle(voltage))
    )
