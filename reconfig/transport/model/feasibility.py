"""Decide whether the network can serve a demand, and find the cut that prevents it."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats
from reconfig.errors import InputError, listing
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.interior import Arcs, join, linear_arcs, min_cost_flow
from reconfig.transport.model.problem import IMBALANCE_ALLOWED, Problem


class Shortfall(NamedTuple):
    amount: float  # the least that must go undelivered
    starved: np.ndarray  # per node: on the side of the tightest cut that lacks supply
    flow: Floats  # within the bounds, and delivering the rest


def shortfall(problem: Problem, supply: Floats, deliveries: Arcs | None = None) -> Shortfall | None:
    """What keeps `supply` from being balanced, or None if nothing does.

    Every node may trade with a hub, at a cost; the network itself is free. Nodes past the hub are
    groups of customers, fed by `deliveries`. `supply` covers all of these but the hub.
    """
    arcs, hub = problem._network.arcs, len(problem._supply)
    supply = np.insert(supply, hub, 0.0)
    scale = problem._throughput + np.abs(problem._network.idle_flow()).sum()
    if not scale:
        return None
    nodes, hubs, ample = np.arange(hub), np.full(hub, hub), np.full(hub, 2 * scale)
    parts = [
        arcs._replace(weight=np.zeros(len(arcs.tail)), price=np.zeros(len(arcs.tail))),
        linear_arcs(hubs, nodes, np.ones(hub), ample),
        linear_arcs(nodes, hubs, np.ones(hub), ample),
    ]
    if deliveries is not None:
        parts.append(deliveries)
    found = min_cost_flow(
        join(*parts), supply, tolerance=IMBALANCE_ALLOWED / 100, base_cost=scale, core=hub + 1
    )
    count = len(arcs.tail)
    amount = float(found.flow[count : count + hub].sum())
    if amount <= IMBALANCE_ALLOWED * scale:
        return None
    # Prices run from -1, where supply lacks, to +1. Any level in between is a tightest cut.
    return Shortfall(amount, found.psi[:hub] < found.psi[hub] - 0.999, found.flow[:count])


def check_feasible(problem: Problem) -> None:
    """Assumption 1(d): raise unless the relaxation (2) has a solution."""
    reach = problem._customers.reach()
    hub = len(problem._supply)
    node = problem.endpoints[reach.endpoint]
    captive = np.bincount(reach.group)[reach.group] == 1
    supply = problem._supply - sums(node[captive], reach.demand[reach.group[captive]], hub)
    groups, group = np.unique(reach.group[~captive], return_inverse=True)
    demand = reach.demand[groups]
    deliveries = linear_arcs(
        node[~captive], hub + 1 + group, np.zeros(len(group)), 2 * demand[group]
    )
    lacking = shortfall(problem, np.concatenate([supply, -demand]), deliveries)
    if lacking is not None:
        raise InputError(_explain(problem, lacking))


def _explain(problem: Problem, lacking: Shortfall) -> str:
    arcs, starved, count = problem._network.arcs, lacking.starved, len(problem.tail)
    cut = np.flatnonzero(starved[arcs.tail] != starved[arcs.head])
    if starved[-1]:  # flexible supply would take more, so name those who cannot pass it on
        nodes = np.flatnonzero(~starved[:-1])
        trouble = f"{lacking.amount:.6g} of the supply at nodes {listing(nodes)} cannot be used"
    else:
        nodes = np.flatnonzero(starved[:-1])
        trouble = f"nodes {listing(nodes)} are short of {lacking.amount:.6g}"
    if not len(cut):
        return (
            f"Supply and demand are unbalanced in a part of the network, which is infeasible: "
            f"{trouble}, and no arc joins them to the rest. Add an arc or a FlexibleSupply."
        )
    limits = []
    if (cut < count).any():
        limits.append(f"arcs {listing(cut[cut < count])}")
    if (cut >= count).any():
        limits.append(f"the flexible supply at nodes {listing(arcs.head[cut[cut >= count]])}")
    return (
        f"The bounds are too tight to serve the demand, which is infeasible: {trouble}. "
        f"Widen the bounds of {' or of '.join(limits)}."
    )
