"""How the buses are joined: the branches of all tables as one list of edges."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Ints
from reconfig.connectivity import components
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers

# A table, and the sides between which it has an edge.
EDGE_KINDS = (
    ("line", "from", "to"),
    ("trafo", "hv", "lv"),
    ("trafo3w", "hv", "mv"),
    ("trafo3w", "hv", "lv"),
    ("impedance", "from", "to"),
    ("tcsc", "from", "to"),
)
SIDES = {
    "line": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
    "impedance": ("from", "to"),
}
SWITCHED_TABLE = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class Topology(NamedTuple):
    """Arrays by edge. Lines come first, in their own order, and bus-bus switches last."""

    table: np.ndarray
    row: Ints
    tail: Ints  # a row of the bus table
    head: Ints
    alive: Flags  # both of its buses are in service
    in_service: Flags
    closed: Flags  # it conducts
    switch_edge: Ints  # by row of the switch table: the edge that it opens
    is_source: Flags  # by bus: it holds an external grid or a slack generator in service

    def edges(self, table: str, rows: Ints) -> Ints:
        """Return the first edge of some rows of a branch table."""
        return np.argmax(self.table == table) + rows if len(rows) else rows

    def parts(self, edges: Flags) -> Ints:
        """Label each bus with the part that the chosen edges join it to."""
        return components(len(self.is_source), self.tail[edges], self.head[edges])

    def reached(self, edges: Flags) -> Flags:
        part = self.parts(edges)
        return np.isin(part, part[self.is_source])

    def degree(self, edges: Flags) -> Ints:
        ends = np.concatenate([self.tail[edges], self.head[edges]])
        return np.bincount(ends, minlength=len(self.is_source))


def read_topology(net: pandapowerNet) -> Topology:
    kind, element = net.switch["et"].to_numpy(), numbers(net.switch, "element")
    switch_edge, opened = np.full(len(kind), -1), ~flags(net.switch, "closed")
    between_buses = np.flatnonzero(kind == "b")
    parts, count = [], 0
    for name, start, end in EDGE_KINDS:
        for _, table in filled(net, name):
            own = kind == next((code for code, t in SWITCHED_TABLE.items() if t == name), "")
            if name == "trafo3w":  # a switch on the high side opens both edges
                rows = table.index.get_indexer(element[own])
                ends = numbers(table, "hv_bus")[rows], numbers(table, f"{end}_bus")[rows]
                own[own] = (numbers(net.switch, "bus")[own] == ends).any(axis=0)
            rows = table.index.get_indexer(element[own])
            switch_edge[own] = count + rows
            closed = flags(table)
            closed[rows[opened[own]]] = False
            tail, head = (bus_positions(net, table, f"{side}_bus") for side in (start, end))
            parts.append((name, np.arange(len(table)), tail, head, flags(table), closed))
            count += len(table)
    switches = net.switch.iloc[between_buses]
    switch_edge[between_buses] = count + np.arange(len(switches))
    tail, head = bus_positions(net, switches), bus_positions(net, switches, "element")
    parts.append(("switch", between_buses, tail, head, tail >= 0, ~opened[between_buses]))

    tables, *columns = zip(*parts, strict=True)
    row, tail, head, in_service, closed = map(np.concatenate, columns)
    live, is_source = flags(net.bus), np.zeros(len(net.bus), bool)
    for name, table in filled(net, "ext_grid", "gen"):
        feeds = flags(table) & (flags(table, "slack") | (name == "ext_grid"))
        is_source[bus_positions(net, table)[feeds]] = True
    table = np.repeat(tables, [len(own) for own in columns[0]])
    alive = live[tail] & live[head]
    return Topology(
        table, row, tail, head, alive, in_service, closed & alive, switch_edge, is_source & live
    )


def parts_by_name(links: Iterable[tuple[Hashable, Hashable]]) -> dict[Any, int]:
    """Label each end of the `links` with the part that they join it to."""
    place: dict[Hashable, int] = {}
    ends = np.array([place.setdefault(end, len(place)) for link in links for end in link], np.int64)
    return dict(zip(place, components(len(place), ends[::2], ends[1::2]).tolist(), strict=True))


def transmission_buses(net: pandapowerNet, transmission_kv: float) -> Flags:
    """A network that is at high voltage throughout has no transmission side."""
    high = numbers(net.bus, "vn_kv") >= transmission_kv
    return high & ~high.all()


def fed_buses(topology: Topology, transmission: Flags, edges: Flags) -> Flags:
    """Flag the distribution buses that hold a source, or that one of `edges` feeds from the
    transmission side."""
    fed = topology.is_source.copy()
    feeding = edges & np.isin(topology.table, ("trafo", "trafo3w")) & transmission[topology.tail]
    fed[topology.head[feeding]] = True
    return fed & ~transmission
