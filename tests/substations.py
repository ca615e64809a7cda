"""Small networks with what real ones hold, and the truth about them from pandapower alone."""

import copy
from itertools import combinations, pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as topology

from tests.networks import cable, empty_network, loss_kw

NO_LOAD_BREAK = ("DS", "fuse")


def bay(net, busbar, types=("DS", "CB", "DS"), closed=None):
    """Add switches in a row to `busbar`. Return the bus at their end, and their ids."""
    switches = []
    for place, type_ in enumerate(types):
        node = pp.create_bus(net, net.bus.vn_kv[busbar], type="n")
        is_closed = True if closed is None else bool(closed[place])
        switches.append(pp.create_switch(net, busbar, node, "b", is_closed, type=type_))
        busbar = node
    return busbar, switches


class Site(NamedTuple):
    net: pp.pandapowerNet
    # The places at which a feeder can be opened. Each lists its switches: the first opens it.
    points: list


def mixed_site(seed):
    """Two substations and two or three ties, with a random choice of real equipment."""
    random, net = np.random.default_rng(seed), empty_network()

    def sometimes(chance=0.3):
        return random.random() < chance

    high = pp.create_bus(net, 110.0)
    pp.create_ext_grid(net, high, random.uniform(1.0, 1.04))
    bars = pp.create_buses(net, 2, 20.0).tolist()
    _transformers(net, high, bars, random)
    buses, points = pp.create_buses(net, 5, 20.0).tolist(), []
    for bus in buses:
        p_mw = random.uniform(0.4, 3.0)
        pp.create_load(net, bus, p_mw, p_mw * random.uniform(0.1, 0.5))

    def join(start, end, closed):
        style = random.choice(["line", "bus", "bay", "none"], p=[0.4, 0.25, 0.25, 0.1])
        if style == "bay" or (style == "bus" and start in bars):
            flags = [closed or sometimes(0.6), closed, closed or sometimes(0.6)]
            start, (first, breaker, last) = bay(net, start, closed=flags)
            points.append([breaker, first, last])
            if sometimes():
                pp.create_switch(net, start, pp.create_bus(net, 20.0), "b", False, type="DS")
        data = {"r_ohm_per_km": random.uniform(0.15, 0.6), "max_i_ka": random.uniform(0.13, 0.35)}
        if style == "bus" and start in buses:
            start, switches = bay(net, start, ["LBS"], [closed])
            net.switch.loc[switches, "z_ohm"] = random.choice([0, 0.8])
            points.append(switches)
        line = cable(net, start, end, random.uniform(1, 4), **data)
        if style == "line" or (style == "none" and not closed):
            points.append([pp.create_switch(net, start, line, "l", closed, type="LBS")])
            if sometimes():
                points[-1].append(pp.create_switch(net, start, line, "l", closed, type="DS"))

    split = random.integers(1, 5)
    for feeder in ([bars[0], *buses[:split]], [bars[1], *buses[split:][::-1]]):
        for start, end in pairwise(feeder):
            join(start, end, True)
    join(buses[split - 1], buses[split], False)
    join(random.choice(bars), random.choice(buses[1:4]), False)
    if sometimes():
        _low_voltage_tie(net, buses[0], buses[-1], points)
    _equipment(net, buses, random)
    if sometimes(0.15):
        stuck = points.pop(random.integers(len(points)))
        net.switch["in_service"] = ~net.switch.index.isin(stuck)
    return Site(net, points)


def _transformers(net, high, bars, random):
    pp.create_transformer_from_parameters(
        net, high, bars[0], random.uniform(5, 12), 110, 20, 0.4, 10, 8, 0.1
    )
    if random.random() < 0.6:
        pp.create_transformer_from_parameters(
            net, high, bars[1], random.uniform(5, 12), 110, 20.4, 0.4, 10, 8, 0.1
        )
    else:
        tertiary = pp.create_bus(net, 10.0)
        pp.create_load(net, tertiary, 0.5)
        windings = (110, 20, 10, 12, 9, 4, 10, 7, 11, 0.3, 0.3, 0.3, 15, 0.3)
        pp.create_transformer3w_from_parameters(net, high, bars[1], tertiary, *windings)
        pp.set_user_pf_options(net, trafo3w_losses=random.choice(["hv", "star"]).item())
    if random.random() < 0.4:
        pp.set_user_pf_options(net, trafo_loading="power")


