"""Small random networks, and the truth about them from pandapower and networkx alone."""

import copy
from functools import partial
from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as topology
from hypothesis import Phase, settings

# A smaller seed is no simpler a network, so a failure is not shrunk.
unshrunk = partial(settings, phases=[Phase.generate])
_EMPTY = pp.create_empty_network()


def empty_network():
    return copy.deepcopy(_EMPTY)


def cable(net, start, end, length_km=1.0, **overrides):
    data = {"r_ohm_per_km": 0.3, "x_ohm_per_km": 0.2, "c_nf_per_km": 200.0, "max_i_ka": 0.4}
    return pp.create_line_from_parameters(net, start, end, length_km, **data | overrides)


def ring(loads_mw=(1.0, 1.0, 1.0), **line_data):
    """A 20 kV source at bus 0 and a ring with no switches. The last line is the tie."""
    net = empty_network()
    pp.create_buses(net, len(loads_mw) + 1, 20.0)
    pp.create_ext_grid(net, 0)
    for bus, p_mw in enumerate(loads_mw, 1):
        pp.create_load(net, bus, p_mw, p_mw / 4)
        cable(net, bus - 1, bus, **line_data)
    cable(net, len(loads_mw), 0, in_service=False, **line_data)
    return net


def random_network(seed, *, buses=7, ties=2, switches=True, transmission=True):
    """Two substations with random feeders. Ids are shuffled, and some lines have no switch."""
    random, net = np.random.default_rng(seed), empty_network()
    ids = iter((3 + random.permutation(10 * buses + 20)).tolist())
    busbars = [pp.create_bus(net, 20.0, index=next(ids)) for _ in range(2)]
    if transmission:
        high = [pp.create_bus(net, 110.0, index=next(ids)) for _ in range(3)]
        pp.create_ext_grid(net, high[0], 1.02)
        pp.create_gen(net, high[2], random.uniform(0, 8), 1.01)
        pp.create_load(net, high[1], random.uniform(0, 30), 3.0)
        for start, end in combinations(high, 2):
            cable(net, start, end, random.uniform(10, 60), x_ohm_per_km=0.4, c_nf_per_km=9.0)
        for hv_bus, busbar in zip(high[1:], busbars, strict=True):
            pp.create_transformer(
                net, hv_bus, busbar, "25 MVA 110/20 kV", tap_pos=random.integers(-2, 1)
            )
    else:
        for busbar in busbars:
            pp.create_ext_grid(net, busbar, random.uniform(1.0, 1.03))

    def join(start, end, closed):
        data = {"r_ohm_per_km": random.uniform(0.1, 0.6), "index": next(ids)}
        line = cable(net, start, end, random.uniform(0.5, 4), in_service=switches or closed, **data)
        if switches and (not closed or random.random() < 0.85):
            pp.create_switch(net, random.choice([start, end]), line, "l", closed, index=next(ids))

    nodes, graph = list(busbars), nx.Graph()
    for _ in range(buses):
        bus, parent = pp.create_bus(net, 20.0, index=next(ids)), random.choice(nodes[-3:])
        join(parent, bus, True)
        graph.add_edge(parent, bus)
        nodes.append(bus)
        p_mw = random.uniform(0.2, 2.0)
        pp.create_load(
            net, bus, p_mw, p_mw * random.uniform(0, 0.5), scaling=random.uniform(0.7, 1)
        )
        if random.random() < 0.2:
            pp.create_sgen(net, bus, random.uniform(0.5, 4))
    spare = [pair for pair in combinations(nodes, 2) if not graph.has_edge(*pair)][1:]
    for place in random.choice(len(spare), ties, replace=False):
        join(*spare[place], False)
    return net


def loss_kw(net, **options):
    """Run pandapower in place, and return the losses of all branches."""
    pp.runpp(net, max_iteration=30, **{"numba": False} | options)
    tables = ("line", "trafo", "trafo3w", "impedance")
    in_switches = (net.res_switch.p_from_mw + net.res_switch.p_to_mw).sum()
    return 1e3 * (in_switches + sum(net[f"res_{t}"].pl_mw.sum() for t in tables if len(net[t])))


def is_radial(net):
    """Tell whether the distribution side has no loop and no path between two sources."""
    high = net.bus.index[net.bus.vn_kv >= 60]
    sources = {*net.ext_grid.bus, *(high if len(high) < len(net.bus) else ())}
    merged = nx.MultiGraph()
    merged.add_node("source")
    for start, end, (table, _) in topology.create_nxgraph(net).edges(keys=True):
        if (table == "line" and not {start, end} <= set(high)) or not {start, end} <= sources:
            merged.add_edge(*("source" if bus in sources else bus for bus in (start, end)))
    return nx.is_forest(merged)


def states_of(net):
    """Return the column that holds the states of a network from this module."""
    return (net.switch, "closed") if len(net.switch) else (net.line, "in_service")


def open_elements(net):
    table, column = states_of(net)
    return set(table.index[~table[column]])


class Truth(NamedTuple):
    opened: set
    operations: int
    loss_kw: float
    min_vm_pu: float
    max_loading_percent: float
    dark_mw: float


def measure(net, found=frozenset()):
    opened, losses = open_elements(net), loss_kw(net)
    loading = np.nanmax([0, *net.res_line.loading_percent, *net.res_trafo.loading_percent])
    dark = net.res_bus.vm_pu.isna()[net.load.bus].to_numpy()
    dark_mw = (net.load.p_mw * net.load.scaling)[dark].sum()
    return Truth(opened, len(opened ^ found), losses, net.res_bus.vm_pu.min(), loading, dark_mw)


def radial_states(net, *, may_be_dark=frozenset(), stay_open=frozenset()):
    """Yield a copy of `net` in each radial state that leaves nothing dark but `may_be_dark`."""
    net = copy.deepcopy(net)
    table, column = states_of(net)
    movable = (
        table.index
        if len(net.switch)
        else table.index[net.bus.vn_kv[table.from_bus].to_numpy() < 60]
    )
    movable = [id_ for id_ in movable if id_ not in stay_open]
    ties = len(open_elements(net))
    counts = (
        range(max(ties - 2 * len(stay_open), 0), ties + len(may_be_dark) + 1)
        if stay_open
        else [ties]
    )
    lines = net.line[net.bus.vn_kv[net.line.from_bus].to_numpy() < 60]
    busbars = {*net.trafo.lv_bus, *net.ext_grid.bus}
    ends = {
        row.Index: ["source" if bus in busbars else bus for bus in (row.from_bus, row.to_bus)]
        for row in lines.itertuples()
    }
    for opened in (
        set(chosen) | stay_open for count in counts for chosen in combinations(movable, count)
    ):
        open_lines = set(net.switch.element[list(opened)]) if len(net.switch) else opened
        graph = nx.MultiGraph([pair for line, pair in ends.items() if line not in open_lines])
        graph.add_nodes_from(bus for pair in ends.values() for bus in pair)
        lit = nx.node_connected_component(graph, "source")
        if nx.is_forest(graph) and set(graph) - lit <= may_be_dark:
            table[column] = ~table.index.isin(opened)
            yield net


def enumerate_truth(net, **options):
    found = open_elements(net)
    return [measure(state, found) for state in radial_states(net, **options)]


def replay(net, switching):
    """Yield a copy of `net` after each step."""
    net = copy.deepcopy(net)
    for step in switching.itertuples():
        column = "closed" if step.element == "switch" else "in_service"
        assert net[step.element].at[step.id, column] != (step.action == "close")
        net[step.element].at[step.id, column] = step.action == "close"
        yield step, net
