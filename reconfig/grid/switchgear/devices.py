"""What each switch is, what it stands in series with, and whether it may move."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags, Ints
from reconfig.connectivity import components
from reconfig.grid.network.tables import BUS_COLUMNS, bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import Topology, fed_buses
from reconfig.grid.switchgear.busbars import Substations

UNKNOWN, BREAKER, LOAD_BREAK, DISCONNECTOR, FUSE, EARTHING = range(6)
_DEVICE_WORDS = {
    EARTHING: r"es|earth.*|ground.*",
    BREAKER: r"cb|mccb|(circuit)?breaker|recloser",
    LOAD_BREAK: r"lbs|ls|load(break)?(switch)?|switch(disconnector|fuse)|sectionali[sz]er",
    DISCONNECTOR: r"ds|disconnect(or|er)?(switch)?|isolator|jumper|link",
    FUSE: r".*fuse.*|cutout",
}


@dataclass(frozen=True)
class Switchgear:
    """Arrays by row of the switch table, unless said otherwise."""

    device: Ints
    breaks_load: Flags  # it may, as far as is known
    held: Flags  # it joins two busbars, or a busbar and its source
    out_of_service: Flags
    locked: Flags  # nothing moves it, not even a fault
    run: Ints  # switches with nothing between them share a run; -1 where no load can flow
    idle: Flags  # by bus: it is no busbar, is not earthed, and nothing is connected to it
    busbars: Flags  # by bus: in a substation, and joined to another or to its source by switches

    @property
    def clears_faults(self) -> Flags:
        return np.isin(self.device, (BREAKER, FUSE))

    @property
    def usable_breakers(self) -> Flags:
        return self.breaks_load & ~self.locked & ~self.held & (self.run >= 0)

    @property
    def relieved(self) -> Flags:
        """Flag the disconnectors and fuses whose load another device can switch for them."""
        return ~self.breaks_load & np.isin(self.run, self.run[self.usable_breakers])


def read_switchgear(
    net: pandapowerNet,
    topology: Topology,
    transmission: Flags,
    switchable: str,
    locked_switches: Collection[int] = (),
) -> Switchgear:
    device = devices(net.switch)
    breaks_load = device <= LOAD_BREAK
    out_of_service = numbers(net.switch, "in_service") == 0
    locked = net.switch.index.isin(locked_switches) | out_of_service | (device == EARTHING)
    if switchable == "load_break":
        locked |= ~breaks_load
    held, run = np.zeros(len(device), bool), np.full(len(device), -1)
    idle, is_busbar = np.zeros((2, len(net.bus)), bool)
    if len(device):
        is_line = topology.table == "line"
        wires = topology.alive & (is_line | (topology.table == "switch"))
        occupied = _occupied(net, topology, topology.alive & ~wires)
        wires &= topology.in_service | (switchable == "lines")
        wires[topology.switch_edge[device == EARTHING]] = False
        wires = _without_stubs(topology, wires, occupied)
        run = _runs(topology, wires, occupied)[topology.switch_edge]
        held, busbars = _couplers(net, topology, wires, occupied, transmission, device)
        idle = ~occupied & ~transmission & flags(net.bus)
        idle[busbars], is_busbar[busbars] = False, True
        earthed = topology.switch_edge[(device == EARTHING) & flags(net.switch, "closed")]
        idle[topology.tail[earthed]] = idle[topology.head[earthed]] = False
    return Switchgear(device, breaks_load, held, out_of_service, locked, run, idle, is_busbar)


def devices(switch: pd.DataFrame) -> Ints:
    """Read the `type` column.

    >>> devices(pd.DataFrame({"type": ["CB", "Load-break switch", None, "ds"]})).tolist()
    [1, 2, 0, 3]
    """
    if "type" not in switch:
        return np.full(len(switch), UNKNOWN)
    place, words = pd.factorize(switch["type"].astype(str))

    def device(word: str) -> int:
        letters = re.sub(r"[^a-z]", "", word.lower())
        return next(
            (d for d, known in _DEVICE_WORDS.items() if re.fullmatch(known, letters)), UNKNOWN
        )

    return np.array([device(word) for word in words], np.int64)[place]


def _occupied(net: pandapowerNet, topology: Topology, other_edges: Flags) -> Flags:
    """Flag the buses at which anything but lines and switches is connected."""
    occupied = topology.degree(other_edges) > 0
    for name, table in filled(net, *BUS_COLUMNS):
        if name == "dcline" or (BUS_COLUMNS[name] == ("bus",) and name != "switch"):
            for column in BUS_COLUMNS[name]:
                occupied[bus_positions(net, table, column)[flags(table)]] = True
    return occupied


def _without_stubs(topology: Topology, wires: Flags, occupied: Flags) -> Flags:
    while True:
        dead_end = (topology.degree(wires) == 1) & ~occupied
        if not dead_end.any():
            return wires
        wires = wires & ~dead_end[topology.tail] & ~dead_end[topology.head]


def _runs(topology: Topology, wires: Flags, occupied: Flags) -> Ints:
    """Label the edges that meet at buses with nothing else on them."""
    passing = (topology.degree(wires) == 2) & ~occupied
    edges = np.tile(np.flatnonzero(wires), 2)
    buses = np.concatenate([topology.tail[wires], topology.head[wires]])
    joins = passing[buses]
    run = components(len(wires) + len(passing), edges[joins], len(wires) + buses[joins])
    unwired = ~np.isin(topology.table, ("line", "switch"))
    return np.where(wires | unwired, run[: len(wires)], -1)


def _couplers(
    net: pandapowerNet,
    topology: Topology,
    wires: Flags,
    occupied: Flags,
    transmission: Flags,
    device: Ints,
) -> tuple[Flags, list[int]]:
    """Flag the switches that join the busbars of substations and feed them; list the busbars."""
    tail, head = topology.tail, topology.head
    fed = fed_buses(topology, transmission, topology.alive)
    links = wires & (topology.table == "switch") & ~transmission[tail] & ~transmission[head]
    part = topology.parts(links)
    inside = np.isin(part, part[fed]) & (topology.degree(links) > 0)
    links &= inside[tail]
    ends = np.column_stack([tail, head])[topology.switch_edge]
    stations = Substations(device <= LOAD_BREAK, device == BREAKER, ends)

    # A source's own terminal is occupied by nothing but the source.
    loaded = occupied & ~fed
    for _, table in filled(net, "load", "sgen", "asymmetric_load", "motor", "storage"):
        loaded[bus_positions(net, table)[flags(table)]] = True
    is_node = (
        (net.bus["type"] == "n").to_numpy(bool, na_value=False)
        if "type" in net.bus
        else fed & False
    )
    for bus in np.flatnonzero(inside).tolist():
        terminal = stations.terminals[bus]
        terminal.fed, terminal.is_node, terminal.direct = (
            bool(fed[bus]),
            bool(is_node[bus]),
            bool(loaded[bus]),
        )
    for edge in np.flatnonzero(links).tolist():
        stations.add_link(int(tail[edge]), int(head[edge]), [int(topology.row[edge])])
    at_bus = bus_positions(net, net.switch)
    line_switches: dict[tuple[int, int], list[int]] = {}
    for switch in np.flatnonzero(inside[at_bus]).tolist():
        line_switches.setdefault((topology.switch_edge[switch], at_bus[switch]), []).append(switch)
    for buses in (tail, head):
        for edge in np.flatnonzero(wires & (topology.table == "line") & inside[buses]).tolist():
            stations.add_outlet(int(buses[edge]), line_switches.get((edge, buses[edge]), []))

    movable, busbars = stations.reduce()
    held = np.zeros(len(device), bool)
    held[topology.row[links]] = True
    held[movable] = False
    return held, busbars
