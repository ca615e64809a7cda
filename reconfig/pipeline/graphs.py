"""The split of a network, as networkx graphs."""

from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx
import numpy as np
from pandapower import pandapowerNet

from reconfig.grid.model.partition import split_sides
from reconfig.options import SolveOptions
from reconfig.pipeline.prepare.prepared import Prepared, prepare
from reconfig.radial.circuit import CLOSED, SLACK
from reconfig.radial.circuit import switchable as is_switchable


class Split(NamedTuple):
    """The two sides of a network. The substations are nodes of both graphs.

    A node is a bus id, or `("internal", n)` inside a three-winding transformer or a ward. Buses
    joined by a switch that never moves are one node, and its `buses` lists them. An edge's key is
    `(table, id)`, and it loses `weight * p_mw ** 2` MW.

    Attributes:
        transmission: The min-cost-flow graph. Nodes have `supply_mw` and `balancing` (an external
            grid); arcs have `weight`, `lower_mw` and `upper_mw`.
        distribution: Every branch that is or can be closed. Nodes have `demand_mw`; edges have
            `weight`, `switchable` and `closed`.
        substations: Their bus ids.
    """

    transmission: nx.MultiDiGraph
    distribution: nx.MultiGraph
    substations: list[Hashable]


def split(net: pandapowerNet, *, switchable: str = "auto", transmission_kv: float = 60.0) -> Split:
    """Split `net` as `solve` does.

    >>> import reconfig
    >>> reconfig.split(reconfig.load("mv_oberrhein")).substations
    [39, 319]
    """
    case = prepare(net, SolveOptions(switchable=switchable, transmission_kv=transmission_kv))
    task, sides, graph = case.task, split_sides(case.model), case.task.circuit.graph
    ids = case.net.bus.index.tolist()
    label = [
        ids[row] if row >= 0 else ("internal", node) for node, row in enumerate(case.model.node_bus)
    ]
    buses: list[list[int]] = [[] for _ in label]
    for id_, node in zip(ids, case.model.converted.bus_node, strict=True):
        buses[node].append(id_)
    keys, movable = _branch_keys(case), is_switchable(task)

    transmission, distribution = nx.MultiDiGraph(), nx.MultiGraph()
    for node in np.flatnonzero(sides.in_flow_graph):
        supply_mw = -float(sides.demand_mw[node]) if task.upstream[node] else 0.0
        balancing = bool(task.circuit.kind[node] == SLACK)
        transmission.add_node(
            label[node], buses=buses[node], supply_mw=supply_mw, balancing=balancing
        )
    for node in np.flatnonzero(sides.is_customer):
        distribution.add_node(
            label[node], buses=buses[node], demand_mw=float(sides.demand_mw[node])
        )
    for branch in np.flatnonzero(sides.is_arc | sides.is_edge):
        edge = label[graph.tail[branch]], label[graph.head[branch]], keys[branch]
        weight, rating_mw = float(sides.resistance[branch]), float(sides.rating_mw[branch])
        if sides.is_arc[branch]:
            transmission.add_edge(*edge, weight=weight, lower_mw=-rating_mw, upper_mw=rating_mw)
        else:
            closed = bool(task.found[branch] == CLOSED)
            distribution.add_edge(
                *edge, weight=weight, switchable=bool(movable[branch]), closed=closed
            )
    return Split(
        transmission,
        distribution,
        sorted((label[n] for n in np.flatnonzero(task.root)), key=_order),
    )


def _order(label: Hashable) -> tuple[bool, Hashable]:
    return isinstance(label, tuple), label


def _branch_keys(case: Prepared) -> list[tuple[str, int]]:
    keys = [("internal", branch) for branch in range(len(case.task.found))]
    for table, branches in case.model.converted.branches.items():
        for id_, own in zip(case.net[table].index.tolist(), branches, strict=True):
            for branch in np.atleast_1d(own):
                if branch >= 0:
                    keys[branch] = (table, id_)
    return keys
