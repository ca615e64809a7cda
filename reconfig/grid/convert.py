"""A pandapower network as a `Circuit`.

pandapower's own conversion to per unit does the modelling, so taps, three-winding transformers,
wards and the rest come out exactly as its power flow sees them. This is the one module that leans
on pandapower's internals; the tests compare its results with `runpp`.
"""

import copy
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from pandapower.auxiliary import _add_auxiliary_elements
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch as branch_column
from pandapower.pypower import idx_bus as bus_column
from pandapower.pypower import idx_gen as gen_column

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.grid.operable import Operable
from reconfig.radial.circuit import GENERATOR, LOAD, SLACK, Circuit, Graph

LOSS_TABLES = ("line", "trafo", "trafo3w", "impedance")
# A zero impedance gets the reactance across which all the load would drop this much voltage.
_NEGLIGIBLE_DROP_PU = 1e-7


class Converted(NamedTuple):
    circuit: Circuit
    base_mva: float
    base_kv: Floats  # by node
    demand: Phasors  # by node, net of generation
    conducting: Flags  # by branch, with every operable element closed
    rated_current: Floats  # by branch end, at 100 % loading
    bus_node: Ints  # by row of the bus table; buses joined by a fixed switch share a node
    branches: dict[str, Ints]  # by table: the branch of each row, or a row of three for trafo3w
    operable_branch: Ints


def convert(net: pandapowerNet, operable: Operable) -> Converted:
    """Convert `net`, on which `runpp` has been tried so that it holds the power flow's options."""
    closed = _with_all_closed(net, operable)
    with np.errstate(all="ignore"):
        ppc, _ = _pd2ppc(closed)
    bus, branch, base_mva = ppc["bus"], ppc["branch"].real, float(ppc["baseMVA"])
    spans = closed._pd2ppc_lookups["branch"]
    branches: dict[str, Ints] = {
        table: np.arange(*spans.get(table, (0, 0))) for table in (*LOSS_TABLES, "switch")
    }
    counted = np.zeros(len(branch), bool)
    counted[np.concatenate([branches[table] for table in LOSS_TABLES])] = True
    branches["trafo3w"] = branches["trafo3w"].reshape(3, -1).T
    switch_branch = np.full(len(net.switch), -1)
    switch_branch[np.flatnonzero(closed._impedance_bb_switches)] = branches["switch"]
    branches["switch"] = switch_branch

    def column(name: str) -> Floats:
        return branch[:, getattr(branch_column, name)]

    tail, head = column("F_BUS").astype(np.int64), column("T_BUS").astype(np.int64)
    live = bus[:, bus_column.BUS_TYPE] != bus_column.NONE
    conducting = (column("BR_STATUS") > 0) & live[tail] & live[head]
    kind, setpoint, demand, current_share, impedance_share = _injections(ppc)

    forward = column("BR_R") + 1j * column("BR_X")
    impedance = _by_end(forward, forward + column("BR_R_ASYM") + 1j * column("BR_X_ASYM"))
    least = _NEGLIGIBLE_DROP_PU / max(np.abs(demand).sum(), 1e-3 / base_mva)
    impedance = np.where(np.abs(impedance) < least, impedance.real + 1j * least, impedance)
    shunt = column("BR_G") + 1j * column("BR_B")
    charging = _by_end(shunt, shunt + column("BR_G_ASYM") + 1j * column("BR_B_ASYM")) / 2
    ratio = np.where(column("TAP") == 0, 1, column("TAP")) * np.exp(
        1j * np.radians(column("SHIFT"))
    )
    # Elements that are out of service may hold anything.
    ends_conduct = np.repeat(conducting, 2)
    circuit = Circuit(
        Graph.from_edges(len(bus), tail, head),
        np.reciprocal(np.where(ends_conduct, impedance, 1)),
        np.where(ends_conduct, charging, 0),
        np.where(conducting, ratio, 1),
        counted,
        kind,
        setpoint,
        np.nan_to_num(bus[:, bus_column.GS] + 1j * bus[:, bus_column.BS]) / base_mva,
        current_share,
        impedance_share,
    )
    base_kv = bus[:, bus_column.BASE_KV].copy()
    rated_ka = _rated_ka(net, branches, len(branch))
    return Converted(
        circuit,
        base_mva,
        base_kv,
        demand,
        conducting,
        rated_ka * np.sqrt(3) * base_kv[circuit.graph.node] / base_mva,
        closed._pd2ppc_lookups["bus"][net.bus.index.to_numpy()],
        branches,
        np.concatenate([branches["line"][operable.lines], switch_branch[operable.switches]]),
    )


