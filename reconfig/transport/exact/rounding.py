"""Share out the customers that tie, in the proportions of the relaxation.

Prices cannot tell tied customers apart, and would send them all the same way. The paper assumes
that ties have no mass (Assumption 2); on lattices and with whole-number costs they have plenty.
"""

import heapq
from collections import defaultdict, deque

import numpy as np

from reconfig.arrays import Floats
from reconfig.transport.exact.bundles import Bundles, Shortlists
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.customers import Assignment, Ranking
from reconfig.transport.model.geodesic import GraphCustomers

_TIE = 1e-8  # of the size of the costs and prices


def deal_bundles(
    demand: Floats, ranking: Ranking, lists: Shortlists, bundles: Bundles, shares: Floats
) -> Assignment:
    """Deal out the customers of each bundle that the relaxation splits."""
    owner, unit_cost = ranking.endpoint[:, 0].copy(), ranking.cost[:, 0].copy()
    start = bundles.lists.start
    largest = np.maximum.reduceat(shares, start[:-1])
    is_split = np.append(largest < (1 - 1e-6) * bundles.demand, False)
    members = np.flatnonzero(is_split[bundles.of_customer])
    members = members[np.argsort(bundles.of_customer[members], kind="stable")]
    number = bundles.of_customer[members]
    # Lay customers and shares end to end: each customer goes where its middle falls.
    quota = np.cumsum(shares * np.repeat(is_split[:-1], np.diff(start)))
    entry = np.searchsorted(quota, np.cumsum(demand[members]) - demand[members] / 2)
    chosen = bundles.lists.endpoint[np.clip(entry, start[number], start[number + 1] - 1)]
    position = lists.start[members]
    while (wrong := lists.endpoint[position] != chosen).any():
        position += wrong
    owner[members], unit_cost[members] = chosen, lists.cost[position]
    return Assignment(owner, unit_cost)


def grow_cells(
    customers: GraphCustomers, ranking: Ranking, prices: Floats, wanted: Floats
) -> Assignment:
    """Grow the cells along shortest paths into the tied vertices, the hungriest cell first.

    `wanted` is each cell's mass in the relaxation. Growing keeps every cell connected.
    """
    nearest, least, graph = ranking.best(), ranking.adjusted[:, 0], customers.graph
    slack = _TIE * (np.ptp(prices) + nearest.unit_cost.mean()) + 1e-15 * np.abs(prices).max()
    tied = (ranking.endpoint[:, 1] >= 0) & (ranking.adjusted[:, 1] <= least + slack)
    owner, unit_cost = np.where(tied, -1, nearest.owner), nearest.unit_cost.copy()
    excess = sums(owner + 1, customers.demand, len(prices) + 1)[1:] - wanted
    frontiers: dict[int, deque[tuple[int, float]]] = defaultdict(deque)

    def look_around(vertex: int) -> None:
        endpoint = int(owner[vertex])
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            other, cost = graph.neighbour[edge], unit_cost[vertex] + graph.length[edge]
            if owner[other] < 0 and cost - prices[endpoint] <= least[other] + 2 * slack:
                frontiers[endpoint].append((other, cost))

    beside_tied = np.unique(graph.neighbour[np.repeat(tied, np.diff(graph.start))])
    for vertex in beside_tied[~tied[beside_tied]]:
        look_around(vertex)
    hungry = sorted((excess[endpoint], endpoint) for endpoint in frontiers)
    while hungry:
        _, endpoint = heapq.heappop(hungry)
        vertex, cost = frontiers[endpoint].popleft()
        if owner[vertex] < 0:
            owner[vertex], unit_cost[vertex] = endpoint, cost
            excess[endpoint] += customers.demand[vertex]
            look_around(vertex)
        if frontiers[endpoint]:
            heapq.heappush(hungry, (excess[endpoint], endpoint))
    return nearest if (owner[tied] < 0).any() else Assignment(owner, unit_cost)
