"""What one would use otherwise. Each returns pandapower's losses for its final state."""

import copy
import time

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as topology

from benchmarks.common import loss_kw


def runpp_exchange(net: pp.pandapowerNet, cap_s: float) -> tuple[float, float]:
    """Branch exchange with a `runpp` per candidate. Return the losses in kW and the seconds.

    Each tie is tried at every place on its loop, until no tie moves.
    """
    net, start = copy.deepcopy(net), time.perf_counter()
    high = net.bus.vn_kv >= 60
    sources = {*net.ext_grid.bus, *net.bus.index[high & ~high.all()]}
    lines = net.line[~(net.line.from_bus.isin(sources) & net.line.to_bus.isin(sources))]
    switches = net.switch[(net.switch.et == "l") & net.switch.element.isin(lines.index)]
    own_switches = switches.groupby("element").groups

    def set_closed(line: int, closed: bool) -> None:
        if net.switch.empty:
            net.line.at[line, "in_service"] = closed
        else:
            net.switch.loc[own_switches[line][: None if closed else 1], "closed"] = closed

    def loop(tie: int) -> list[int]:
        graph = topology.create_nxgraph(net)
        graph.add_edges_from(("source", bus, ("source", 0), {}) for bus in sources)
        path = nx.shortest_path(graph, *lines.loc[tie, ["from_bus", "to_bus"]])
        keys = [next(iter(graph[near][far])) for near, far in nx.utils.pairwise(path)]
        return [
            id_
            for table, id_ in keys
            if table == "line" and (net.switch.empty or id_ in own_switches)
        ]

    ties = list(
        lines.index[~lines.in_service]
        if net.switch.empty
        else switches.element[~switches.closed].unique()
    )
    best_kw, improved = loss_kw(net), True
    while improved:
        improved = False
        for place in range(len(ties)):
            for candidate in loop(ties[place]):
                if time.perf_counter() - start > cap_s:
                    return best_kw, cap_s
                before = net.line.in_service.copy(), net.switch.closed.copy()
                set_closed(ties[place], True)
                set_closed(candidate, False)
                trial_kw = loss_kw(net)
                if trial_kw < best_kw - 1e-6:
                    best_kw, ties[place], improved = trial_kw, candidate, True
                else:
                    net.line["in_service"], net.switch["closed"] = before
    return best_kw, time.perf_counter() - start


def suits_cone_model(net: pp.pandapowerNet) -> bool:
    """The model below knows lines and loads only."""
    return all(net[table].empty for table in ("switch", "trafo", "gen", "sgen", "shunt"))


def cone_model(net: pp.pandapowerNet, cap_s: float) -> tuple[float, float]:
    """The branch-flow model with its cone relaxation and a binary per line, in SCIP.

    Return the losses in kW, infinite if no state was found, and SCIP's seconds.
    """
    from pyscipopt import Model, quicksum

    net, model = copy.deepcopy(net), Model()
    loads = net.load[["p_mw", "q_mvar"]].mul(net.load.scaling, axis=0)
    base_mva = np.hypot(*loads.abs().sum())
    demand = (loads / base_mva).groupby(net.load.bus).sum().reindex(net.bus.index, fill_value=0)
    held = dict(zip(net.ext_grid.bus, net.ext_grid.vm_pu**2, strict=True))
    v = {bus: model.addVar(lb=held.get(bus, 0.64), ub=held.get(bus, 1.21)) for bus in net.bus.index}
    arriving = {bus: ([], [], [], []) for bus in net.bus.index}  # P, Q, a unit flow, parents
    closed, losses = {}, []
    for line in net.line.itertuples():
        per_unit = line.length_km / line.parallel * base_mva / net.bus.vn_kv[line.from_bus] ** 2
        r, x = line.r_ohm_per_km * per_unit, line.x_ohm_per_km * per_unit
        forward, backward = model.addVar(vtype="B"), model.addVar(vtype="B")
        on = closed[line.Index] = forward + backward
        p, q, unit = (model.addVar(lb=None) for _ in range(3))
        current_squared = model.addVar()
        model.addCons(on <= 1)
        for flow, most in ((p, 1.2), (q, 1.2), (unit, len(v)), (current_squared, 2.5)):
            model.addCons(flow <= most * on)
            model.addCons(flow >= -most * on)
        drop = (
            v[line.from_bus]
            - v[line.to_bus]
            - 2 * (r * p + x * q)
            + (r * r + x * x) * current_squared
        )
        model.addCons(drop <= 0.6 * (1 - on))
        model.addCons(drop >= -0.6 * (1 - on))
        model.addCons(p * p + q * q <= current_squared * v[line.from_bus])
        at_head = p - r * current_squared, q - x * current_squared, unit, forward
        for bus, terms in ((line.from_bus, (-p, -q, -unit, backward)), (line.to_bus, at_head)):
            for total, term in zip(arriving[bus], terms, strict=True):
                total.append(term)
        losses.append(1e3 * base_mva * r * current_squared)
    for bus, totals in arriving.items():
        needs = (None, None, None, 0) if bus in held else (*demand.loc[bus], 1, 1)
        for total, need in zip(totals, needs, strict=True):
            if need is not None:
                model.addCons(quicksum(total) == need)
    model.setObjective(quicksum(losses))
    model.hideOutput()
    model.setParams({"limits/time": cap_s, "limits/gap": 1e-4})
    model.optimize()
    if not model.getNSols():
        return np.inf, model.getSolvingTime()
    net.line["in_service"] = [model.getVal(closed[line]) > 0.5 for line in net.line.index]
    return loss_kw(net), model.getSolvingTime()
