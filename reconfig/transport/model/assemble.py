"""Check the caller's description of customers and costs, and build what the solvers use."""

import numpy as np
from numpy.typing import ArrayLike

from reconfig.arrays import Floats, Ints
from reconfig.connectivity import components
from reconfig.errors import InputError, listing
from reconfig.transport.model import arrays as check
from reconfig.transport.model.customers import Customers, MatrixCustomers, PointCustomers
from reconfig.transport.model.geodesic import GraphCustomers
from reconfig.transport.model.inputs import (
    ConvexCost,
    Density,
    Euclidean,
    FlexibleSupply,
    Geodesic,
    Points,
    Sampler,
    SquaredEuclidean,
)
from reconfig.transport.model.interior import Arcs
from reconfig.transport.model.network import Curve

Cost = ArrayLike | Euclidean | SquaredEuclidean | Geodesic
Demand = ArrayLike | Points | Density | Sampler


def read_demand(demand: Demand) -> tuple[Floats, Floats | None]:
    """Each customer's demand, and the positions if it has any."""
    if isinstance(demand, Points):
        positions = check.coordinates("Points.positions", demand.positions)
        weights = check.vector("Points.weights", demand.weights, len(positions), negative=False)
        return weights, positions
    if isinstance(demand, Density):
        return _lump(demand)
    if isinstance(demand, Sampler):
        size = check.count("Sampler.size", demand.size)
        total = check.positive("Sampler.total", demand.total, or_zero=True)
        generator = np.random.default_rng(check.count("Sampler.seed", demand.seed, 0))
        return np.full(size, total / size), draw(demand, generator, size)
    return check.vector("demand", demand, negative=False), None


def draw(sampler: Sampler, generator: np.random.Generator, count: int) -> Floats:
    positions = check.coordinates("What Sampler.draw returns", sampler.draw(generator, count))
    if len(positions) != count:
        raise InputError(f"Sampler.draw was asked for {count} rows and gave {len(positions)}.")
    return positions


def _lump(density: Density) -> tuple[Floats, Floats]:
    values = check.numeric("Density.values", density.values)
    if values.ndim != 2 or not values.size:
        raise InputError(f"Density.values must be a two-dimensional grid; got {values.shape}.")
    left, right, bottom, top = check.vector("Density.extent", density.extent, 4)
    if left >= right or bottom >= top:
        raise InputError(
            f"Density.extent must be (left, right, bottom, top); got {density.extent}."
        )
    rows, columns = values.shape
    width, height = (right - left) / columns, (top - bottom) / rows
    x, y = np.meshgrid(
        left + (np.arange(columns) + 0.5) * width, bottom + (np.arange(rows) + 0.5) * height
    )
    weights = check.vector("Density.values", values.ravel(), negative=False) * width * height
    if density.total is not None:
        if not weights.any():
            raise InputError("Density.values are all zero, so they cannot be scaled to a total.")
        weights *= check.positive("Density.total", density.total, or_zero=True) / weights.sum()
    return weights, np.column_stack([x.ravel(), y.ravel()])


def read_customers(
    cost: Cost, demand: Floats, positions: Floats | None, endpoints: int
) -> Customers:
    if isinstance(cost, Euclidean | SquaredEuclidean):
        return _in_space(cost, demand, positions, endpoints)
    if isinstance(cost, Geodesic):
        return _on_graph(cost, demand, endpoints)
    matrix = np.ascontiguousarray(check.numeric("cost", cost))
    if matrix.shape != (len(demand), endpoints):
        raise InputError(
            f"cost must have a row per customer and a column per endpoint, "
            f"{(len(demand), endpoints)}; got shape {matrix.shape}."
        )
    cheapest = matrix.min(axis=1)
    check.refuse("Rows of cost", ~(cheapest > -np.inf), "free of NaN and minus infinity")
    _refuse_stranded((cheapest == np.inf) & (demand > 0), "Give each a finite cost")
    return MatrixCustomers(demand, matrix)