def _low_voltage_tie(net, first, second, points):
    low = pp.create_buses(net, 2, 0.4)
    for mv_bus, lv_bus in zip((first, second), low, strict=True):
        pp.create_transformer_from_parameters(net, mv_bus, lv_bus, 2.5, 20, 0.4, 0.3, 4, 1, 0.1)
        pp.create_load(net, lv_bus, 0.1)
    points.append(
        [pp.create_switch(net, low[0], cable(net, *low, 0.002, max_i_ka=4.0), "l", False)]
    )


def _equipment(net, buses, random):
    first, second, third = random.permutation(buses)[:3]
    chance = random.random(8)
    if chance[0] < 0.4:
        q_mvar = random.uniform(0.1, 1.5)
        pp.create_gen(net, first, random.uniform(0, 2), 1.01, min_q_mvar=-q_mvar, max_q_mvar=q_mvar)
        pp.set_user_pf_options(net, enforce_q_lims=True)
    if chance[1] < 0.3:
        pp.create_sgen(net, second, random.uniform(1, 5), max_p_mw=2.0)
        pp.set_user_pf_options(net, enforce_p_lims=True)
    if chance[2] < 0.25:
        net.load["const_z_p_percent"] = random.uniform(0, 100, len(net.load))
    if chance[3] < 0.15:
        soft_open_point(net, second, third, random.uniform(-1.5, 1.5))
    if chance[4] < 0.2:
        pp.create_gen(net, third, 0.0, slack=True, in_service=False)
    if chance[5] < 0.2:
        pp.create_asymmetric_load(net, third, 0.3, 0.1, 0.05)
    if chance[6] < 0.3:
        net.bus["min_vm_pu"] = np.where(net.bus.index == second, random.uniform(0.93, 1.0), 0.0)
    if chance[7] < 0.15:
        pp.set_user_pf_options(net, init="dc")


def soft_open_point(net, first, second, p_mw):
    near, far = (pp.create_bus_dc(net, 30.0) for _ in range(2))
    pp.create_line_dc_from_parameters(net, near, far, 1.0, 0.1, 1.0)
    for bus, dc_bus, mode, value in ((first, near, "vm_pu", 1.0), (second, far, "p_mw", p_mw)):
        controls = {"control_mode_dc": mode, "control_value_dc": value}
        pp.create_vsc(
            net,
            bus,
            dc_bus,
            0.1,
            2.0,
            0.1,
            control_mode_ac="q_mvar",
            control_value_ac=0.0,
            **controls,
        )


class Reading(NamedTuple):
    loss_kw: float
    vm_pu: np.ndarray
    loading_percent: np.ndarray
    within_limits: bool


def read(net):
    """Return None if the power flow diverges."""
    net = copy.deepcopy(net)
    net.user_pf_options.pop("init", None)  # it changes no solution, but fails with converters
    try:
        losses = loss_kw(net)
    except pp.LoadflowNotConverged:
        return None
    vm_pu = net.res_bus.vm_pu.to_numpy()
    loading = np.nan_to_num(
        np.concatenate([net[f"res_{t}"].loading_percent for t in ("line", "trafo", "trafo3w")])
    )
    outside = (vm_pu < lowest_allowed(net)) | (vm_pu > 1.1)
    return Reading(losses, vm_pu, loading, not outside.any() and loading.max() <= 100)


def lowest_allowed(net):
    return np.asarray(net.bus.min_vm_pu.replace(0, 0.9) if "min_vm_pu" in net.bus else 0.9)


def radial_readings(site):
    """Solve every radial state that supplies every load from its own voltage level or above."""
    net = copy.deepcopy(site.net)
    found = net.switch.closed.copy()
    ties = sum(not found[point[0]] for point in site.points)
    for opened in combinations(site.points, ties):
        net.switch["closed"] = found
        for point in site.points:
            net.switch.loc[point[0] if point in opened else point, "closed"] = point not in opened
        graph = topology.create_nxgraph(net, include_vsc=False, include_line_dc=False)
        medium = graph.subgraph(net.bus.index[net.bus.vn_kv > 1])
        lit = nx.node_connected_component(graph, 0)
        misfed = lit.intersection(medium) - nx.node_connected_component(medium, 0)
        if set(net.load.bus) <= lit and not misfed and (reading := read(net)):
            yield reading
