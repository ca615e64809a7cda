"""Is it a distribution network, and has it a source."""

import numpy as np

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError
from reconfig.grid.network.tables import (
    Net,
    bus_positions,
    flags,
    named,
    numbers,
)
from reconfig.grid.network.topology import Topology

# A bus that draws more than this stands for a whole substation, not for a feeder's customers.
_BULK_MW = 4.0
_CUSTOMER_MW, _FEWEST_CUSTOMERS = 1.0, 5
_TRANSMISSION_X_OVER_R = 1.5


def check_source(net: Net, topology: Topology) -> None:
    if topology.is_source.any():
        return
    if len(net.ext_grid):
        grids = named("ext_grid", net.ext_grid, np.arange(len(net.ext_grid)))
        raise InputError(
            f"The network has no source: {grids} is out of service, or its bus is. "
            "Put one in service."
        )
    raise InputError(
        "The network has no source. Add an external grid at each substation "
        "(pandapower.create_ext_grid; in MATPOWER, a bus of type 3 with a generator), "
        "or set slack=True on a generator."
    )


def check_not_transmission(net: Net, topology: Topology, transmission_kv: float) -> None:
    """Refuse a meshed grid that has no feeders.

    Voltage alone does not tell: published feeders come rated at 130 kV, and the IEEE transmission
    cases with buses at 0.208 kV. So the network must look like a transmission grid too.
    """
    high = ~(numbers(net.bus, "vn_kv") < transmission_kv)
    if not high.any() or not _is_meshed(topology):
        return
    if _looks_like_transmission(net) if high.all() else not _has_feeders(net, topology, ~high):
        raise InputError(
            f"This is a meshed transmission grid with no feeders below {transmission_kv:g} kV, so "
            "it has nothing to reconfigure. Attach some with "
            "reconfig.formats.synthetic.attach_feeders, or take a ready-made case such as "
            "ieee14_feeders (`reconfig cases` lists them). If this grid is meant to run radially, "
            "set transmission_kv= (--transmission-kv) above its voltage."
        )


def _is_meshed(topology: Topology) -> bool:
    """Tell whether the conducting branches form a loop, other than in parallel."""
    size, closed = len(topology.is_source), topology.closed & (topology.tail != topology.head)
    tail, head = topology.tail[closed], topology.head[closed]
    links = len(np.unique(np.minimum(tail, head) * size + np.maximum(tail, head)))
    return bool(links > size - (topology.parts(closed).max() + 1))


def _looks_like_transmission(net: Net) -> bool:
    """A feeder may show any one of these signs."""
    demand_mw = _load_mw(net)
    r, x = numbers(net.line, "r_ohm_per_km"), numbers(net.line, "x_ohm_per_km")
    signs = (
        _holds_voltage(net),
        len(np.unique(numbers(net.bus, "vn_kv"))) > 1,
        np.sum(demand_mw >= _BULK_MW) > np.sum(demand_mw > 0) / 2,
        np.sum(x >= _TRANSMISSION_X_OVER_R * r) > len(r) / 2,
    )
    return sum(map(bool, signs)) >= 2


def _has_feeders(net: Net, topology: Topology, low: Flags) -> bool:
    lines = (topology.table == "line") & topology.alive & low[topology.tail]
    if not lines.any():
        return False
    has_switches = low[bus_positions(net, net.switch)].any()
    if has_switches or not topology.closed[lines].all() or not _holds_voltage(net):
        return True
    demand_mw = _load_mw(net)
    along_lines = demand_mw[np.union1d(topology.tail[lines], topology.head[lines])]
    customers = np.sum((along_lines > 0) & (along_lines < _CUSTOMER_MW))
    if customers >= max(_FEWEST_CUSTOMERS, np.sum(along_lines > 0) / 2):
        return True
    served_mw = demand_mw[low & (demand_mw > 0)]
    return bool(served_mw.sum() < _BULK_MW * len(served_mw))


def _holds_voltage(net: Net) -> bool:
    return bool((flags(net.gen) & ~flags(net.gen, "slack")).any())


def _load_mw(net: Net) -> Floats:
    """Sum the loads at each bus."""
    p_mw = np.where(flags(net.load), numbers(net.load, "p_mw") * numbers(net.load, "scaling"), 0)
    return np.bincount(bus_positions(net, net.load), p_mw, len(net.bus)).astype(float)
