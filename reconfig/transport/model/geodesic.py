"""Customers on a graph. One shortest-path run from all the sites gives every cell."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.connectivity import components, peel
from reconfig.kernels import kernel
from reconfig.transport.model.arrays import sums
from reconfig.transport.model.customers import Customers, Ranking, Reach


class Adjacency(NamedTuple):
    """Adjacency lists. Each edge appears at both of its ends."""

    start: Ints
    neighbour: Ints
    length: Floats

    @classmethod
    def from_edges(cls, tail: Ints, head: Ints, length: Floats, size: int) -> "Adjacency":
        ends = np.concatenate([tail, head])
        order = np.argsort(ends, kind="stable")
        start = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=size))])
        return cls(start, np.concatenate([head, tail])[order], np.tile(length, 2)[order])


@dataclass(frozen=True, eq=False)
class GraphCustomers(Customers):
    """The graph without its dangling trees, each merged into the vertex that it hangs from."""

    graph: Adjacency
    sites: Ints
    merged_into: Ints  # the caller's vertex -> ours
    dangling_cost: float

    @classmethod
    def from_edges(
        cls, tail: Ints, head: Ints, length: Floats, sites: Ints, demand: Floats
    ) -> "GraphCustomers":
        size = len(demand)
        tail, head, length = _shortest_of_parallels(tail, head, length, size)
        node, is_site = np.column_stack([tail, head]).ravel(), np.isin(np.arange(size), sites)
        root, depth = _roots(node, length, *peel(node, np.ones(len(tail), bool), is_site))
        kept = root == np.arange(size)
        number = np.cumsum(kept) - 1
        inner = kept[tail] & kept[head]
        count = int(kept.sum())
        return cls(
            sums(number[root], demand, count),
            Adjacency.from_edges(number[tail[inner]], number[head[inner]], length[inner], count),
            number[sites],
            number[root],
            float((demand * depth).sum()),
        )

    @property
    def endpoints(self) -> int:
        return len(self.sites)

    @property
    def fixed_cost(self) -> float:
        return self.dangling_cost

    def expand(self, owner: Ints) -> Ints:
        return owner[self.merged_into]

    def rank(self, prices: Floats, depth: int = 1, within: float = np.inf) -> Ranking:
        ranking = Ranking.empty(len(self.demand), depth)
        ranking.endpoint[self.sites, 0] = np.arange(self.endpoints)
        ranking.adjusted[self.sites, 0] = -prices
        is_site = ranking.endpoint[:, 0] >= 0
        _spread(self.graph, ranking, is_site, np.zeros(len(is_site), np.int64), float(within))
        return ranking

    def reach(self) -> Reach:
        size = len(self.demand)
        tail = np.repeat(np.arange(size), np.diff(self.graph.start))
        head = self.graph.neighbour
        endpoint = np.full(size, -1)
        endpoint[self.sites] = np.arange(self.endpoints)
        inner = (endpoint[tail] < 0) & (endpoint[head] < 0)
        group = components(size, tail[inner], head[inner])
        demand = sums(group, self.demand, 0)
        leaving = (endpoint[tail] >= 0) & (endpoint[head] < 0)
        groups = group[np.concatenate([head[leaving], self.sites])]
        served_by = endpoint[np.concatenate([tail[leaving], self.sites])]
        pairs = np.unique((groups * self.endpoints + served_by)[demand[groups] > 0])
        return Reach(demand, *np.divmod(pairs, self.endpoints))

    def offer(self, endpoint: int) -> int:
        return int(self.sites[endpoint])

    def with_offers(self, offers: Sequence[int]) -> "GraphCustomers":
        return replace(self, sites=np.array(offers, dtype=np.int64))


def _shortest_of_parallels(
    tail: Ints, head: Ints, length: Floats, size: int
) -> tuple[Ints, Ints, Floats]:
    proper = tail != head
    keys = (np.minimum(tail, head) * size + np.maximum(tail, head))[proper]
    pairs, pair = np.unique(keys, return_inverse=True)
    shortest = np.full(len(pairs), np.inf)
    np.minimum.at(shortest, pair, length[proper])
    return pairs // size, pairs % size, shortest


@kernel
def _roots(node: Ints, length: Floats, peeled: Ints, parent: Ints) -> tuple[Ints, Floats]:
    """Return the vertex that each hangs from, and how far below it."""
    root, depth = np.arange(len(parent)), np.zeros(len(parent))
    for leaf in peeled[::-1]:
        above = node[parent[leaf] ^ 1]
        root[leaf], depth[leaf] = root[above], depth[above] + length[parent[leaf] >> 1]
    return root, depth


@kernel
def _spread(
    graph: Adjacency, ranking: Ranking, is_site: np.ndarray, settled: Ints, within: float
) -> None:
    """Dijkstra's algorithm, keeping at each vertex the best few labels from distinct sites.

    A label displaces only a strictly worse one. So a vertex's best label always comes from a
    neighbour's best label, and cells are connected even where they tie.
    """
    endpoints, costs, adjusted = ranking
    last = endpoints.shape[1] - 1
    heap = [(-np.inf, -1)]
    for vertex in range(len(is_site)):
        if is_site[vertex] and adjusted[vertex, 0] < np.inf:
            heapq.heappush(heap, (adjusted[vertex, 0], vertex))
    while heap:
        key, vertex = heapq.heappop(heap)
        if vertex < 0 or settled[vertex] > last or adjusted[vertex, settled[vertex]] != key:
            continue
        endpoint, cost = endpoints[vertex, settled[vertex]], costs[vertex, settled[vertex]]
        settled[vertex] += 1
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            other, bid = graph.neighbour[edge], key + graph.length[edge]
            if bid >= adjusted[other, last] or bid > adjusted[other, 0] + within or is_site[other]:
                continue
            place = 0
            while place < last and endpoints[other, place] != endpoint:
                place += 1
            if bid >= adjusted[other, place]:
                continue
            while place > 0 and bid < adjusted[other, place - 1]:
                adjusted[other, place] = adjusted[other, place - 1]
                endpoints[other, place] = endpoints[other, place - 1]
                costs[other, place] = costs[other, place - 1]
                place -= 1
            adjusted[other, place], endpoints[other, place] = bid, endpoint
            costs[other, place] = cost + graph.length[edge]
            heapq.heappush(heap, (bid, other))
