"""The voltage limits that a circuit's buses get where the user gives none."""

from collections import defaultdict

import numpy as np
import pandapower as pp

from reconfig.errors import counted, listing
from reconfig.formats.opendss.capture.active import Captured
from reconfig.formats.opendss.capture.buses import SECONDARY_KV, Bus, split
from reconfig.grid.network.topology import components, parts_by_name

_BAND_PU = (0.9, 1.1)
_SERVICE_VM_MIN_PU = 0.867  # 104 V of 120
_LOPSIDED = 1.3  # the highest phase over the lowest: more than any unbalance of load gives
_SOUND_PU = (0.7, 1.3)


def default_limits(
    net: pp.pandapowerNet, buses: dict[str, Bus], captured: list[Captured]
) -> list[str]:
    """Fill in the limits, unless all buses have the usual ones. Return notes."""
    secondary, shifted = _secondaries(net, captured), _off_centre(buses, captured)
    if not secondary and not shifted:
        return []
    band, notes = np.tile(_BAND_PU, (len(net.bus), 1)), []
    band[secondary, 0] = _SERVICE_VM_MIN_PU
    band *= [shifted.get(name, (1.0, 1.0)) for name in buses]
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = band.T
    if secondary:
        notes.append(
            f"By default {counted(len(secondary), 'bus')} behind one-phase service transformers "
            f"may fall to {_SERVICE_VM_MIN_PU} pu, and the rest to 0.9 (net.bus.min_vm_pu)."
        )
    if shifted:
        notes.append(
            f"Bus {listing(shifted)} is not grounded at its centre. Its voltages are given to "
            "ground, so its default limits are scaled to hold between its phases."
        )
    return notes


def _secondaries(net: pp.pandapowerNet, captured: list[Captured]) -> list[int]:
    """Behind a service transformer the voltage may be lower than on the feeder."""
    one_phase = {
        e.name for e, facts in captured if e.kind == "transformer" and facts["phases"] == 1
    }
    kv, units = net.bus["vn_kv"].tolist(), net.trafo[net.trafo["name"].isin(one_phase)]
    ends = zip(units["hv_bus"], units["lv_bus"], strict=True)
    served = [lv for hv, lv in ends if kv[lv] < SECONDARY_KV <= kv[hv]]
    part = components(len(kv), *net.line[["from_bus", "to_bus"]].to_numpy(np.int64).T)
    return np.flatnonzero(np.isin(part, part[served])).tolist()


def _off_centre(buses: dict[str, Bus], captured: list[Captured]) -> dict[str, tuple[float, float]]:
    """Find the buses behind a winding between phases whose voltages to ground are lopsided, as on
    a high leg or an open delta. Give each its lowest and highest, per unit of that between phases.
    """
    lopsided = {
        name: bus
        for name, bus in buses.items()
        if bus.phasors and max(map(abs, bus.phasors)) > _LOPSIDED * min(map(abs, bus.phasors))
    }
    links, windings = [], []
    for element, facts in captured if lopsided else ():
        ends = [split(spec) for spec in facts.get("buses", ())]
        if element.kind == "line" and not element.opened:
            links.append((ends[0][0], ends[1][0]))
        elif element.kind == "transformer":
            for (name, phases), conn, kv in zip(ends, facts["conn"], facts["kv"], strict=True):
                if len(phases) == 2 if facts["phases"] == 1 else conn == "delta":
                    windings += [(name, kv)] * (name != ends[0][0] and name in lopsided)
    found, part = {}, parts_by_name([*links, *((name, name) for name in lopsided)])
    members = defaultdict(list)
    for name in sorted(lopsided):
        members[part[name]].append(name)
    for start, rated_kv in windings:
        for name in members[part[start]]:
            volts = np.array(lopsided[name].phasors)
            between_pu = np.abs(volts - np.roll(volts, 1)) / (1e3 * rated_kv)
            if _SOUND_PU[0] < between_pu.min() and between_pu.max() < _SOUND_PU[1]:
                vm_pu = np.abs(volts) * 3**0.5 / (1e3 * lopsided[name].base_kv)
                found[name] = vm_pu.min() / between_pu.min(), vm_pu.max() / between_pu.max()
    return found
