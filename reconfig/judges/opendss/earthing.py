"""The sections of a circuit that have no neutral, whose voltages to ground mean nothing."""

import numpy as np
from pandapower import pandapowerNet

from reconfig.arrays import Floats
from reconfig.formats.opendss import stored
from reconfig.formats.opendss.capture.buses import SECONDARY_KV
from reconfig.formats.opendss.stored import Description, Element
from reconfig.grid.network.tables import numbers
from reconfig.grid.network.topology import Topology


def between_phases_pu(
    net: pandapowerNet, description: Description, topology: Topology, bus_row: dict[str, int]
) -> Floats:
    """Return by bus the nominal voltage between its phases if limits hold there, and else NaN.

    They do in sections where no source, winding or load is connected to ground or to a neutral,
    and on a delta with one centre tap earthed, whose high leg is meant to be so.
    """
    section = topology.parts(topology.closed & (topology.table != "trafo"))
    earthed, high_leg, fed, by_legs = np.zeros((4, len(section)), bool)
    earthed[section[topology.is_source]] = True
    kv, elements = numbers(net.bus, "vn_kv"), description.elements.values()
    tapped: dict[str, set[int]] = {}
    across: dict[str, set[int]] = {}
    for unit in (own for own in elements if own.kind == "transformer"):
        windings, ends = _windings(unit), unit.terminals()
        for (bus, nodes), winding in zip(ends, windings, strict=False):
            row, phases = bus_row[bus], {node for node in nodes if 1 <= node <= 3}
            if _is_earthed(winding, nodes):
                earthed[section[row]] = True
                if [own for own, _ in ends].count(bus) == 2:
                    tapped.setdefault(bus, set()).update(phases)
            else:
                across.setdefault(bus, set()).update(phases)
                fed[section[row]] = True
                # OpenDSS bases a 240 V delta on 208 V if it finds 120 V to ground.
                legs = float(winding.get("kv")) * 3**0.5 / kv[row]
                by_legs[section[row]] |= kv[row] < SECONDARY_KV and abs(legs - 2) < 0.05
    for bus in tapped.keys() & across.keys():
        high_leg[section[bus_row[bus]]] |= len(tapped[bus]) == 2 and bool(across[bus] - tapped[bus])
    for user in elements if (fed & ~earthed).any() else ():
        if user.kind in ("load", "autotrans", *stored.GENERATION):
            for bus, nodes in user.terminals():
                earthed[section[bus_row[bus]]] |= _is_earthed(user, nodes or (1, 2, 3, 0))
    three_wire = (fed & (high_leg | ~earthed))[section] & topology.reached(topology.closed)
    return np.where(three_wire, np.where(by_legs[section], 2.0, 3**0.5), np.nan)


def _windings(unit: Element) -> list[Element]:
    starts = [at for at, (key, _) in enumerate(unit.properties) if key == "wdg"]
    spans = zip(starts, [*starts[1:], None], strict=True)
    return [unit._replace(properties=unit.properties[start:end]) for start, end in spans]


def _is_earthed(own: Element, nodes: tuple[int, ...]) -> bool:
    if own.get("conn").lower() in ("delta", "d", "ll") and len(nodes) > 2:
        nodes = nodes[:3]  # the engine gives a delta a star point too, and leaves it unused
    # A transformer's star point on a node of its own floats, unless it has an impedance to ground.
    floats = own.kind == "transformer" and len(nodes) == 4 and float(own.get("rneut", "-1")) < 0
    return 0 in nodes or (max(nodes, default=0) > 3 and not floats)
