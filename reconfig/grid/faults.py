"""Isolating faulted lines at the nearest switches."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.errors import InputError
from reconfig.grid.operable import Change
from reconfig.grid.switchgear import Switchgear
from reconfig.grid.topology import SIDES, SWITCHED_TABLE, Topology, fed_buses

_SWITCH_TYPE = {table: code for code, table in SWITCHED_TABLE.items()} | {"impedance": ""}


@dataclass
class Isolation:
    changes: list[Change] = field(default_factory=list)
    switches: set[int] = field(default_factory=set)  # ids that must stay open
    lines: set[int] = field(default_factory=set)  # ids that must stay as they are
    unswitched: list[int] = field(default_factory=list)  # ids of lines with an assumed breaker


def isolate(
    net: pandapowerNet,
    topology: Topology,
    gear: Switchgear,
    faulted_lines: Collection[int],
    switchable: str,
    transmission: Flags,
) -> Isolation:
    """Find the switches round the faults. All that lies between them stays dark.

    A feeder that leaves a transformer's or a source's busbar with no switch in the data has a
    breaker or a fuse in reality, so its first line is taken out of service instead.
    """
    zone = _Zone(net, topology, gear, switchable, transmission)
    for line in sorted(faulted_lines):
        zone.add_branch("line", line)
    while zone.pending_buses:
        zone.spread_from(zone.pending_buses.pop())
    return zone.isolation


class _Zone:
    def __init__(
        self,
        net: pandapowerNet,
        topology: Topology,
        gear: Switchgear,
        switchable: str,
        transmission: Flags,
    ) -> None:
        self._net, self._by_lines = net, switchable == "lines"
        self._locked = set(net.switch.index[gear.locked])
        self._breakers = set(net.switch.index[gear.breaks_load])
        source = fed_buses(topology, transmission, topology.closed) | transmission
        self._sources = set(net.bus.index[source])
        source[topology.head[topology.closed & (topology.table == "trafo")]] = True
        self._busbars = set(net.bus.index[source])
        self._transmission = set(net.bus.index[transmission])
        self._seen: set[tuple[str, int]] = set()
        self.pending_buses: list[int] = []
        self.isolation = Isolation()

    def _is_new(self, table: str, id_: int) -> bool:
        new = (table, id_) not in self._seen and bool(self._net[table].at[id_, "in_service"])
        self._seen.add((table, id_))
        return new

    def _switches(self, table: str, id_: int, bus: int) -> pd.DataFrame:
        switch = self._net.switch
        on_element = (switch["et"] == _SWITCH_TYPE[table]) & (switch["element"] == id_)
        return switch[on_element & (switch["bus"] == bus)]

    def _barrier(self, switches: pd.DataFrame) -> int | None:
        """Return the switch among some in series that is open or can be opened."""
        usable = switches[~switches["closed"] | ~switches.index.isin(self._locked)]
        ranked = zip(
            usable["closed"], ~usable.index.isin(self._breakers), usable.index, strict=True
        )
        return int(min(ranked)[2]) if len(usable) else None

    def _open(self, switch: int) -> None:
        if switch not in self.isolation.switches and self._net.switch.at[switch, "closed"]:
            self.isolation.changes.append(("switch", self._net.switch.index.get_loc(switch), False))
        self.isolation.switches.add(switch)

    def add_branch(self, table: str, id_: int, entered_at: int | None = None) -> None:
        if table == "line":
            self.isolation.lines.add(id_)
        if not self._is_new(table, id_):
            return
        buses = [int(self._net[table].at[id_, f"{side}_bus"]) for side in SIDES[table]]
        barriers = {bus: self._barrier(self._switches(table, id_, bus)) for bus in buses}
        barriers = {bus: switch for bus, switch in barriers.items() if bus != entered_at}
        unswitched = {bus for bus, switch in barriers.items() if switch is None}
        if table == "line":
            movable_itself = (self._by_lines and unswitched) or self._transmission & set(buses)
            if movable_itself or unswitched & self._busbars:
                self.isolation.changes.append(("line", self._net.line.index.get_loc(id_), False))
                if not movable_itself:
                    self.isolation.unswitched.append(id_)
            if movable_itself:
                return
            unswitched -= self._busbars
        for switch in barriers.values():
            if switch is not None:
                self._open(switch)
        for bus in sorted(unswitched):
            self._add_bus(bus)

    def _add_bus(self, bus: int) -> None:
        if bus in self._sources:
            raise InputError(
                f"The fault cannot be isolated: no switch that may be opened lies between it and "
                f"the source at bus {bus}. Unlock or add a switch there."
            )
        if self._is_new("bus", bus):
            self.pending_buses.append(bus)

    def spread_from(self, bus: int) -> None:
        for table, sides in SIDES.items():
            ends = self._net[table][[f"{side}_bus" for side in sides]]
            for id_ in ends.index[np.any(ends.to_numpy() == bus, axis=1)]:
                if (table, id_) in self._seen or not self._net[table].at[id_, "in_service"]:
                    continue
                switch = self._barrier(self._switches(table, id_, bus))
                if switch is None:
                    self.add_branch(table, int(id_), bus)
                else:
                    self._open(switch)
        switch = self._net.switch
        touching = switch[
            (switch["et"] == "b") & ((switch["bus"] == bus) | (switch["element"] == bus))
        ]
        for id_, near, far in zip(
            touching.index, touching["bus"], touching["element"], strict=True
        ):
            if self._barrier(touching.loc[[id_]]) is None:
                self._add_bus(int(far if near == bus else near))
            else:
                self._open(int(id_))
