"""A result as two states of one network: as found, and with the plan."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse.csgraph import dijkstra

from reconfig.arrays import Flags, Floats, Ints
from reconfig.errors import InputError
from reconfig.grid.network.limits import ElementLimits, element_limits, violation_records
from reconfig.grid.network.tables import bus_rows
from reconfig.grid.network.topology import Topology, read_topology, transmission_buses
from reconfig.judges.choice import simulator_of
from reconfig.judges.readings import read_figures
from reconfig.report.drawing.flows import Readings, adjacency, read_flows
from reconfig.report.names import Names
from reconfig.result import Result

_NO_LENGTH_KM = 1e-9  # a sparse matrix cannot hold an edge of length 0


class State(NamedTuple):
    net: pandapowerNet
    flows: Readings
    substation: Ints  # by bus: a row of `Result.substations`, or -1
    distance_km: Floats  # by bus, along the lines from the nearest substation
    violations: list[tuple[str, int]]  # table and id


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise InputError(f"Expected the Result of reconfig.solve, not a {type(result).__name__}.")


class Comparison:
    """Reads each state on first use, as the one found costs a power flow."""

    def __init__(self, result: Result) -> None:
        check_result(result)
        self.result, self.net = result, result.net
        self.names = Names(result.net)
        self.is_unbalanced = result.settings.get("model") == "unbalanced"
        self.topology: Topology = read_topology(result.net)
        self.substation_bus: Ints = bus_rows(result.net, result.substations.index)
        # An island of high-voltage buses that a substation feeds counts as distribution.
        self.transmission: Flags = transmission_buses(
            result.net, result.settings["transmission_kv"]
        ) & ~result.net.bus.index.isin([*result.assignment.index, *result.substations.index])
        self.is_upstream: Flags = (
            self.transmission[self.topology.tail] | self.transmission[self.topology.head]
        )

    @cached_property
    def limits(self) -> ElementLimits:
        keys = ("vm_min_pu", "vm_max_pu", "max_loading_percent")
        return element_limits(self.net, *(self.result.settings[key] for key in keys))

    @cached_property
    def before(self) -> State:
        net = self.result.net_before
        found = violation_records(net, self.limits, read_figures(net))
        return self._state(net, "substation_before", [(v["element"], v["id"]) for v in found])

    @cached_property
    def after(self) -> State:
        found = self.result.violations.dropna(subset="id")
        pairs = list(zip(found["element"], found["id"], strict=True))
        return self._state(self.net, "substation", pairs)

    @cached_property
    def is_rated(self) -> bool:
        """False where the ratings are placeholders, so that every loading is next to nothing."""
        lines = (self.topology.table == "line") & ~self.is_upstream
        loading = self.after.flows.loading_percent[lines]
        rating_ka = self.net.line["max_i_ka"].to_numpy(float)[self.topology.row[lines]]
        return bool((loading > 1).any() or ((rating_ka > 0) & (rating_ka < 50)).any())

    @cached_property
    def is_primary(self) -> Flags:
        """Flag the distribution buses but the secondaries, whose two legs are no phases."""
        distribution = ~self.transmission
        three_phase = np.isfinite(self.after.flows.unbalance_percent) & distribution
        low = self.net.bus["vn_kv"].to_numpy(float) < simulator_of(self.net).secondary_kv
        mostly_low = low[three_phase].sum() > 0.9 * three_phase.sum()
        return distribution & (mostly_low | ~low)

    @cached_property
    def on_busbar(self) -> Flags:
        coupled = self.topology.parts(self.topology.table == "switch")
        return np.isin(coupled, coupled[self.substation_bus])

    def feeders(self, state: State) -> Ints:
        """Return by bus the branch by which its feeder leaves a busbar, or -1."""
        topology, count = self.topology, len(self.transmission)
        at_tail, at_head = self.on_busbar[topology.tail], self.on_busbar[topology.head]
        live = state.flows.closed & ~self.is_upstream
        island = topology.parts(live & ~at_tail & ~at_head)
        exits = np.flatnonzero(live & (at_tail != at_head))
        feeder = np.full(count, -1)
        feeder[island[np.where(at_tail, topology.head, topology.tail)[exits]]] = exits
        return feeder[island]

    def _state(self, net: pandapowerNet, column: str, violations: list[tuple[str, int]]) -> State:
        topology, count = self.topology, len(net.bus)
        flows = read_flows(net, self.is_unbalanced)
        length_km = np.zeros(len(topology.row))
        length_km[: len(net.line)] = net.line["length_km"].to_numpy(float)
        live = flows.closed & ~self.is_upstream
        graph = adjacency(
            count, topology.tail[live], topology.head[live], np.fmax(length_km[live], _NO_LENGTH_KM)
        )
        substation, distance_km = np.full(count, -1), np.full(count, np.inf)
        if len(self.substation_bus):
            distance_km, _, source = dijkstra(
                graph, indices=self.substation_bus, min_only=True, return_predecessors=True
            )
            substation[self.substation_bus] = np.arange(len(self.substation_bus))
            substation = np.where(source >= 0, substation[np.maximum(source, 0)], -1)
        if net.converged:
            substation[np.isnan(flows.vm_pu)] = -1
        # The result has the last word, but does not list the buses that a fault leaves dark.
        assigned = self.result.assignment[column].dropna()
        substation[bus_rows(net, assigned.index)] = self.result.substations.index.get_indexer(
            assigned.to_numpy(np.int64)
        )
        return State(net, flows, substation, distance_km, violations)
