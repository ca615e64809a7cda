"""The relaxation (2) with bundles for customers, as one minimum-cost flow problem."""

from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats
from reconfig.transport.exact.bundles import Bundles
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.interior import join, linear_arcs
from reconfig.transport.model.problem import Problem


class RelaxedOptimum(NamedTuple):
    """The optimum of that problem."""

    psi: Floats
    shares: Floats  # what each entry of the bundles' shortlists serves
    value: float
    scale: float  # the sum of the sizes of its terms
    borrowed: float  # mass that endpoints swapped outside the network
    balanced: bool


def solve_relaxation(
    problem: Problem, bundles: Bundles, centre: Floats, radius: float, tolerance: float
) -> RelaxedOptimum:
    """Solve it with the endpoints' prices within `radius` of `centre`, up to a common shift.

    Endpoints may swap mass through a hub, at their central price plus or minus `radius`. That is
    the primal form of a trust region, and it makes the model feasible whatever the shortlists.
    """
    network, (start, endpoint, cost) = problem._network, bundles.lists
    hub, count = len(centre), len(network.arcs.tail)
    node, options = problem.endpoints[endpoint], np.diff(start)
    # A bundle with two options is an arc between them; one with more is a node of its own.
    pair, many = start[:-1][options == 2], options > 2
    spoke = np.flatnonzero(np.repeat(many, options))
    sink = np.repeat(np.arange(many.sum()), options[many])
    shares = np.zeros(len(node))
    shares[start[:-1][~many]] = bundles.demand[~many]
    least = np.minimum.reduceat(cost - centre[node], start[:-1])[many]

    traders = np.unique(problem.endpoints)
    hubs, ample = np.full(len(traders), hub), np.full(len(traders), 2 * problem._throughput)
    extra = join(
        linear_arcs(node[pair + 1], node[pair], cost[pair + 1] - cost[pair], shares[pair]),
        linear_arcs(
            node[spoke], hub + 1 + sink, cost[spoke] - least[sink], 2 * bundles.demand[many][sink]
        ),
        linear_arcs(traders, hubs, radius + centre[traders], ample),
        linear_arcs(hubs, traders, radius - centre[traders], ample),
    )
    supply = np.concatenate([problem._supply - sums(node, shares, hub), [0], -bundles.demand[many]])
    fixed_cost = problem._customers.fixed_cost
    cheapest = np.minimum.reduceat(np.abs(cost), start[:-1])
    found = network.route(
        supply,
        extra,
        tolerance=tolerance,
        base_cost=float((cheapest * bundles.demand).sum()) + fixed_cost,
        psi=np.concatenate([centre, np.zeros(1 + many.sum())]),
        spread=radius,
        core=hub + 1,
    )
    ends = np.cumsum([count, len(pair), len(spoke), len(traders)])
    flow, moved, shares[spoke], lent, borrowed = np.split(found.flow, ends)
    shares[pair] -= moved
    shares[pair + 1] = moved
    psi = found.psi[:hub] - found.psi[hub - 1]
    psi[:-1] = np.clip(psi[:-1], *problem._price_range)
    costs = np.concatenate([network.costs(flow), cost * shares, [fixed_cost]])
    return RelaxedOptimum(
        psi,
        shares,
        float(costs.sum() + centre[traders] @ (lent - borrowed)),
        float(np.abs(costs).sum()),
        float(np.abs(lent - borrowed).sum()),
        found.balanced,
    )
