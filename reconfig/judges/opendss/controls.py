"""The regulators and capacitors of an OpenDSS circuit, as controls."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Floats
from reconfig.grid.controls.devices import Control, label, without_locked
from reconfig.grid.network.phases import Wiring
from reconfig.grid.network.topology import Topology
from reconfig.grid.switchgear.operable import Change
from reconfig.judges.opendss.judge import OpenDSSJudge
from reconfig.judges.simulator import Choice


@dataclass(frozen=True)
class CircuitChoice(Choice):
    """The positions of taps and capacitors live in the engine."""

    judge: OpenDSSJudge
    wiring: Wiring

    def read_controls(self, topology: Topology, locked: Collection[str]) -> list[Control]:
        """List the regulators and capacitors, where they settle as found."""
        net, simulation = self.net, self.judge.simulation
        found, ranges = simulation.positions(simulation.as_found), simulation.ranges()
        movable, controls = topology.reached(topology.closed) & ~self.transmission, []
        for table, column in (("trafo", "lv_bus"), ("shunt", "bus")):
            for id_, name in enumerate(simulation.description.rows.get(table, [])):
                if name not in ranges or id_ not in net[table].index:
                    continue
                row = int(net[table].index.get_loc(id_))
                gang: object = name
                bus = net.bus.index.get_loc(net[table].at[id_, column])
                if table == "trafo":  # the units of a bank are not in parallel
                    gang = bus, self.wiring.joins[topology.edges(table, np.array([row]))].tobytes()
                gang, own = gang if movable[bus] else None, ranges[name]
                controls.append(Control(table, row, found[name], own[0], own[-1], True, gang))
        return without_locked(net, controls, locked)

    def held_at(self, controls: list[Control], setting: Floats) -> Choice:
        moved = zip(self._names(controls), controls, setting, strict=True)
        judge = self.judge.held_at({name: int(at) for name, own, at in moved if at != own.found})
        return replace(self, judge=judge, phase_network=judge.phase_network)

    def running(self, controls: list[Control], locked: Collection[str]) -> Choice:
        if held := [control for control in controls if label(self.net, control) in locked]:
            self.judge.simulation.stop_controls(self._names(held))
        return self

    def settled(
        self, controls: list[Control], changes: Collection[Change], solved: pandapowerNet
    ) -> Floats:
        positions = self.judge.positions(changes)
        return np.array([positions[name] for name in self._names(controls)], float)

    def _names(self, controls: list[Control]) -> list[str]:
        rows = self.judge.simulation.description.rows
        return [rows[own.table][self.net[own.table].index[own.row]] for own in controls]
