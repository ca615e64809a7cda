"""The voltage limits that a circuit's buses get where the user gives none."""

import numpy as np
import pandapower as pp

from reconfig.connectivity import components
from reconfig.errors import counted
from reconfig.formats.opendss.capture.buses import SECONDARY_KV, Bus
from reconfig.formats.opendss.capture.saved import Captured

_BAND_PU = (0.9, 1.1)
_SERVICE_VM_MIN_PU = 0.867  # 104 V of 120


def default_limits(
    net: pp.pandapowerNet, buses: dict[str, Bus], captured: list[Captured]
) -> list[str]:
    """Fill in the limits, unless all buses have the usual ones. Return notes."""
    if not (secondary := _secondaries(net, captured)):
        return []
    band = np.tile(_BAND_PU, (len(net.bus), 1))
    band[secondary, 0] = _SERVICE_VM_MIN_PU
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = band.T
    return [
        f"By default {counted(len(secondary), 'bus')} behind one-phase service transformers "
        f"may fall to {_SERVICE_VM_MIN_PU} pu, and the rest to 0.9 (net.bus.min_vm_pu)."
    ]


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
