"""The assignment side of the problem: what the solvers may ask about customers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from reconfig.arrays import Floats, Ints
from reconfig.kernels import kernel
from reconfig.transport.model.arrays import read_only, sums

_BLOCK = 1 << 16  # costs held at a time, so that they stay in the processor's cache


class Assignment(NamedTuple):
    """Each customer's endpoint, as a position in `Problem.endpoints`, and its cost per unit."""

    owner: Ints
    unit_cost: Floats


class Ranking(NamedTuple):
    """Each customer's best endpoints, best first. An empty place has endpoint -1."""

    endpoint: Ints
    cost: Floats  # c(x, i)
    adjusted: Floats  # c(x, i) - psi_i

    @classmethod
    def empty(cls, customers: int, depth: int) -> "Ranking":
        shape = (customers, depth)
        return cls(np.full(shape, -1), np.zeros(shape), np.full(shape, np.inf))

    def best(self) -> Assignment:
        return Assignment(self.endpoint[:, 0], self.cost[:, 0])


class Reach(NamedTuple):
    """Customers grouped by the endpoints that they can reach, as (group, endpoint) pairs."""

    demand: Floats  # per group
    group: Ints
    endpoint: Ints


class Cells(NamedTuple):
    """An assignment, with the demand that it gives each endpoint and its total cost."""

    owner: Ints
    mass: Floats
    cost: float


@dataclass(frozen=True, eq=False)
class Customers(ABC):
    demand: Floats

    @property
    @abstractmethod
    def endpoints(self) -> int: ...

    @abstractmethod
    def rank(self, prices: Floats, depth: int = 1, within: float = np.inf) -> Ranking:
        """The `depth` best endpoints. Those more than `within` behind the best may be left out."""

    @abstractmethod
    def reach(self) -> Reach: ...

    @abstractmethod
    def offer(self, endpoint: int) -> Any:
        """What this endpoint alone knows of the costs: its site, or its column."""

    @abstractmethod
    def with_offers(self, offers: Sequence[Any]) -> "Customers":
        """The same customers, facing the endpoints that made these offers."""

    @property
    def fixed_cost(self) -> float:
        """The part of the cost that no assignment changes."""
        return 0.0

    def expand(self, owner: Ints) -> Ints:
        """The owners of the caller's customers, where several were merged into one."""
        return owner

    def cells(self, prices: Floats) -> Cells:
        """The Laguerre cells of these prices."""
        return self.gather(*self.rank(prices).best())

    def gather(self, owner: Ints, unit_cost: Floats) -> Cells:
        mass = sums(owner + 1, self.demand, self.endpoints + 1)[1:]
        return Cells(owner, mass, float((self.demand * unit_cost).sum()) + self.fixed_cost)

    def sample_mass(self, prices: Floats, chosen: Ints) -> Floats:
        """How many of the `chosen` customers fall in each cell."""
        owner = self.rank(prices).endpoint[chosen, 0]
        return np.bincount(owner, minlength=self.endpoints).astype(np.float64)


@dataclass(frozen=True, eq=False)
class MatrixCustomers(Customers):
    cost: Floats

    @property
    def endpoints(self) -> int:
        return self.cost.shape[1]

    def rank(self, prices: Floats, depth: int = 1, within: float = np.inf) -> Ranking:
        ranking = Ranking.empty(len(self.demand), depth)
        _rank_rows(read_only(self.cost), prices, ranking, 0)
        return ranking

    def reach(self) -> Reach:
        wanting = self.demand > 0
        patterns = np.packbits(np.isfinite(self.cost), axis=1)[wanting]
        rows = np.ascontiguousarray(patterns).view(f"V{patterns.shape[1]}").ravel()
        _, first, group = np.unique(rows, return_index=True, return_inverse=True)
        pairs = np.nonzero(np.unpackbits(patterns[first], axis=1))
        return Reach(sums(group, self.demand[wanting], len(first)), pairs[0], pairs[1])

    def offer(self, endpoint: int) -> Floats:
        return self.cost[:, endpoint].copy()

    def with_offers(self, offers: Sequence[Floats]) -> "MatrixCustomers":
        columns = np.reshape(offers, (len(offers), len(self.demand)))
        return replace(self, cost=np.ascontiguousarray(columns.T))

    def sample_mass(self, prices: Floats, chosen: Ints) -> Floats:
        return MatrixCustomers(np.ones(len(chosen)), self.cost[chosen]).cells(prices).mass


@dataclass(frozen=True, eq=False)
class PointCustomers(Customers):
    positions: Floats
    sites: Floats
    squared: bool

    @property
    def endpoints(self) -> int:
        return len(self.sites)

    def rank(self, prices: Floats, depth: int = 1, within: float = np.inf) -> Ranking:
        ranking = Ranking.empty(len(self.demand), depth)
        rows = max(_BLOCK // self.endpoints, 1)
        axes = np.ascontiguousarray(self.sites.T)
        for first in range(0, len(self.demand), rows):
            positions = self.positions[first : first + rows]
            cost = np.zeros((len(positions), self.endpoints))
            _add_squared_distances(positions, axes, cost)
            if not self.squared:
                np.sqrt(cost, out=cost)
            _rank_rows(read_only(cost), prices, ranking, first)
        return ranking

    def reach(self) -> Reach:
        everyone = np.arange(self.endpoints)
        return Reach(self.demand.sum(keepdims=True), np.zeros_like(everyone), everyone)

    def offer(self, endpoint: int) -> Floats:
        return self.sites[endpoint].copy()

    def with_offers(self, offers: Sequence[Floats]) -> "PointCustomers":
        return replace(self, sites=np.reshape(offers, (len(offers), self.positions.shape[1])))

    def sample_mass(self, prices: Floats, chosen: Ints) -> Floats:
        return self.count_at(prices, self.positions[chosen])

    def count_at(self, prices: Floats, positions: Floats) -> Floats:
        """How many of these positions fall in each cell."""
        return replace(self, demand=np.ones(len(positions)), positions=positions).cells(prices).mass


@kernel
def _add_squared_distances(positions: Floats, axes: Floats, cost: Floats) -> None:
    for row in range(len(positions)):
        for axis in range(len(axes)):
            here = positions[row, axis]
            for endpoint in range(axes.shape[1]):
                offset = here - axes[axis, endpoint]
                cost[row, endpoint] += offset * offset


@kernel
def _rank_rows(cost: Floats, prices: Floats, ranking: Ranking, first: int) -> None:
    endpoints, costs, adjusted = ranking
    last = endpoints.shape[1] - 1
    for row in range(len(cost)):
        customer = first + row
        worst = np.inf
        for endpoint in range(len(prices)):
            bid = cost[row, endpoint] - prices[endpoint]
            if bid < worst:
                place = last
                while place > 0 and bid < adjusted[customer, place - 1]:
                    adjusted[customer, place] = adjusted[customer, place - 1]
                    endpoints[customer, place] = endpoints[customer, place - 1]
                    place -= 1
                adjusted[customer, place], endpoints[customer, place] = bid, endpoint
                worst = adjusted[customer, last]
        for place in range(last + 1):
            if endpoints[customer, place] >= 0:
                costs[customer, place] = cost[row, endpoints[customer, place]]
