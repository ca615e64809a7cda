"""Hang distribution feeders on a transmission case."""

import copy
import json
from collections.abc import Iterable

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import create_nxgraph

from reconfig.arrays import Floats
from reconfig.errors import InputError, listing
from reconfig.formats.synthetic import equipment
from reconfig.formats.synthetic.layout import draw_feeders

_LOWEST_TRANSMISSION_KV = 60.0
_RERATED_KV = 110.0
_FEEDER_KM = (4.0, 12.0)  # all the cable of one feeder
_TIE_KM = (0.3, 1.2)


def attach_feeders(
    net: pp.pandapowerNet,
    *,
    buses: Iterable[int] | None = None,
    feeders_per_substation: int = 3,
    buses_per_feeder: int = 12,
    feeder_mw: float = 3.0,
    seed: int = 0,
) -> pp.pandapowerNet:
    """A copy of a transmission case in which 20 kV feeders, joined by open ties, serve the load.

    Each substation takes over the load of its bus, up to `feeder_mw` a feeder on average. The rest
    stays on the bus, so total demand is unchanged. Every new line has a switch.

    All of `net` is taken to be transmission: buses rated below 60 kV are referred to 110 kV, which
    changes nothing in per unit.

    Args:
        net: A case on which the power flow converges. It is not changed.
        buses: Where to put substations. By default, at every supplied bus with load.
        feeders_per_substation: How many feeders leave each substation.
        buses_per_feeder: How many loaded buses each has.
        feeder_mw: The most that a substation's feeders carry, on average.
        seed: One seed gives one network.
    """
    feeders = equipment.whole_number("feeders_per_substation", feeders_per_substation, 1)
    size = equipment.whole_number("buses_per_feeder", buses_per_feeder, 1)
    rng = np.random.default_rng(equipment.whole_number("seed", seed, 0))
    if not isinstance(feeder_mw, int | float | np.number) or not 0 < feeder_mw < np.inf:
        raise InputError(f"feeder_mw must be a number above zero; got {feeder_mw!r}.")
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"net must be a pandapower network; got {type(net).__name__}.")
    net = copy.deepcopy(net)
    _refer_to_transmission(net)
    vm_pu = _voltages(net)
    demand_mw = _demand_at(net, buses, vm_pu)
    hosts, count = demand_mw.index.to_numpy(np.int64), len(demand_mw)
    taken_mw = demand_mw.clip(upper=feeders * feeder_mw)
    _relieve(net, taken_mw / demand_mw)

    sites = _positions(net, hosts, rng)
    layout = draw_feeders(sites, feeders, size, rng)
    shares = rng.uniform(0.4, 1.6, (count, feeders, 1)) * rng.uniform(
        0.2, 1.8, (count, feeders, size)
    )
    p_mw = (shares * (taken_mw.to_numpy() / shares.sum(axis=(1, 2)))[:, None, None]).ravel()
    section_km = rng.uniform(*_FEEDER_KM, count * feeders).repeat(size) / size
    length_km = np.concatenate(
        [section_km * rng.uniform(0.5, 1.5, len(p_mw)), rng.uniform(*_TIE_KM, len(layout.ties))]
    )
    carried_mw = np.concatenate([np.zeros(count), p_mw, np.zeros(len(layout.ties))])
    for bus in range(len(p_mw) - 1, -1, -1):
        carried_mw[layout.parent[bus]] += carried_mw[count + bus]

    names = [f"Substation {host}" for host in hosts] + [
        f"Feeder {hosts[site]}.{feeder + 1} bus {bus + 1}"
        for site, feeder, bus in np.ndindex(count, feeders, size)
    ]
    new = equipment.add_buses(
        net, np.concatenate([sites, layout.positions]), equipment.MEDIUM_KV, names
    )
    sections = np.column_stack([layout.parent, np.arange(count, len(new))])
    ends = new[np.concatenate([sections, layout.ties])]
    parallel = equipment.cables_needed(net, carried_mw[count:])
    lines = equipment.add_lines(net, ends, length_km, equipment.CABLE, parallel=parallel)
    closed = np.arange(len(lines)) < len(sections)
    extras = equipment.optional_columns(net.switch)
    pp.create_switches(net, ends[:, 0], lines, et="l", closed=closed, type="LBS", **extras)
    equipment.add_transformers(net, hosts, new[:count], taken_mw.to_numpy(), vm_pu.loc[hosts])
    equipment.add_loads(net, new[count:], p_mw)
    pp.reset_results(net)
    net.converged = False
    return net


