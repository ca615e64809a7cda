"""The regulators and capacitors of an OpenDSS circuit, as controls."""

from collections.abc import Collection

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Flags
from reconfig.grid.controls.devices import Control, without_locked
from reconfig.grid.network.phases import Wiring
from reconfig.grid.network.topology import Topology
from reconfig.judges.opendss.judge import OpenDSSJudge


def opendss_controls(
    judge: OpenDSSJudge,
    net: pandapowerNet,
    topology: Topology,
    wiring: Wiring,
    transmission: Flags,
    locked: Collection[str],
) -> list[Control]:
    """List the regulators and capacitors, where they settle as found."""
    found, ranges, controls = judge.positions_as_found(), judge.ranges(), []
    lit = topology.reached(topology.closed)
    for table in ("trafo", "shunt"):
        for id_, name in enumerate(judge.rows.get(table, [])):
            if name not in ranges or id_ not in net[table].index:
                continue
            row = int(net[table].index.get_loc(id_))
            gang: object = name
            bus = net.bus.index.get_loc(net[table].at[id_, "bus" if table == "shunt" else "lv_bus"])
            if table == "trafo":  # the units of a bank are not in parallel
                gang = bus, wiring.joins[topology.edges(table, np.array([row]))].tobytes()
            gang = gang if lit[bus] and not transmission[bus] else None
            controls.append(
                Control(table, row, found[name], ranges[name][0], ranges[name][-1], True, gang)
            )
    return without_locked(net, controls, locked)


def opendss_names(judge: OpenDSSJudge, net: pandapowerNet, controls: list[Control]) -> list[str]:
    rows = judge.rows
    return [rows[control.table][net[control.table].index[control.row]] for control in controls]
