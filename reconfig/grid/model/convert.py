"""A pandapower network as a `Circuit`.

pandapower's own conversion to per unit does the modelling, so taps, three-winding transformers,
wards and the rest come out exactly as its power flow sees them. This is the one module that leans
on pandapower's internals, hence the narrow pin; the tests compare it with `runpp`.
"""

import copy
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.auxiliary import (
    _add_auxiliary_elements,
    _init_runpp_options,
    _select_is_elements_numba,
)
from pandapower.build_bus import _add_ext_grid_sc_impedance
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch as branch_column
from pandapower.pypower import idx_bus as bus_column
from pandapower.pypower import idx_gen as gen_column
from pandapower.pypower.idx_bus_sc import C_MAX, C_MIN
from pandapower.pypower.makeYbus import branch_vectors
from pandapower.shortcircuit.ppc_conversion import _create_k_updated_ppci, _init_ppc

from reconfig.arrays import Flags, Floats, Ints, Phasors
from reconfig.grid.network.floors import add_star_legs
from reconfig.grid.network.protection import switch_ratings_ka
from reconfig.grid.network.tables import bus_positions, filled, flags, numbers
from reconfig.grid.network.topology import SIDES, SWITCHED_TABLE
from reconfig.grid.switchgear.operable import Operable
from reconfig.radial.circuit import (
    GENERATOR,
    LOAD,
    NO_PROTECTION,
    SLACK,
    Circuit,
    FaultCase,
    Graph,
    Protection,
    group_sums,
)