def _refer_to_transmission(net: pp.pandapowerNet) -> None:
    """Classic cases rate some buses at a token voltage, which would pass for distribution."""
    low = net.bus.vn_kv < _LOWEST_TRANSMISSION_KV
    ratio = (_RERATED_KV / net.bus.vn_kv).where(low, 1.0)
    net.bus.loc[low, "vn_kv"] = _RERATED_KV
    powers_of_ratio = {
        ("line", "from_bus"): {
            "r_ohm_per_km": 2,
            "x_ohm_per_km": 2,
            "c_nf_per_km": -2,
            "g_us_per_km": -2,
            "max_i_ka": -1,
        },
        ("trafo", "hv_bus"): {"vn_hv_kv": 1},
        ("trafo", "lv_bus"): {"vn_lv_kv": 1},
        ("trafo3w", "hv_bus"): {"vn_hv_kv": 1},
        ("trafo3w", "mv_bus"): {"vn_mv_kv": 1},
        ("trafo3w", "lv_bus"): {"vn_lv_kv": 1},
        ("shunt", "bus"): {"vn_kv": 1},
        ("gen", "bus"): {"vn_kv": 1},
        ("switch", "bus"): {"z_ohm": 2, "in_ka": -1},
        ("xward", "bus"): {"r_ohm": 2, "x_ohm": 2},
    }
    for (element, bus), powers in powers_of_ratio.items():
        table = net[element]
        for column in powers.keys() & set(table.columns):
            table[column] = table[column] * ratio.loc[table[bus]].to_numpy() ** powers[column]


def _voltages(net: pp.pandapowerNet) -> pd.Series:
    try:
        pp.runpp(net, numba=False)  # compiling would take longer than solving
    except (pp.LoadflowNotConverged, UserWarning) as error:
        raise InputError(
            f"The power flow fails on the transmission case ({error}). Make pandapower.runpp "
            "converge on it before attaching feeders."
        ) from None
    return net.res_bus.vm_pu.copy()


def _demand_at(net: pp.pandapowerNet, buses: Iterable[int] | None, vm_pu: pd.Series) -> pd.Series:
    loads = net.load[net.load.in_service]
    demand_mw = (loads.p_mw * loads.scaling).groupby(loads.bus).sum()
    demand_mw = demand_mw[(demand_mw > 0) & vm_pu.loc[demand_mw.index].notna()]
    if buses is not None:
        wanted = list(dict.fromkeys(buses))
        if unfit := [bus for bus in wanted if bus not in demand_mw.index]:
            raise InputError(
                f"Buses {listing(unfit)} have no supplied load for feeders to take over. "
                f"Choose among buses {listing(demand_mw.index)}."
            )
        demand_mw = demand_mw.loc[wanted]
    if demand_mw.empty:
        raise InputError("There is no bus with load to attach feeders to. Add a load, or a bus.")
    return demand_mw


def _relieve(net: pp.pandapowerNet, share: pd.Series) -> None:
    """Take this share off the loads of each bus."""
    kept = 1 - share.reindex(net.load.bus, fill_value=0.0).to_numpy() * net.load.in_service
    net.load["p_mw"] *= kept
    net.load["q_mvar"] *= kept


def _positions(net: pp.pandapowerNet, hosts: np.ndarray, rng: np.random.Generator) -> Floats:
    """Where the hosts are. If one has no coordinates, the whole case is laid out afresh."""
    geo = net.bus.geo.loc[hosts]
    if geo.notna().all():
        shapes = [json.loads(text) for text in geo]
        if all(shape["type"] == "Point" for shape in shapes):
            return np.array([shape["coordinates"][:2] for shape in shapes], dtype=np.float64)
    graph = nx.Graph(create_nxgraph(net, respect_switches=False).edges())
    graph.add_nodes_from(net.bus.index)
    places = nx.spring_layout(graph, scale=np.sqrt(len(graph)), seed=int(rng.integers(2**31)))
    net.bus["geo"] = equipment.geojson_points(np.array([places[bus] for bus in net.bus.index]))
    net.line["geo"] = None
    return np.array([places[bus] for bus in hosts])
