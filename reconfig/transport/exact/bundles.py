"""Shrink many customers to a few bundles that behave like them near given prices.

Each customer has a shortlist of endpoints. Its *margin* at one of them is how far that endpoint's
adjusted cost lies above the best. Customers with the same shortlist, and margins equal to a few
binary digits, form one bundle. So bundles are fine near the borders of cells and coarse far from
them, in any units.
"""

import math
from typing import NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.kernels import kernel
from reconfig.transport.model.customers import Ranking


class Shortlists(NamedTuple):
    """Row r may use ``endpoint[start[r]:start[r + 1]]``, each at its `cost` per unit."""

    start: Ints
    endpoint: Ints
    cost: Floats

    @classmethod
    def with_room(cls, rows: int, entries: int) -> "Shortlists":
        return cls(np.zeros(rows + 1, np.int64), np.empty(entries, np.int64), np.zeros(entries))

    def first_rows(self, rows: int) -> "Shortlists":
        end = self.start[rows]
        return Shortlists(self.start[: rows + 1], self.endpoint[:end], self.cost[:end])


class Bundles(NamedTuple):
    lists: Shortlists  # a row per bundle, with the mean cost of its customers
    demand: Floats
    of_customer: Ints  # -1 for a customer without demand


def extend(
    lists: Shortlists, ranking: Ranking, demand: Floats, prices: Floats, cutoff: float
) -> Shortlists:
    """Add the ranked endpoints, then drop those whose margin at `prices` is above `cutoff`."""
    merged = Shortlists.with_room(len(demand), len(lists.endpoint) + ranking.endpoint.size)
    _extend(lists, ranking, demand, prices, cutoff, merged)
    return merged.first_rows(len(demand))


def bundle(lists: Shortlists, demand: Floats, prices: Floats, resolution: float) -> Bundles:
    """Bundle the customers, with `resolution` classes of margin to each doubling."""
    size = len(demand)
    room = Bundles(
        Shortlists.with_room(size, len(lists.endpoint)), np.zeros(size), np.full(size, -1)
    )
    slots = 1 << (2 * size).bit_length()
    table = np.zeros((slots, 2), np.int64)
    count = _bundle(lists, demand, prices, resolution, room, table, np.zeros(len(prices), np.int64))
    found, total = room.lists.first_rows(count), room.demand[:count]
    mean_cost = found.cost / np.repeat(total, np.diff(found.start))
    return Bundles(found._replace(cost=mean_cost), total, room.of_customer)


@kernel
def _extend(
    old: Shortlists,
    ranking: Ranking,
    demand: Floats,
    prices: Floats,
    cutoff: float,
    new: Shortlists,
) -> None:
    end = 0
    for customer in range(len(demand)):
        first = end
        if demand[customer] > 0:
            for entry in range(old.start[customer], old.start[customer + 1]):
                new.endpoint[end], new.cost[end] = old.endpoint[entry], old.cost[entry]
                end += 1
            for place in range(ranking.endpoint.shape[1]):
                endpoint, entry = ranking.endpoint[customer, place], first
                while entry < end and new.endpoint[entry] != endpoint:
                    entry += 1
                if entry == end and endpoint >= 0:
                    new.endpoint[end], new.cost[end] = endpoint, ranking.cost[customer, place]
                    end += 1
            best = np.inf
            for entry in range(first, end):
                best = min(best, new.cost[entry] - prices[new.endpoint[entry]])
            listed, end = end, first
            for entry in range(first, listed):
                if new.cost[entry] - prices[new.endpoint[entry]] <= best + cutoff:
                    new.endpoint[end], new.cost[end] = new.endpoint[entry], new.cost[entry]
                    end += 1
        new.start[customer + 1] = end


@kernel
def _scramble(value: int) -> int:
    value = (value ^ (value >> 31)) * 0x3C79AC492BA7B653
    value = (value ^ (value >> 29)) * 0x1C69B3F74AC4AE35
    return value ^ (value >> 32)


@kernel
def _bundle(
    lists: Shortlists,
    demand: Floats,
    prices: Floats,
    resolution: float,
    bundles: Bundles,
    table: Ints,
    entry_of: Ints,
) -> int:
    """Group by a 64-bit signature. A row of `table` holds one, and its bundle's number plus 1."""
    start, endpoints, costs = bundles.lists
    count = 0
    for customer in range(len(demand)):
        first, end = lists.start[customer], lists.start[customer + 1]
        if first == end:
            continue
        best = np.inf
        for entry in range(first, end):
            best = min(best, lists.cost[entry] - prices[lists.endpoint[entry]])
        signature = 0
        for entry in range(first, end):
            margin = lists.cost[entry] - prices[lists.endpoint[entry]] - best
            size_class = int((math.log2(margin) + 1100) * resolution) if margin > 0 else 0
            signature += _scramble(_scramble(lists.endpoint[entry] + 1) + size_class)
        slot = signature & (len(table) - 1)
        while table[slot, 1] and table[slot, 0] != signature:
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot, 1]:
            for entry in range(first, end):
                endpoints[start[count] + entry - first] = lists.endpoint[entry]
            start[count + 1] = start[count] + end - first
            count += 1
            table[slot, 0], table[slot, 1] = signature, count
        number = table[slot, 1] - 1
        bundles.of_customer[customer] = number
        bundles.demand[number] += demand[customer]
        for entry in range(start[number], start[number + 1]):
            entry_of[endpoints[entry]] = entry
        for entry in range(first, end):
            costs[entry_of[lists.endpoint[entry]]] += demand[customer] * lists.cost[entry]
    return count
