"""The ways to describe costs, demand and flexible supply. `Problem.from_arrays` checks them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reconfig.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Euclidean:
    """Serving a unit costs the distance to the endpoint. `sites` has one row per endpoint."""

    sites: ArrayLike


@dataclass(frozen=True, kw_only=True, eq=False)
class SquaredEuclidean:
    """Serving a unit costs the squared distance, which makes the cells polytopes."""

    sites: ArrayLike


@dataclass(frozen=True, kw_only=True, eq=False)
class Geodesic:
    """Serving a unit costs the length of the shortest path through an undirected graph.

    Every vertex is a customer, and ``sites[k]`` is the vertex where ``endpoints[k]`` stands. No
    path runs through another site, so each cell is connected and holds its own site.
    """

    tail: ArrayLike
    head: ArrayLike
    length: ArrayLike
    sites: ArrayLike


@dataclass(frozen=True, kw_only=True, eq=False)
class Points:
    """Customers at `positions`, one row each, who demand `weights`."""

    positions: ArrayLike
    weights: ArrayLike


@dataclass(frozen=True, kw_only=True, eq=False)
class Density:
    """Demand per unit area on a grid, lumped at the centre of each grid cell.

    ``values[row, column]`` has y rising with the row and x with the column, and `extent` is
    ``(left, right, bottom, top)``, as for ``imshow(values, origin="lower", extent=extent)``.
    Given a `total`, the demand is scaled to it. Customers are numbered row by row.
    """

    values: ArrayLike
    extent: tuple[float, float, float, float]
    total: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Sampler:
    """A demand of `total`, spread as the positions that ``draw(generator, count)`` returns.

    The ``"stochastic"`` method draws afresh at every step. One sample of `size` equal customers,
    drawn with `seed`, stands for the demand everywhere else, and in every solution.
    """

    draw: Callable[[np.random.Generator, int], ArrayLike]
    total: float = 1.0
    size: int = 10_000
    seed: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class ConvexCost:
    """A convex cost of flow, ``value(p, *parameters)``, with its `derivative` in `p`.

    Both work element by element on arrays, and must be finite within the bounds. Whatever differs
    between arcs goes in `parameters`, one entry per arc, so that an agent can be given its own.
    """

    value: Callable[..., Floats]
    derivative: Callable[..., Floats]
    parameters: tuple[ArrayLike, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexibleSupply:
    """Extra supply ``lower <= g <= upper`` at `nodes`, costing ``weight * g**2 + price * g``.

    A `cost` is added to that. One number stands for all the nodes, and a node may be listed twice.
    """

    nodes: ArrayLike
    lower: ArrayLike = 0.0
    upper: ArrayLike = np.inf
    weight: ArrayLike = 0.0
    price: ArrayLike = 0.0
    cost: ConvexCost | None = None
