"""Is it a distribution network that can carry its load."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from reconfig.arrays import Flags, Floats
from reconfig.errors import InputError
from reconfig.grid.checks.graph import Graph
from reconfig.grid.checks.tables import (
    Net,
    bus_positions,
    filled,
    flags,
    named,
    numbers,
    transmission_side,
)

# A bus that draws more than this stands for a whole substation, not for a feeder's customers.
_BULK_MW = 4.0
_CUSTOMER_MW, _FEWEST_CUSTOMERS = 1.0, 5
_TRANSMISSION_X_OVER_R = 1.5
# Voltage collapses where the linear estimate of the drop is 0.25 to 0.5 per unit.
_IMPOSSIBLE_DROP_PU = 1.0
_SMALLEST_Z_PU = 1e-9


def check_source(net: Net, graph: Graph) -> None:
    if graph.is_source.any():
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


def check_not_transmission(net: Net, graph: Graph, transmission_kv: float) -> None:
    """Refuse a meshed grid that has no feeders.

    Voltage alone does not tell: published feeders come rated at 130 kV, and the IEEE transmission
    cases with buses at 0.208 kV. So the network must look like a transmission grid too.
    """
    high = ~(numbers(net.bus, "vn_kv") < transmission_kv)
    if not high.any() or not _is_meshed(graph):
        return
    if _looks_like_transmission(net) if high.all() else not _has_feeders(net, graph, ~high):
        raise InputError(
            f"This is a meshed transmission grid with no feeders below {transmission_kv:g} kV, so "
            "it has nothing to reconfigure. Attach some with "
            "reconfig.formats.synthetic.attach_feeders, or take a ready-made case such as "
            "ieee14_feeders (`reconfig cases` lists them). If this grid is meant to run radially, "
            "set transmission_kv= (--transmission-kv) above its voltage."
        )


def _is_meshed(graph: Graph) -> bool:
    """Tell whether the conducting branches form a loop, other than in parallel."""
    size = len(graph.is_source)
    tail, head = graph.tail[graph.conducts], graph.head[graph.conducts]
    links = len(np.unique(np.minimum(tail, head) * size + np.maximum(tail, head)))
    return bool(links > size - (graph.components(graph.conducts).max() + 1))


def _looks_like_transmission(net: Net) -> bool:
    """A feeder may show any one of these signs."""
    demand_mw = _demand_mva(net, "load").real
    r, x = numbers(net.line, "r_ohm_per_km"), numbers(net.line, "x_ohm_per_km")
    signs = (
        _holds_voltage(net),
        len(np.unique(numbers(net.bus, "vn_kv"))) > 1,
        np.sum(demand_mw >= _BULK_MW) > np.sum(demand_mw > 0) / 2,
        np.sum(x >= _TRANSMISSION_X_OVER_R * r) > len(r) / 2,
    )
    return sum(map(bool, signs)) >= 2


def _has_feeders(net: Net, graph: Graph, low: Flags) -> bool:
    lines = graph.is_line & low[graph.tail]
    if not lines.any():
        return False
    has_switches = low[bus_positions(net, net.switch)].any()
    if has_switches or not graph.conducts[lines].all() or not _holds_voltage(net):
        return True
    demand_mw = _demand_mva(net, "load").real
    along_lines = demand_mw[np.union1d(graph.tail[lines], graph.head[lines])]
    customers = np.sum((along_lines > 0) & (along_lines < _CUSTOMER_MW))
    if customers >= max(_FEWEST_CUSTOMERS, np.sum(along_lines > 0) / 2):
        return True
    served_mw = demand_mw[low & (demand_mw > 0)]
    return bool(served_mw.sum() < _BULK_MW * len(served_mw))


def _holds_voltage(net: Net) -> bool:
    return bool((flags(net.gen) & ~flags(net.gen, "slack")).any())


def check_load_size(net: Net, graph: Graph, transmission_kv: float) -> None:
    """Refuse loads that no state of the switches could carry."""
    demand = _demand_mva(net, "load", "asymmetric_load", "storage") - _demand_mva(net, "sgen")
    demand_mva = np.where(graph.reached(graph.conducts), abs(demand), 0.0)
    demand_mva[demand.real < 0] = 0.0
    stiff = graph.is_source | transmission_side(net, transmission_kv)
    stiff[bus_positions(net, net.gen)[flags(net.gen)]] = True
    drop_pu = _least_drop_pu(graph, demand_mva, stiff)
    if not drop_pu.max() > _IMPOSSIBLE_DROP_PU:
        return

    size_mva = np.hypot(numbers(net.load, "p_mw"), numbers(net.load, "q_mvar"))
    blame = flags(net.load) * size_mva * (drop_pu / drop_pu.max())[bus_positions(net, net.load)]
    worst = np.argsort(-blame, kind="stable")[:3]
    worst = worst[blame[worst] > blame.max(initial=0) / 100]
    drop_percent = np.round(100 * drop_pu.max())
    culprits = f", most of all by {named('load', net.load, worst)}" if len(worst) else ""
    raise InputError(
        f"The loads ({demand.real.clip(0).sum():,.6g} MW in all) are far more than the network can "
        f"carry: with every tie closed the voltage would still drop by {drop_percent:,.9g}%"
        f"{culprits}. If they are kW entered as MW, divide p_mw and q_mvar by 1000. Otherwise "
        "check the units of line lengths (km), impedances and bus voltages (kV)."
    )


def _least_drop_pu(graph: Graph, demand_mva: Floats, stiff: Flags) -> Floats:
    """Estimate the voltage drops, linearly, with every branch closed and `stiff` buses held."""
    size = len(stiff)
    free = np.flatnonzero(graph.reached(np.ones_like(graph.conducts)) & ~stiff)
    drop_pu = np.zeros(size)
    if len(free):
        admittance = 1 / graph.z_pu.clip(_SMALLEST_Z_PU, 1e4)
        links = coo_array((admittance, (graph.tail, graph.head)), shape=(size, size))
        matrix = laplacian((links + links.T).tocsr()).tocsr()[free][:, free]
        drop_pu[free] = spsolve(matrix.tocsc(), demand_mva[free], permc_spec="MMD_AT_PLUS_A")
    return drop_pu


def _demand_mva(net: Net, *names: str) -> np.ndarray:
    """Sum the complex power of the named tables at each bus."""
    demand = np.zeros(len(net.bus), dtype=complex)
    for name, table in filled(net, *names):
        on, buses = flags(table), bus_positions(net, table)
        for phase in ("_a", "_b", "_c") if name.startswith("asymmetric") else ("",):
            mva = numbers(table, f"p{phase}_mw") + 1j * numbers(table, f"q{phase}_mvar")
            np.add.at(demand, buses[on], (mva * numbers(table, "scaling"))[on])
    return demand
