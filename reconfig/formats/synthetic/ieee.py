"""IEEE transmission cases with feeders attached."""

import numpy as np
import pandapower as pp
import pandapower.networks

from reconfig.errors import InputError
from reconfig.formats.synthetic.feeders import attach_feeders

_SIZES = (14, 30, 118)
_VOLTAGE_ROOM_PU = 0.01
_LOADING_ROOM = 1.1


def ieee_feeders(buses: int, *, seed: int = 0) -> pp.pandapowerNet:
    """The IEEE case with 14, 30 or 118 `buses`, with feeders at every load.

    Limits that the published case itself breaks or touches are widened: no switching of feeders
    could meet them, so every plan would be reported as infeasible.
    """
    if buses not in _SIZES:
        raise InputError(
            f"buses must be 14, 30 or 118; got {buses!r}. For other cases use attach_feeders."
        )
    case = getattr(pandapower.networks, f"case{int(buses)}")()
    pp.runpp(case, numba=False)
    vm_pu, loading = case.res_bus.vm_pu, case.res_line.loading_percent
    case.bus["max_vm_pu"] = np.maximum(case.bus.max_vm_pu, np.round(vm_pu + _VOLTAGE_ROOM_PU, 2))
    overloaded = loading > case.line.max_loading_percent
    case.line.loc[overloaded, "max_i_ka"] *= _LOADING_ROOM * loading / case.line.max_loading_percent
    net = attach_feeders(case, seed=seed)
    net.name = f"ieee{int(buses)}_feeders"
    return net