def _in_space(
    cost: Euclidean | SquaredEuclidean, demand: Floats, positions: Floats | None, endpoints: int
) -> Customers:
    name = type(cost).__name__
    if positions is None:
        raise InputError(f"A {name} cost needs positions: give Points, a Density or a Sampler.")
    sites = check.coordinates(f"{name}.sites", cost.sites)
    if sites.shape != (endpoints, positions.shape[1]):
        raise InputError(
            f"{name}.sites must have a row per endpoint and the customers' coordinates, "
            f"{(endpoints, positions.shape[1])}; got shape {sites.shape}."
        )
    return PointCustomers(demand, positions, sites, isinstance(cost, SquaredEuclidean))


def _on_graph(cost: Geodesic, demand: Floats, endpoints: int) -> Customers:
    tail = check.indices("Geodesic.tail", cost.tail, len(demand))
    head = check.indices("Geodesic.head", cost.head, len(demand), len(tail))
    length = check.vector("Geodesic.length", cost.length, len(tail), infinite=True, negative=False)
    sites = check.indices("Geodesic.sites", cost.sites, len(demand), endpoints)
    shared = np.flatnonzero(np.bincount(sites) > 1)
    if len(shared):
        raise InputError(
            f"Several endpoints stand on vertex {listing(shared)}. Give each its own vertex, "
            "joined by an edge of length zero."
        )
    usable = length < np.inf
    tail, head, length = tail[usable], head[usable], length[usable]
    part = components(len(demand), tail, head)
    _refuse_stranded(~np.isin(part, part[sites]) & (demand > 0), "Connect each to a site")
    return GraphCustomers.from_edges(tail, head, length, sites, demand)


def _refuse_stranded(stranded: np.ndarray, remedy: str) -> None:
    if stranded.any():
        raise InputError(
            f"These customers can reach no endpoint: {listing(np.flatnonzero(stranded))}. "
            f"{remedy}, or remove its demand."
        )


def read_flexible(flexible: FlexibleSupply, nodes: int) -> Arcs:
    """Flexible supply as arcs from one more node."""
    if not isinstance(flexible, FlexibleSupply):
        raise InputError(f"flexible must be a FlexibleSupply; got {type(flexible).__name__}.")
    at = check.indices("FlexibleSupply.nodes", flexible.nodes, nodes)
    return Arcs(
        np.full(len(at), nodes),
        at,
        check.vector("FlexibleSupply.weight", flexible.weight, len(at), negative=False),
        check.vector("FlexibleSupply.price", flexible.price, len(at)),
        *check.bounds("FlexibleSupply.", flexible.lower, flexible.upper, len(at)),
    )


def read_curve(name: str, cost: ConvexCost, which: Ints, arcs: Arcs, span: float) -> Curve:
    """Check by sampling that `cost` is convex and that its derivative belongs to it."""
    if not isinstance(cost, ConvexCost):
        raise InputError(f"{name} must be a ConvexCost; got {type(cost).__name__}.")
    parameters = tuple(
        check.vector(f"{name}.parameters[{position}]", column, len(which))
        for position, column in enumerate(cost.parameters)
    )
    idle = np.clip(0.0, arcs.lower[which], arcs.upper[which])
    flows = np.linspace(
        np.maximum(arcs.lower[which], idle - span), np.minimum(arcs.upper[which], idle + span), 9
    )
    with np.errstate(all="ignore"):
        values, slopes = (
            np.array([check.numeric(name, function(row, *parameters)) for row in flows])
            for function in (cost.value, cost.derivative)
        )
    if values.shape != flows.shape or slopes.shape != flows.shape:
        raise InputError(f"{name} must return one number for each flow that it is given.")
    finite = np.isfinite(values) & np.isfinite(slopes)
    check.refuse(name, ~finite.all(axis=0), "finite within the bounds (tighten them if need be)")
    rise, run = np.diff(values, axis=0), np.diff(flows, axis=0)
    noise = 1e-7 * (np.abs(values[:-1]) + np.abs(values[1:]))
    bent = (rise < slopes[:-1] * run - noise) | (rise > slopes[1:] * run + noise)
    check.refuse(name, bent.any(axis=0), "convex, with a derivative that matches its value")
    return Curve(which, cost.value, cost.derivative, parameters)
