"""Isolating faulted lines and transformers at the nearest switches."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.grid.network.tables import bus_positions
from reconfig.grid.network.topology import Topology, fed_buses
from reconfig.grid.switchgear.devices import FUSE, devices
from reconfig.grid.switchgear.operable import Change

Fault = tuple[str, int]  # table and row


@dataclass
class Isolation:
    """Elements are rows of their tables."""

    changes: list[Change] = field(default_factory=list)
    switches: set[int] = field(default_factory=set)  # that must stay open
    lines: set[int] = field(default_factory=set)  # that must stay as they are
    unswitched: list[Fault] = field(default_factory=list)  # that have an assumed breaker


class Isolator:
    """Finds the switches round faults. All that lies between them stays dark.

    A feeder that leaves a transformer's or a source's busbar with no switch in the data has a
    breaker or a fuse in reality, so its first line is taken out of service instead.
    """

    def __init__(
        self,
        net: pandapowerNet,
        topology: Topology,
        transmission: Flags,
        usable: Flags,
        breaks_load: Flags,
        switched_lines: Flags,
    ) -> None:
        """Only `usable` switches can be opened, and the `switched_lines` need none."""
        self._bus_ids, self._topology, self._transmission = net.bus.index, topology, transmission
        self._usable, self._breaks_load, self._switched_lines = usable, breaks_load, switched_lines
        self._closed = net.switch["closed"].to_numpy(bool)
        self._sources = fed_buses(topology, transmission, topology.closed) | transmission
        self.busbars = self._sources.copy()
        self.busbars[topology.head[topology.closed & (topology.table == "trafo")]] = True

        self._buses: dict[Fault, dict[int, None]] = defaultdict(dict)  # of elements in service
        self._elements: dict[int, list[Fault]] = defaultdict(list)  # by bus
        elements = list(zip(topology.table.tolist(), topology.row.tolist(), strict=True))
        ends = np.column_stack([topology.tail, topology.head]).tolist()
        for edge in np.flatnonzero(topology.in_service).tolist():
            for bus in ends[edge]:
                self._buses[elements[edge]][bus] = None
                self._elements[bus].append(elements[edge])
        self._ties: dict[int, list[int]] = defaultdict(list)  # by bus: lines out of service
        for line in np.flatnonzero(~topology.in_service[: len(switched_lines)]).tolist():
            for bus in ends[line]:
                self._ties[bus].append(line)
        self._switches: dict[tuple[Fault, int], list[int]] = defaultdict(list)
        places = zip(topology.switch_edge, bus_positions(net, net.switch).tolist(), strict=True)
        for switch, (edge, bus) in enumerate(places):
            for end in ends[edge] if elements[edge][0] == "switch" else [bus]:
                self._switches[elements[edge], end].append(switch)
        self._alive = net.bus["in_service"].to_numpy(bool)
        self._is_fuse = (devices(net.switch) == FUSE) & self._closed
        self._needless: dict[frozenset[Change], set[int]] = {}

    def isolate(self, faults: Iterable[Fault], tripped: Collection[int] = ()) -> Isolation:
        """The switches that have `tripped` count as usable."""
        isolation, seen, pending = Isolation(), set[Fault](), list[int]()

        def barrier(element: Fault, bus: int) -> int | None:
            """Return the switch among some in series that is open or can be opened."""
            ranked = [
                (self._closed[switch], not self._breaks_load[switch], switch)
                for switch in self._switches.get((element, bus), ())
                if self._usable[switch] or not self._closed[switch] or switch in tripped
            ]
            return min(ranked)[2] if ranked else None

        def keep_open(switch: int) -> None:
            if switch not in isolation.switches and self._closed[switch]:
                isolation.changes.append(("switch", switch, False))
            isolation.switches.add(switch)

        def enter(element: Fault, at: int | None = None) -> None:
            table, row = element
            if table == "line":
                isolation.lines.add(row)
            if element in seen or element not in self._buses:
                return
            seen.add(element)
            buses = list(self._buses[element])
            barriers = {bus: barrier(element, bus) for bus in buses if bus != at}
            unswitched = [bus for bus, switch in barriers.items() if switch is None]
            if table == "line" or at is None:
                upstream = self._transmission[buses].any() and (table == "line" or unswitched)
                by_itself = upstream or (
                    table == "line" and self._switched_lines[row] and unswitched
                )
                if by_itself or self.busbars[unswitched].any():
                    isolation.changes.append((table, row, False))
                    if by_itself:
                        return
                    isolation.unswitched.append(element)
                unswitched = [bus for bus in unswitched if not self.busbars[bus]]
            for switch in barriers.values():
                if switch is not None:
                    keep_open(switch)
            for bus in sorted(unswitched):
                self._refuse_source(bus)
                if ("bus", bus) not in seen and self._alive[bus]:
                    seen.add(("bus", bus))
                    pending.append(bus)

        for fault in sorted(faults):
            enter(fault)
        while pending:
            bus = pending.pop()
            isolation.lines.update(self._ties.get(bus, ()))
            for element in self._elements[bus]:
                if element in seen:
                    continue
                if (switch := barrier(element, bus)) is None:
                    enter(element, bus)
                else:
                    keep_open(switch)
        needless = self._needless_fuses(isolation)
        isolation.switches -= needless
        isolation.changes = [
            c for c in isolation.changes if c[0] != "switch" or c[1] not in needless
        ]
        return isolation

    def _needless_fuses(self, isolation: Isolation) -> set[int]:
        """Nobody pulls the fuse of a lateral or transformer that nothing else can feed."""
        switches, topology = np.array(list(isolation.switches), np.int64), self._topology
        if not len(fuses := switches[self._is_fuse[switches]]):
            return set()
        if (key := frozenset(isolation.changes)) not in self._needless:
            usable = topology.in_service.copy()
            usable[: len(self._switched_lines)] |= self._switched_lines
            usable[topology.switch_edge[switches]] = False
            for table, row, _ in (change for change in key if change[0] != "switch"):
                usable &= (topology.table != table) | (topology.row != row)
            fed, edges = topology.reached(usable & topology.alive), topology.switch_edge[fuses]
            self._needless[key] = {
                *fuses[~fed[topology.tail[edges]] & ~fed[topology.head[edges]]].tolist()
            }
        return self._needless[key]

    def _refuse_source(self, bus: int) -> None:
        if self._sources[bus]:
            raise InputError(
                f"The fault cannot be isolated: no switch that may be opened lies between it and "
                f"the source at bus {self._bus_ids[bus]}. Unlock or add a switch there."
            )