def _by_end(at_tail: np.ndarray, at_head: np.ndarray) -> np.ndarray:
    return np.column_stack([at_tail, at_head]).ravel()


def _with_all_closed(net: pandapowerNet, operable: Operable) -> pandapowerNet:
    """Return a view of `net` in which every operable element is a closed branch of its own."""
    view = copy.copy(net)
    for table in ("line", "switch", "trafo", "gen", "vsc"):
        view[table] = net[table].copy(deep=table in ("gen", "vsc"))
    closed, z_ohm = (
        net.switch["closed"].to_numpy(bool).copy(),
        net.switch["z_ohm"].to_numpy(float).copy(),
    )
    closed[operable.line_switches.index] = closed[operable.switches] = True
    z_ohm[operable.switches] = np.fmax(z_ohm[operable.switches], 1e-300)
    in_service = net.line["in_service"].to_numpy(bool).copy()
    in_service[operable.lines] = True
    view.switch["closed"], view.switch["z_ohm"], view.line["in_service"] = closed, z_ohm, in_service
    # An ideal transformer would divide by zero in pandapower's T model.
    view.trafo["vk_percent"] = net.trafo["vk_percent"].where(net.trafo["vk_percent"] != 0, 1e-9)
    view._options = {
        **net._options,
        "check_connectivity": False,
        "init_vm_pu": "flat",
        "init_va_degree": "flat",
        "recycle": None,
    }
    view._pd2ppc_lookups = dict.fromkeys(net._pd2ppc_lookups, np.array([], np.int64))
    _add_auxiliary_elements(view)
    return view


def _injections(ppc: dict) -> tuple[Ints, Phasors, Phasors, Phasors, Phasors]:
    bus, gen = np.nan_to_num(ppc["bus"]), ppc["gen"][ppc["gen"][:, gen_column.GEN_STATUS] > 0]
    bus_type, at = bus[:, bus_column.BUS_TYPE], gen[:, gen_column.GEN_BUS].astype(int)
    kind = np.select(
        [bus_type == bus_column.REF, bus_type == bus_column.PV], [SLACK, GENERATOR], LOAD
    )
    vm = np.ones(len(bus))
    vm[at] = gen[:, gen_column.VG]
    setpoint = vm * np.exp(1j * np.radians(bus[:, bus_column.VA]))
    demand = bus[:, bus_column.PD] + 1j * bus[:, bus_column.QD]
    current_share = bus[:, bus_column.CID_P] + 1j * bus[:, bus_column.CID_Q]
    impedance_share = bus[:, bus_column.CZD_P] + 1j * bus[:, bus_column.CZD_Q]
    # A generator holds its voltage, so the load at its bus is constant.
    factor = 1 + current_share.real * (vm - 1) + impedance_share.real * (vm**2 - 1)
    held = demand.real * factor - np.bincount(at, np.nan_to_num(gen[:, gen_column.PG]), len(bus))
    demand = np.where(kind == GENERATOR, held, demand) / ppc["baseMVA"]
    return kind, setpoint, demand, current_share, impedance_share


def _rated_ka(net: pandapowerNet, branches: dict[str, Ints], branch_count: int) -> Floats:
    def values(table: str, *columns: str) -> Floats:
        return np.prod([net[table][column].to_numpy(float) for column in columns], axis=0)

    rated = np.full((branch_count, 2), np.inf)
    rated[branches["line"]] = values("line", "max_i_ka", "df", "parallel")[:, None]
    with np.errstate(all="ignore"):
        for end, side in enumerate(("hv", "lv")):
            power = values("trafo", "sn_mva", "df", "parallel")
            rated[branches["trafo"], end] = power / values("trafo", f"vn_{side}_kv") / np.sqrt(3)
        for winding, side in enumerate(("hv", "mv", "lv")):
            current = values("trafo3w", f"sn_{side}_mva") / values("trafo3w", f"vn_{side}_kv")
            rated[branches["trafo3w"][:, winding], min(winding, 1)] = current / np.sqrt(3)
    return np.where(rated > 0, rated, np.inf).ravel()
