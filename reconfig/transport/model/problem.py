"""Problem (1) of the paper, with flexible supply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reconfig.arrays import Floats, Ints
from reconfig.errors import InputError
from reconfig.transport.model import arrays as check
from reconfig.transport.model.assemble import (
    Cost,
    Demand,
    read_curve,
    read_customers,
    read_demand,
    read_flexible,
)
from reconfig.transport.model.customers import Customers, PointCustomers
from reconfig.transport.model.inputs import ConvexCost, FlexibleSupply, Sampler
from reconfig.transport.model.interior import Arcs, join
from reconfig.transport.model.network import Network, with_finite_bounds

IMBALANCE_ALLOWED = 1e-9  # of the throughput


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Problem:
    r"""Assign customers to endpoints, and route supply to them, at the least total cost.

    .. math:: \min_{T, p} \sum_x \mu_x c(x, T(x)) + \sum_{(i,j)} c_{ij}(p_{ij})

    Flow is conserved at every node and bounded on every arc. Build one with `from_arrays`. The
    attributes are its checked arguments; `demand` and `positions` have a row per customer.
    """

    supply: Floats
    tail: Ints
    head: Ints
    weight: Floats
    lower: Floats
    upper: Floats
    endpoints: Ints
    cost: Cost
    demand: Floats
    positions: Floats | None
    flexible: FlexibleSupply | None
    _customers: Customers
    _unboxed: Network
    _sampler: Sampler | None

    @classmethod
    def from_arrays(
        cls,
        *,
        supply: ArrayLike,
        tail: ArrayLike = (),
        head: ArrayLike = (),
        weight: ArrayLike | None = None,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        endpoints: ArrayLike,
        cost: Cost,
        demand: Demand,
        flexible: FlexibleSupply | None = None,
        arc_cost: ConvexCost | None = None,
    ) -> "Problem":
        """Check the data and build a problem. Nodes are numbered by their place in `supply`.

        Args:
            supply: Fixed net supply of each node. It may be negative.
            tail, head: The nodes that each arc leaves and enters.
            weight: An arc costs ``weight * p**2``. Optional when `arc_cost` is given.
            lower, upper: Bounds on each arc's flow; a negative flow runs from head to tail.
            endpoints: The nodes that serve customers. List a node once for each of its sites.
            cost: Of serving one unit: a customers x endpoints matrix, in which infinity forbids
                a pair, or `Euclidean`, `SquaredEuclidean` or `Geodesic`. A matrix is not copied.
            demand: Each customer's demand, or `Points`, a `Density` or a `Sampler`.
            flexible: Supply that the solver chooses.
            arc_cost: Any convex cost of the arcs, added to the quadratic one.

        Raises:
            InputError: If the data are malformed, supply cannot match demand, or a customer
                with demand can reach no endpoint.
        """
        supply = check.vector("supply", supply)
        nodes = len(supply)
        tail = check.indices("tail", tail, nodes)
        count = len(tail)
        if weight is None and arc_cost is None and count:
            raise InputError("The arcs have no cost: give weight or arc_cost.")
        arcs = Arcs(
            tail,
            check.indices("head", head, nodes, count),
            check.vector("weight", 0.0 if weight is None else weight, count, negative=False),
            np.zeros(count),
            *check.bounds("", lower, upper, count),
        )
        endpoints = check.indices("endpoints", endpoints, nodes)
        if not len(endpoints):
            raise InputError("endpoints is empty: name at least one node that serves customers.")
        weights, positions = read_demand(demand)
        customers = read_customers(cost, weights, positions, len(endpoints))
        if isinstance(demand, Sampler) and not isinstance(customers, PointCustomers):
            raise InputError("A Sampler draws positions: use a Euclidean or SquaredEuclidean cost.")

        sources = read_flexible(FlexibleSupply(nodes=()) if flexible is None else flexible, nodes)
        _check_balance(supply, float(weights.sum()), sources)
        every_arc = join(arcs, sources)
        span = float(weights.sum() + np.abs(supply).sum()) or 1.0
        numbers = np.arange(len(every_arc.tail))
        curves = tuple(
            read_curve(name, curve, which, every_arc, span)
            for name, curve, which in [
                ("arc_cost", arc_cost, numbers[:count]),
                ("FlexibleSupply.cost", flexible.cost if flexible else None, numbers[count:]),
            ]
            if curve is not None and len(which)
        )
        for array in (supply, endpoints, *arcs):
            array.flags.writeable = False
        return cls(
            supply=supply,
            tail=arcs.tail,
            head=arcs.head,
            weight=arcs.weight,
            lower=arcs.lower,
            upper=arcs.upper,
            endpoints=endpoints,
            cost=cost,
            demand=check.read_only(weights),
            positions=None if positions is None else check.read_only(positions),
            flexible=flexible,
            _customers=customers,
            _unboxed=Network(every_arc, curves),
            _sampler=demand if isinstance(demand, Sampler) else None,
        )

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.supply)} nodes, {len(self.tail)} arcs, "
            f"{len(self.endpoints)} endpoints, {len(self.demand)} customers>"
        )

    @cached_property
    def _supply(self) -> Floats:
        """`supply`, then that of the node behind all flexible supply."""
        return np.append(self.supply, self.demand.sum() - self.supply.sum())

    @cached_property
    def _throughput(self) -> float:
        """All that enters the network, before any flexible node trades with another."""
        return float(np.maximum(self._supply, 0).sum())

    @cached_property
    def _network(self) -> Network:
        return with_finite_bounds(self._unboxed, len(self._supply), self._throughput)

    @cached_property
    def _price_range(self) -> tuple[Floats, Floats]:
        """Outside these prices, a node with linear, unbounded supply would trade without limit."""
        arcs, nodes = self._unboxed.arcs, len(self.supply)
        linear = (arcs.tail == nodes) & (arcs.weight == 0)
        for curve in self._unboxed.curves:
            linear[curve.arcs] = False
        floor, ceiling = np.full(nodes, -np.inf), np.full(nodes, np.inf)
        sells, buys = linear & (arcs.upper == np.inf), linear & (arcs.lower == -np.inf)
        np.maximum.at(floor, arcs.head[sells], 0.0 - arcs.price[sells])
        np.minimum.at(ceiling, arcs.head[buys], 0.0 - arcs.price[buys])
        return floor, ceiling

    def _net_supply(self, mass: Floats) -> Floats:
        """What each node has left once its endpoints have served `mass`."""
        return self._supply - check.sums(self.endpoints, mass, len(self._supply))


def _check_balance(supply: Floats, demand: float, sources: Arcs) -> None:
    missing = demand - supply.sum()
    least, most = sources.lower.sum(), sources.upper.sum()
    allowed = IMBALANCE_ALLOWED * max(demand, np.abs(supply).sum()) / 4
    if least - allowed <= missing <= most + allowed:
        return
    found = f"Supply and demand are unbalanced: supply totals {supply.sum():.12g}"
    if len(sources.tail):
        raise InputError(
            f"{found}, flexible supply adds {least:.12g} to {most:.12g}, and demand totals "
            f"{demand:.12g}. Widen the bounds of the flexible supply."
        )
    raise InputError(f"{found} and demand {demand:.12g}. Make them equal, or add a FlexibleSupply.")