# What pandapower models and we do not: elements, and options of the power flow.
_FOREIGN_TABLES = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_FOREIGN_OPTIONS = ("distributed_slack", "tdpf", "neglect_open_switch_branches")
# The defaults of `runpp`.
_OPTIONS = {
    "algorithm": "nr",
    "calculate_voltage_angles": True,
    "init": "auto",
    "max_iteration": "auto",
    "tolerance_mva": 1e-8,
    "trafo_model": "t",
    "trafo_loading": "current",
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "check_connectivity": True,
    "voltage_depend_loads": True,
}
# These say how to solve, not what.
METHOD_OPTIONS = ("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "recycle")
_DEPENDENCE = {
    "const_i_p_percent": bus_column.CID_P,
    "const_z_p_percent": bus_column.CZD_P,
    "const_i_q_percent": bus_column.CID_Q,
    "const_z_q_percent": bus_column.CZD_Q,
}
_LOOKUPS = ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")
# pandapower compiles its kernels in every process, for seconds. Only this many buses repay that.
WORTH_COMPILING = 50_000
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
    fusing: Ints  # the operable switches that make one bus of two when they are closed
    complete: bool  # nothing is known that pandapower would model otherwise
    switch_end: Ints  # by row of the switch table, or -1; empty if no switch has a rating
    switch_current: Floats  # likewise, its rating
    protection: Protection = NO_PROTECTION

    @property
    def base_ka(self) -> Floats:
        return self.base_mva / 3**0.5 / self.base_kv


def convert(net: pandapowerNet, operable: Operable) -> Converted:
    """Convert `net`, with the options of the power flow that it stores."""
    closed = _with_all_closed(net, operable)
    ppc = _in_per_unit(closed)
    bus_node = closed._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    bus, branch, base_mva = ppc["bus"], ppc["branch"].real, float(ppc["baseMVA"])
    spans = closed._pd2ppc_lookups["branch"]
    branches: dict[str, Ints] = {
        table: np.arange(*spans.get(table, (0, 0))) for table in (*SIDES, "switch")
    }
    counted = np.zeros(len(branch), bool)
    counted[np.concatenate(list(branches.values()))] = True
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
    options = closed._options
    reactive_range = _reactive_range(ppc, options["enforce_q_lims"])
    by_power = np.zeros(len(branch), bool)
    for table in ("trafo", "trafo3w"):
        by_power[branches[table]] = options["trafo_loading"] == "power"

    forward = column("BR_R") + 1j * column("BR_X")
    impedance = _by_end(forward, forward + column("BR_R_ASYM") + 1j * column("BR_X_ASYM"))
    least = _NEGLIGIBLE_DROP_PU / max(np.abs(demand).sum(), 1e-3 / base_mva)
    impedance = np.where(np.abs(impedance) < least, impedance.real + 1j * least, impedance)
    shunt = column("BR_G") + 1j * column("BR_B")
    charging = _by_end(shunt, shunt + column("BR_G_ASYM") + 1j * column("BR_B_ASYM")) / 2
    ratio = np.where(column("TAP") == 0, 1, column("TAP")) * np.exp(
        1j * np.radians(column("SHIFT"))
    )
    # Iron losses at a star point are the transformer's, so they go to the end of its first leg.
    node_shunt = np.nan_to_num(bus[:, bus_column.GS] + 1j * bus[:, bus_column.BS]) / base_mva
    first_leg = branches["trafo3w"][:, 0]
    charging[2 * first_leg + 1] += node_shunt[head[first_leg]]
    node_shunt[head[first_leg]] = 0
    # Elements that are out of service may hold anything.
    ends_conduct = np.repeat(conducting, 2)
    circuit = Circuit(
        Graph.from_edges(len(bus), tail, head),
        np.reciprocal(np.where(ends_conduct, impedance, 1)),
        np.where(ends_conduct, charging, 0),
        np.where(conducting, ratio, 1),
        counted,
        by_power,
        kind,
        setpoint,
        reactive_range,
        node_shunt,
        np.where(kind == LOAD, current_share, 0),
        np.where(kind == LOAD, impedance_share, 0),
    )
    base_kv = bus[:, bus_column.BASE_KV].copy()
    rated_mva = _rated_mva(net, branches, base_kv[circuit.graph.node].reshape(-1, 2), by_power)
    operable_branch = np.concatenate(
        [branches["line"][operable.lines], switch_branch[operable.switches]]
    )
    # pandapower applies one voltage dependence to all that is joined to a bus, generators too.
    dependent = (current_share != 0) | (impedance_share != 0)
    fusing = switch_branch[(switch_branch >= 0) & ~(numbers(net.switch, "z_ohm") > 0)]
    foreign = [
        dependent[tail[fusing]].any() or dependent[head[fusing]].any(),
        np.isfinite(reactive_range[dependent]).any(),
        *(flags(table).any() for _, table in filled(net, *_FOREIGN_TABLES)),
        *(options.get(name) for name in _FOREIGN_OPTIONS),
    ]
    return Converted(
        circuit,
        base_mva,
        base_kv,
        demand,
        conducting,
        rated_mva / base_mva,
        bus_node,
        branches,
        operable_branch,
        fusing,
        not any(foreign),
        *_rated_switches(net, branches, base_mva),
    )


def _rated_switches(
    net: pandapowerNet, branches: dict[str, Ints], base_mva: float
) -> tuple[Ints, Floats]:
    if not len(rating_ka := switch_ratings_ka(net)):
        return np.empty(0, np.int64), rating_ka
    switch, at = net.switch, net.switch["bus"].to_numpy()
    end = np.where(branches["switch"] < 0, -1, 2 * branches["switch"])
    for code, table in SWITCHED_TABLE.items():
        own = np.flatnonzero(switch["et"].to_numpy() == code)
        rows = net[table].index.get_indexer(switch["element"].to_numpy()[own])
        buses = net[table][[f"{side}_bus" for side in SIDES[table]]].to_numpy()[rows]
        side = (buses == at[own, None]).argmax(axis=1)
        branch = branches[table][rows, side] if table == "trafo3w" else branches[table][rows]
        end[own] = 2 * branch + (side > 0)
    current = rating_ka * 3**0.5 * numbers(net.bus, "vn_kv")[bus_positions(net, switch)] / base_mva
    return end, np.where((end >= 0) & np.isfinite(current), current, np.inf)


def fault_case(net: pandapowerNet, operable: Operable, case: str) -> FaultCase:
    """Return `convert`'s circuit as `calc_sc` has it for the "min" or the "max" `case`."""
    view = _with_all_closed(net, operable, short_circuit=case)
    with np.errstate(all="ignore"):
        ppc = _create_k_updated_ppci(view, _init_ppc(view)[0], np.empty(0, np.int64))[1]
    bus, branch, base_mva = ppc["bus"], ppc["branch"].real, float(ppc["baseMVA"])
    shunt = np.nan_to_num(bus[:, bus_column.GS] + 1j * bus[:, bus_column.BS]) / base_mva
    impedance = np.nan_to_num(branch[:, branch_column.BR_R] + 1j * branch[:, branch_column.BR_X])
    least, ratio = 1e-7 / np.abs(shunt).max(), np.nan_to_num(branch[:, branch_column.TAP])
    converters = net.sgen[flags(net.sgen) & flags(net.sgen, "current_source") & (case == "max")]
    return FaultCase(
        1 / np.where(np.abs(impedance) < least, 1j * least, impedance),
        np.where(ratio == 0, 1, ratio),
        shunt,
        group_sums(
            view._pd2ppc_lookups["bus"][converters["bus"].to_numpy(np.int64)],
            numbers(converters, "sn_mva") * numbers(converters, "k") / base_mva,
            len(bus),
        ),
        bus[:, C_MAX].copy() if case == "max" else bus[:, C_MIN] * 3**0.5 / 2,
    )


def _in_per_unit(net: pandapowerNet) -> dict:
    """pandapower finds the voltage dependence bus by bus, in a time that grows with the square."""
    depends, net._options["voltage_depend_loads"] = net._options["voltage_depend_loads"], False
    with np.errstate(all="ignore"):
        ppc, _ = _pd2ppc(net)
    if depends:
        loads = net.load[net._is_elements["load"]]
        # Of fused buses the last counts, in the order in which pandapower visits them.
        buses = pd.Index(list(set(net.load["bus"]))).intersection(loads["bus"], sort=False)
        shares = loads.groupby("bus")[list(_DEPENDENCE)].mean().loc[buses].to_numpy(float) / 100
        nodes = net._pd2ppc_lookups["bus"][buses.to_numpy(np.int64)]
        ppc["bus"][np.ix_(nodes, list(_DEPENDENCE.values()))] = shares
    return ppc


def sequence_admittances(net: pandapowerNet, operable: Operable) -> tuple[Phasors, Phasors]:
    """Return what `runpp_3ph` works with in the zero, positive and negative sequence: the matrices
    of `convert`'s branches, as branches x 2 x 2 x 3, and the shunts of its nodes, as nodes x 3."""
    closed, branches, shunts = _with_all_closed(net, operable), {}, {}
    closed.trafo, closed.ext_grid = closed.trafo.copy(), closed.ext_grid.copy()
    closed._options.update(mode="pf_3ph", voltage_depend_loads=False)
    for sequence in (1, 2, 0):
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ppc, _ = _pd2ppc(closed, sequence=sequence)
            if sequence == 2:
                _add_ext_grid_sc_impedance(closed, ppc)
            branch = ppc["branch"].real
            least = _NEGLIGIBLE_DROP_PU / load_size_pu(net)
            tiny = np.hypot(branch[:, branch_column.BR_R], branch[:, branch_column.BR_X]) < least
            branch[tiny, branch_column.BR_X] = least
            head_head, tail_tail, tail_head, head_tail = branch_vectors(branch, len(branch))
        branches[sequence] = [[tail_tail, tail_head], [head_tail, head_head]]
        shunts[sequence] = ppc["bus"][:, [bus_column.GS, bus_column.BS]] @ [1, 1j] / ppc["baseMVA"]
    by_sequence = (np.nan_to_num([own[k] for k in range(3)]) for own in (branches, shunts))
    return next(by_sequence).transpose(3, 1, 2, 0), next(by_sequence).T


def load_size_pu(net: pandapowerNet) -> float:
    tables = filled(net, "load", "sgen", "asymmetric_load", "asymmetric_sgen")
    total_mw = sum(table.filter(regex="^p_([abc]_)?mw").abs().sum().sum() for _, table in tables)
    return max(total_mw, 1e-3) / net.sn_mva


def _by_end(at_tail: np.ndarray, at_head: np.ndarray) -> np.ndarray:
    return np.column_stack([at_tail, at_head]).ravel()


def _with_all_closed(
    net: pandapowerNet, operable: Operable, short_circuit: str = ""
) -> pandapowerNet:
    """Return a view of `net` in which every operable element is a closed branch of its own."""
    view = copy.copy(net)
    for table in ("line", "switch", "trafo", "gen", "vsc"):
        view[table] = net[table].copy(deep=table in ("gen", "vsc"))
    closed, z_ohm = (
        net.switch["closed"].to_numpy(bool).copy(),
        net.switch["z_ohm"].to_numpy(float).copy(),
    )
    closed[operable.line_switches.index] = closed[operable.switches] = True
    # A switch with a rating is a branch too, so that it has a current.
    apart = np.append(operable.switches, np.flatnonzero(np.isfinite(switch_ratings_ka(net))))
    z_ohm[apart] = np.fmax(z_ohm[apart], 1e-300)
    in_service = net.line["in_service"].to_numpy(bool).copy()
    in_service[operable.lines] = True
    view.switch["closed"], view.switch["z_ohm"], view.line["in_service"] = closed, z_ohm, in_service
    # An ideal transformer would divide by zero in pandapower's T model.
    view.trafo["vk_percent"] = net.trafo["vk_percent"].where(net.trafo["vk_percent"] != 0, 1e-9)
    add_star_legs(view)
    stored = {k: v for k, v in net.user_pf_options.items() if k not in METHOD_OPTIONS}
    view.user_pf_options = stored | {"numba": len(net.bus) > WORTH_COMPILING}
    _init_runpp_options(view, **_OPTIONS, passed_parameters={})
    view._options.update(check_connectivity=False, init_vm_pu="flat", init_va_degree="flat")
    view._pd2ppc_lookups = dict.fromkeys(_LOOKUPS, np.array([], np.int64))
    if short_circuit:
        view._options.update(mode="sc", trafo_model="pi", calculate_voltage_angles=False)
        view._options.update(case=short_circuit, lv_tol_percent=10, use_pre_fault_voltage=False)
        view._is_elements_final = _select_is_elements_numba(view)
    else:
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
    demand = np.where(kind == GENERATOR, held + 1j * demand.imag, demand) / ppc["baseMVA"]
    return kind, setpoint, demand, current_share, impedance_share


def _reactive_range(ppc: dict, enforced: bool) -> Floats:
    gen = ppc["gen"][ppc["gen"][:, gen_column.GEN_STATUS] > 0]
    limits_mvar = np.zeros((len(ppc["bus"]), 2))
    np.add.at(
        limits_mvar,
        gen[:, gen_column.GEN_BUS].astype(int),
        gen[:, [gen_column.QMIN, gen_column.QMAX]],
    )
    bounded = (ppc["bus"][:, bus_column.BUS_TYPE] == bus_column.PV) & bool(enforced)
    return np.where(bounded[:, None], limits_mvar / ppc["baseMVA"], [-np.inf, np.inf])


def _rated_mva(
    net: pandapowerNet, branches: dict[str, Ints], base_kv: Floats, by_power: Flags
) -> Floats:
    """Return each branch end's rating, at its node's `base_kv` unless it is rated `by_power`."""

    def values(table: str, *columns: str) -> Floats:
        return np.prod([net[table][column].to_numpy(float) for column in columns], axis=0)

    rated, own_kv = np.full_like(base_kv, np.inf), base_kv.copy()
    lines, trafos = branches["line"], branches["trafo"]
    rated[lines] = (
        np.sqrt(3) * values("line", "max_i_ka", "df", "parallel")[:, None] * base_kv[lines]
    )
    for end, side in enumerate(("hv", "lv")):
        rated[trafos, end] = values("trafo", "sn_mva", "df", "parallel")
        own_kv[trafos, end] = values("trafo", f"vn_{side}_kv")
    for winding, side in enumerate(("hv", "mv", "lv")):
        outer = branches["trafo3w"][:, winding], min(winding, 1)
        rated[outer], own_kv[outer] = (
            values("trafo3w", f"sn_{side}_mva"),
            values("trafo3w", f"vn_{side}_kv"),
        )
    with np.errstate(all="ignore"):
        rated[~by_power] *= (base_kv / own_kv)[~by_power]
    return np.where(rated > 0, rated, np.inf).ravel()
